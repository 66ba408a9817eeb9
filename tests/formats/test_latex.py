"""Pasted LaTeX becomes the model that was printed, or is refused with its place."""

import random
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import run, shared

import hepb
from hepb.formats.latex.reader import latex_to_epi, read_latex
from hepb.model.evaluate import evaluate
from hepb.model.expr import names
from hepb.model.latex import name_latex, to_latex


def rates(model):
    """Each right side at a point that depends only on the names."""
    used = names(*model.equations.values(), *model.definitions.values())
    values = {name: Fraction(random.Random(name).randint(1, 999), 1000) for name in used}
    for name, expr in model.definitions.items():
        values[name] = evaluate(expr, values)
    return {state: float(evaluate(expr, values)) for state, expr in model.equations.items()}


def lines_of(paper, first, last):
    lines = shared(f"papers/{paper}.txt").read_text(encoding="utf-8").split("\n")
    return "\n".join(lines[first - 1 : last])


@pytest.mark.parametrize(
    ("name", "paper", "first", "last"),
    [("sacr", "sacr-yulida-2024", 108, 114), ("seitr", "seitr-larubun-2024", 109, 117)],
)
def test_paper_imports_as_its_built_in_model(name, paper, first, last):
    model = hepb.parse(latex_to_epi(lines_of(paper, first, last)))
    assert rates(model) == pytest.approx(rates(hepb.load(name)))
    assert all(parameter.expr is None for parameter in model.parameters.values())


def test_both_systems_of_the_mseicr_paper_import():
    built_in = hepb.load("mseicr")
    counts = read_latex(lines_of("mseicr-muin-2019", 96, 96))
    shares = read_latex(lines_of("mseicr-muin-2019", 104, 104))
    start = [0.01, 0.6, 0.01, 0.02, 0.06, 0.3]

    def final(model, **more):
        values = {name: built_in.values[name] for name in model.parameters.keys() - more.keys()}
        starts = {f"{state}(0)": x for state, x in zip(model.states, start, strict=True)}
        return hepb.trajectories(model.with_values(values | starts | more), [5]).to_frame()

    expected = final(built_in)[list(built_in.states)].to_numpy()
    assert final(shares).to_numpy() == pytest.approx(expected, rel=1e-7)
    assert final(counts, A=built_in.values["beta"]).to_numpy() == pytest.approx(expected, rel=1e-7)


def test_two_dose_paper_imports_with_its_misprint_and_the_definition_in_its_sentence():
    model = read_latex(lines_of("two-dose-rochmah-2025", 76, 88))
    as_printed = hepb.load("two-dose").text.replace("dV1/dt = Λω", "dV1/dt = λω")
    assert rates(model) == pytest.approx(rates(hepb.parse(as_printed)))
    assert "`lambda` is defined from this sentence" in model.warnings[0]
    assert model.parameters["k"].expr is None  # The same paragraph says "if k = 1".


def test_vertical_paper_imports_in_full_and_with_its_abbreviations():
    expected = rates(hepb.parse(hepb.load("vertical").text.replace("\nλ = c", "\nλ = 1\nx = c")))
    assert rates(read_latex(lines_of("vertical-latifah", 91, 91))) == pytest.approx(expected)
    short = lines_of("vertical-latifah", 95, 113)
    with pytest.raises(hepb.InputError, match="may be one quantity, or two"):
        read_latex(short)
    assert rates(read_latex(short.replace("\\epsilon", "\\varepsilon"))) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("latex", "epi"),
    [
        (r"\dot{S} = -\beta SI/N", "S' = -β S I/N"),
        (r"\dot S_h = -\mu_hS_h", "S_h' = -μ_h S_h"),
        (r"S'_{h}(t) = -\mu S_h(t).", "S_h' = -μ S_h"),
        (r"S^{\prime} = \frac12 S^2 a", "S' = S^2 a/2"),
        (r"\frac{\mathrm{d}S}{\mathrm{d}t} = a\cdot b \times 10^{-3}", "S' = a b/1000"),
        (r"\dfrac{d}{dt}S(t) = \left[a - \left(b + c\right)\right]S", "S' = (a - b - c) S"),
        (r"\frac{d{{S}_{h}}}{dt}={{\mu }_{0}}{{S}_{h}}^{2}", "S_h' = μ0 S_h^2"),
        (r"dS/dt = e^{-\mu a}S + \exp(b) + \sqrt{c}", "S' = exp(-μ a) S + exp(b) + sqrt(c)"),
        (r"S' = \beta(1 + \cos(2\pi t))", "S' = β (1 + cos(6.283185307179586 t))"),
        (r"S' = \pi - eS", "S' = π - e S"),
        (r"S' = 0{,}5\,\mathrm{birth} - |a - S| % + b", "S' = 0.5 birth - abs(a - S)"),
        (r"S' = \bar{a} - \beta_{1,h} + \frac{a}{b}c", "S' = a_bar - β1_h + a c/b"),
        ("S' = Λ − βS\nI' = βS\n - γI", "S' = Λ - β S\nI' = β S - γ I"),
        (r"$S' = -a$ and $I' = a$", "S' = -a\nI' = a"),
        (
            r"\begin{align*} S' ={}& a \nonumber \\ &\quad - b \label{e:1}, \\[2mm] I' &= b"
            r"\tag*{3a} \end{align*}",
            "S' = a - b\nI' = b",
        ),
        (r"\begin{eqnarray} S' &=& a + \\ && b \end{eqnarray}", "S' = a + b"),
        (r"\[\begin{cases} S' = a, \\ I' = b, \end{cases} \quad (2.1)\]", "S' = a\nI' = b"),
        (
            r"$$\left\{\begin{array}{rcl} S' &=& aN \\ N &=& S + b \end{array}\right.$$",
            "S' = a (S + b)",
        ),
        (r"$$S' = a\left(b + \right. \\ \left. c\right), \quad S(0) \ge 0$$", "S' = a (b + c)"),
        (r"$$S' = \lambda \quad \text{where} \quad \lambda = aS$$", "S' = a S"),
    ],
)
def test_usual_spellings_mean_what_they_print(latex, epi):
    model = read_latex(latex)
    expected = hepb.parse(epi + "".join(f"\n{name} = ?" for name in model.parameters))
    assert rates(model) == pytest.approx(rates(expected))


@pytest.mark.parametrize(
    ("right", "marked", "cause"),
    [
        (r"a/bS", "a/bS", "can be read as"),
        (r"\mu_12 S", "12", "takes only the 1"),
        (r"A1 S", "A1", "subscript"),
        (r"f(S) + a", "f(S)", "may be a function"),
        (r"a S(t-\tau)", r"S(t-\tau)", "may be a function"),
        (r"\mu S (1)", "(1)", "number of the equation"),
        (r"\sin a t", r"\sin", "applies to"),
        (r"beta S", "beta", "one name"),
        (r"\phi - \varphi", r"\varphi", "one quantity, or two"),
        (r"{a + b}S", "{a + b}", "do not print"),
        (r"a - {b + c}", "{b + c}", "do not print"),
        (r"a S^*", "^*", "label"),
        (r"2e-3 S", "2e-3", "power of ten"),
        (r"2\frac{1}{2}", r"\frac", "mixed number"),
        (r"0,5 S", "0,5", "comma"),
        (r"a = b", "=", "second `=`"),
        (r"a \\ b", "b", "neither an equation"),
        (r"a - \\ - b", "-", "both sides"),
        (r"a & \text{if } t > 5", r"\text{if } t > 5", "neither an equation"),
        (r"\frac{dI}{dt}", r"\frac{dI}{dt}", "only on the left"),
        (r"\sum_i a_i", r"\sum", "not understood"),
        (r"\input{x}", r"\input", "not understood"),
        (r"(a + b", "(", "never closed"),
        (r"e^{a} + e", "e", "constant"),
        (r"\beta(0) S", r"\beta", "start"),
        (r"\begin{cases} a & t < 1 \end{cases}", r"\begin{cases}", "not understood"),
    ],
)
def test_what_is_ambiguous_is_refused_at_its_place(right, marked, cause):
    with pytest.raises(hepb.InputError, match=cause) as caught:
        read_latex("\\begin{align}\n\\frac{dS}{dt} &= " + right + "\n\\end{align}", "a.tex")
    place = caught.value.place
    assert (place.file, place.line) == ("a.tex", 2)
    assert place.text[place.column - 1 :][: place.length] == marked


@pytest.mark.parametrize(
    "text",
    [
        "",
        r"\frac{dSV}{dt} = a",
        r"\frac{dS}{d\tau} = a",
        r"\frac{\partial S}{\partial t} = a",
        r"D^\alpha S = a",
        r"S'' = a",
        r"S' = a \\ S' = b",
        r"S' = a \\ a = b \\ b = a",
        r"$$S' = a$$ and $I' = b$",
        "S' = " + "\\frac{" * 3000,
        "S' = " + "\\sqrt{" * 300 + "a" + "}" * 300,
    ],
    ids=lambda text: text[:30],
)
def test_what_is_no_system_of_ordinary_equations_is_refused(text):
    with pytest.raises(hepb.InputError) as caught:
        read_latex(text, "a.tex")
    assert caught.value.place.file == "a.tex"


PIECES = r"""S I a d t e 2 0 + - / = ( ) { } ^ _ & \\ , ' | $ $$ \frac \beta \left \right \sqrt
\text \mathrm \dot \exp \quad \tag \bar
\begin{align} \end{align} \frac{dI}{dt} S(0) \\I'=""".split()


@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=7), min_size=20, max_size=20))
def test_any_jumble_is_read_or_refused_without_a_crash(jumbles):
    for pieces in jumbles:
        for text in (" ".join(pieces) + " = a", "S' = " + " ".join(pieces)):
            try:
                assert hepb.parse(latex_to_epi(text)).states
            except hepb.InputError as error:
                assert error.place


@pytest.mark.parametrize("name", hepb.models())
def test_equations_that_hepb_prints_read_back(name):
    model = hepb.load(name)
    rows = [
        rf"\frac{{d{name_latex(s)}}}{{dt}} &= {to_latex(e)}" for s, e in model.equations.items()
    ]
    used = model.needed_by(*model.equations.values()) & model.definitions.keys()
    rows += [f"{name_latex(n)} &= {to_latex(model.definitions[n])}" for n in sorted(used)]
    if "steps" not in "".join(rows) and "linear" not in "".join(rows):
        assert rates(read_latex(" \\\\\n".join(rows))) == pytest.approx(rates(model))


def test_a_whole_document_becomes_a_file_to_fill_in(tmp_path):
    source, target = tmp_path / "equations.tex", tmp_path / "model.epi"
    source.write_text(
        "\\documentclass{article}\\newcommand{\\half}{\\frac12}\n\\begin{document} It costs \\$5.\n"
        "\\begin{align} \\dot I &= -\\gamma I \\\\ I(0) &= 8 \\end{align}\\end{document}",
        encoding="utf-16",
    )
    assert "filled in: gamma" in run("export", source, "-o", target).stderr
    assert "γ = ?" in target.read_text(encoding="utf-8")
    halving = hepb.load(target).with_values(gamma=0.6931471805599453)
    assert hepb.simulate(halving, [3])["I"].item() == pytest.approx(1)
    assert "read from" in run("export", source, "-o", source, status=2).stderr
