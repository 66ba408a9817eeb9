"""SBML in and out, against libRoadRunner and closed forms."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from support import module, run, run_json, shared

import hepb
from hepb.analysis.generation import invasion
from hepb.analysis.system import system_of
from hepb.formats.sbml.reader import read_sbml
from hepb.formats.sbml.writer import to_sbml

RICH = """
title: A & B <c> "d" é
source: <script>x</script>
time: year
note: One & two.
infected: I
new infections: β S I/N, ν I
dS/dt = μ N − β S I/N − ν I − (μ + v) S     # susceptible <all>
dI/dt = β S I/N + ν I − (γ + μ) I           # infectious
dR/dt = γ I + v S − μ R
dR_to_outside/dt = 0
N = S + I + R                               # population
v = steps(2020: 0, campaign: 4, campaign + 0.25: 0) + if(t > 2035, 0.1, 0)
γ = linear(2022: 0.1, 2030: 0.3) + 0.01 sin(t) + min(0.01, sqrt(μ), e, pi)
cases = cumulative(β S I/N)
person_years = cumulative(cases) + cases
β = 0.5 ~ triangular(0.1, 0.5, 0.9)         # contact
μ = 1/71, ν = 0.01, campaign = 2025.5, population = 1000
S(2020) = population − I(2020)
I(2020) = 10
"""


def sbml(
    species=(),
    values=None,
    sizes=None,
    reactions=(),
    rates=None,
    rules=None,
    initial=None,
    events=(),
):
    """A small document. A species is (id, compartment, amount); it means its concentration."""
    library = module("libsbml")
    document = library.SBMLDocument(3, 2)
    model = document.createModel()

    def made(element, formula=None, **attributes):
        for name, value in attributes.items():
            getattr(element, f"set{name}")(value)
        if formula is not None:
            assert element.setMath(library.parseL3Formula(formula)) == 0
        return element

    for name, size in (sizes or {"c": 1}).items():
        made(model.createCompartment(), Id=name, Size=size, Constant=False, SpatialDimensions=3)
    flags = {"HasOnlySubstanceUnits": False, "BoundaryCondition": False, "Constant": False}
    for name, place, amount in species:
        made(model.createSpecies(), Id=name, Compartment=place, InitialAmount=amount, **flags)
    for name, value in (values or {}).items():
        made(model.createParameter(), Id=name, Value=value, Constant=False)
    for index, (changes, formula) in enumerate(reactions):
        reaction = made(model.createReaction(), Id=f"J{index}", Reversible=False)
        for name, count in changes.items():
            reference = reaction.createProduct() if count > 0 else reaction.createReactant()
            made(reference, Species=name, Stoichiometry=abs(count), Constant=True)
        made(reaction.createKineticLaw(), formula)
    for formulas, create in ((rates, model.createRateRule), (rules, model.createAssignmentRule)):
        for name, formula in (formulas or {}).items():
            made(create(), formula, Variable=name)
    for name, formula in (initial or {}).items():
        made(model.createInitialAssignment(), formula, Symbol=name)
    for index, (trigger, assignments) in enumerate(events):
        event = made(model.createEvent(), Id=f"E{index}", UseValuesFromTriggerTime=True)
        made(event.createTrigger(), trigger, InitialValue=False, Persistent=True)
        for name, formula in assignments.items():
            made(event.createEventAssignment(), formula, Variable=name)
    return library.writeSBMLToString(document)


def read(text):
    module("libsbml")
    return read_sbml(text.encode(), "m.xml")


def assert_runs_like_roadrunner(text, model, span, columns):
    """`columns` maps hepb's names to libRoadRunner's."""
    runner = module("roadrunner").RoadRunner(text)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-13
    expected = np.array(runner.simulate(0, span, 98, list(columns.values())))
    run = hepb.trajectories(model, model.start_time + np.linspace(0, span, 98))
    for name, column in zip(columns, expected.T, strict=True):
        assert np.abs(run.values[name] - column).max() <= 1e-6 * np.abs(column).max(), name


def assert_valid(text):
    library = module("libsbml")
    document = library.readSBMLFromString(text)
    document.checkConsistency()
    errors = [document.getError(i) for i in range(document.getNumErrors())]
    assert [error.getMessage() for error in errors if not error.isWarning()] == []


@pytest.mark.parametrize("name", hepb.models())
def test_built_in_model_is_valid_runs_in_roadrunner_and_reads_back_to_its_r0(name, tmp_path):
    module("libsbml")
    model = hepb.load(name)
    [path] = hepb.export(model, tmp_path / "model.xml")
    assert_valid(text := path.read_text(encoding="utf-8"))
    assert_runs_like_roadrunner(text, model, 50, {output: output for output in model.outputs})
    again = hepb.load(path)
    assert invasion(system_of(again)).value == pytest.approx(
        invasion(system_of(model)).value, 1e-12
    )
    assert (again.states, again.infected, again.ranges) == (
        model.states,
        model.infected,
        model.ranges,
    )


def test_time_definitions_and_sums_survive_export():
    model = hepb.parse(RICH)
    module("libsbml")
    assert_valid(text := to_sbml(model))
    columns = {output: output for output in model.outputs}
    assert_runs_like_roadrunner(text, model, 20, columns)
    again = read(text)
    assert_runs_like_roadrunner(text, again, 20, columns)
    for (
        kept
    ) in "title source time_unit notes descriptions start_time states new_infections".split():
        assert getattr(again, kept) == getattr(model, kept), kept
    assert (again.ranges, again.infected) == (model.ranges, model.infected)


def test_a_long_series_and_missing_values_survive_export():
    module("libsbml")
    knots = ", ".join(f"{year}: {year % 7}" for year in range(300))
    model = hepb.parse(f"x' = a linear({knots})\na = ?")
    again = read(to_sbml(replace(model, title="\x00\x1b")))
    assert again.parameters["a"].expr is None
    assert not again.start
    area = hepb.simulate(again.with_values({"a": 1, "x(0)": 0}), [294])["x"].item()
    assert area == pytest.approx(42 * 21)


SYSTEMS = {
    "two compartments": {
        "species": [("A", "c", 6), ("B", "d", 1)],
        "sizes": {"c": 2, "d": 0.5},
        "reactions": [({"A": -2, "B": 1}, "0.3 * A^2 - 0.1 * B")],
    },
    "growing compartment": {
        "species": [("A", "c", 6), ("B", "c", 1)],
        "sizes": {"c": 2},
        "reactions": [({"A": -1}, "0.3 * A * B")],
        "rates": {"c": "0.2", "B": "-0.1 * B"},
    },
    "doses": {
        "species": [("A", "c", 6), ("B", "c", 0)],
        "sizes": {"c": 2},
        "reactions": [({"A": -1, "B": 1}, "0.3 * A")],
        "events": [("time >= 2", {"A": "A + 5"}), ("time > 5", {"A": "A + 1"})],
    },
    "campaigns and resets": {
        "species": [("A", "c", 6), ("B", "c", 1)],
        "values": {"k": 0.3, "when": 4, "on": 1, "total": 0},
        "reactions": [({"A": -1, "B": 1}, "k * A")],
        "rules": {"total": "A + 2 * B"},
        "events": [
            ("time >= 0", {"k": "0.2"}),
            ("time > 1 && time < 2 || time > 8", {"A": "0.4 * A", "B": "B + 0.6 * A"}),
            ("time >= when && on == 1", {"k": "k * time / total"}),
            ("time >= 5 && on == 0", {"k": "7"}),
            ("6 <= time", {"A": "3"}),
        ],
    },
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_amounts_concentrations_and_events_match_roadrunner(name):
    model = read(text := sbml(**SYSTEMS[name]))
    columns = {"A": "A", "B": "B", "A_conc": "[A]", "B_conc": "[B]"}
    columns = {own: theirs for own, theirs in columns.items() if own in model.outputs}
    assert len(columns) == (4 if "sizes" in SYSTEMS[name] else 2)
    assert_runs_like_roadrunner(text, model, 10, columns)
    assert_runs_like_roadrunner(text, hepb.parse(model.text), 10, columns)


def test_conversion_factors_and_a_changing_stoichiometry_count():
    text = sbml([("A", "c", 1)], {"k": 3}, reactions=[({"A": 1}, "5")], rules={"n": "time"})
    text = text.replace("<model>", '<model conversionFactor="k">')
    model = read(text.replace("<speciesReference ", '<speciesReference id="n" '))
    assert hepb.simulate(model, [2])["A"].item() == pytest.approx(1 + 3 * 5 * 2**2 / 2)


def test_level_2_stoichiometry_formulas_count():
    text = sbml([("A", "c", 1)], reactions=[({"A": 1}, "5")], rules={"n": "time"})
    library = module("libsbml")
    document = library.readSBMLFromString(
        text.replace("<speciesReference ", '<speciesReference id="n" ')
    )
    assert document.setLevelAndVersion(2, 4, False)
    text = library.writeSBMLToString(document)
    assert "<stoichiometryMath" in text
    assert hepb.simulate(read(text), [2])["A"].item() == pytest.approx(1 + 5 * 2**2 / 2)


@pytest.mark.parametrize("encoding", ["cp1251", "utf-16", "utf-8-sig"])
def test_the_declared_encoding_is_used(encoding):
    text = plain().replace("<model>", '<model name="Гепатит">').replace("UTF-8", encoding)
    assert read_sbml(text.encode(encoding), "m.xml").title == "Гепатит"


def test_a_jumping_species_comes_with_a_warning():
    assert "Events make A jump" in read(sbml(**SYSTEMS["doses"])).warnings[0]


def test_each_column_says_whether_it_is_an_amount_or_a_concentration():
    about = read(sbml(**SYSTEMS["doses"])).descriptions
    assert (about["A"], about["A_conc"]) == ("(amount)", "A (concentration)")


def test_the_time_of_an_event_can_move_but_not_past_another():
    events = [("time > begin", {"k": "1"}), ("time > 5", {"k": "0"})]
    model = read(sbml(values={"x": 0, "k": 0, "begin": 2}, rates={"x": "k"}, events=events))
    assert hepb.simulate(model.with_values(begin=4.5), [9])["x"].item() == pytest.approx(0.5)
    with pytest.raises(hepb.InputError, match="must rise"):
        model.with_values(begin=6)


def test_the_value_before_any_event_reaches_the_initial_assignments():
    events = [("time > 5", {"k": "0"})]
    text = sbml(values={"x": 0, "k": 2}, rates={"x": "k"}, initial={"x": "k"}, events=events)
    assert hepb.simulate(read(text).with_values(k_initial=3), [9])["x"].item() == pytest.approx(18)


def test_a_time_that_coincides_with_another_is_no_parameter():
    events = [("time > begin", {"k": "1"}), ("time > 5", {"j": "2"})]
    values = {"x": 0, "k": 0, "j": 0, "begin": 5}
    model = read(sbml(values=values, rates={"x": "k + j"}, events=events))
    assert hepb.simulate(model, [6])["x"].item() == pytest.approx(3)
    assert "begin" not in model.parameters


FUNCTIONS = {
    **{f"{f}(x)": getattr(math, f)(0.3) for f in ("tan", "sinh", "cosh", "log10")},
    **{f"{f}(x)": 1 / getattr(math, g)(0.3) for f, g in [("cot", "tan"), ("sec", "cos")]},
    **{f"{f}(x)": 1 / getattr(math, g)(0.3) for f, g in [("csc", "sin"), ("coth", "tanh")]},
    **{f"{f}(x)": 1 / getattr(math, g)(0.3) for f, g in [("sech", "cosh"), ("csch", "sinh")]},
    "arcsinh(-x)": math.asinh(-0.3),
    "arccosh(1 + x)": math.acosh(1.3),
    "arctanh(x)": math.atanh(0.3),
    "arcsech(x) + arccsch(x)": math.acosh(1 / 0.3) + math.asinh(1 / 0.3),
    "arccoth(1 + x)": math.atanh(1 / 1.3),
    "log(2, x) + ln(x)": math.log2(0.3) + math.log(0.3),
    "root(3, x) + sqrt(x)": 0.3 ** (1 / 3) + 0.3**0.5,
    "rem(-1, x) + quotient(-1, x)": math.fmod(-1, 0.3) - 3,
    "factorial(4) * exponentiale * pi": 24 * math.e * math.pi,
    "xor(x > 0, x > 1, x < 1) + 2 * implies(x > 1, false)": 2,
    "piecewise(1, x > 1, 2, x)": 2,
    "1.1e-20 * x": 3.3e-21,
}


def test_functions_that_hepb_lacks_are_rewritten_exactly():
    rules = {f"f{index}": formula for index, formula in enumerate(FUNCTIONS)}
    model = read(sbml(values={"x": 0.3, **dict.fromkeys(rules, 0)}, rates={"x": "0"}, rules=rules))
    known = {**model.constants, **hepb.simulate(model, [1]).iloc[0]}
    found = {formula: known[name] for name, formula in rules.items()}
    assert found == pytest.approx(FUNCTIONS, rel=1e-13, abs=0)


def test_a_piecewise_rate_has_no_value_where_no_piece_applies():
    model = read(sbml(values={"x": 0}, rates={"x": "piecewise(1, time < 2)"}))
    assert hepb.simulate(model, [1])["x"].item() == pytest.approx(1)
    with pytest.raises(hepb.HepbError):
        hepb.simulate(model, [3])


def test_ids_that_clash_here_stay_distinct():
    ids = ["mu_0", "mu0", "mu__0", "t", "_a", "exp", "e", "claim", "mu0_v2", "if", "title", "dt"]
    values = {name: 2**index for index, name in enumerate(ids)}
    model = read(sbml(values={"x": 0, **values}, rates={"x": " + ".join(ids) + " + 0 * time"}))
    assert hepb.simulate(hepb.parse(model.text), [1])["x"].item() == pytest.approx(2**12 - 1)
    assert (model.values["mu0"], model.values["mu0_v2"]) == (2, 256)
    name = re.search(r"`mu_0` is called `(\w+)`", model.warnings[0])[1]
    assert (model.values[name], model.descriptions[name]) == (1, "(SBML id mu_0)")


def test_initial_assignments_use_values_at_time_zero_and_follow_a_changed_parameter():
    text = sbml(
        values={"x": 0, "y": 0, "a": 2, "r": 0, "k": 0},
        rates={"x": "k", "y": "1"},
        rules={"r": "y + time + 1"},
        initial={"k": "r * x", "x": "y * a", "y": "a"},
    )
    assert hepb.simulate(read(text).with_values(a=3), [1])["x"].item() == pytest.approx(9 + 36)


def plain(**more):
    return sbml(**{"values": {"x": 1, "k": 1}, "rates": {"x": "-k * x"}, **more})


MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'
ONE = MATH.format("<cn>1</cn>")
COMP = "http://www.sbml.org/sbml/level3/version1/comp/version1"


def with_functions(bodies):
    lambdas = (MATH.format(f"<lambda><bvar><ci>u</ci></bvar>{body}</lambda>") for body in bodies)
    items = "".join(
        f'<functionDefinition id="f{i}">{m}</functionDefinition>' for i, m in enumerate(lambdas)
    )
    listed = f"<model><listOfFunctionDefinitions>{items}</listOfFunctionDefinitions>"
    return plain(rates={"x": "f0(x)"}).replace("<model>", listed)


def doubling(index):
    call = f"<apply><ci>f{index + 1}</ci><ci>u</ci></apply>"
    return f"<apply><plus/>{call}{call}</apply>"


REFUSED = {
    "delay": lambda: plain(rates={"x": "delay(x, 1)"}),
    "arctan": lambda: plain(rates={"x": "arctan(x)"}),
    "rateOf": lambda: plain(rates={"x": "rateOf(k)"}),
    "number inf": lambda: plain(rates={"x": "INF"}),
    "triggered by a changing quantity": lambda: plain(events=[("x < 0.5", {"k": "2"})]),
    "triggers other than": lambda: plain(events=[("sin(time) > 0.5", {"k": "2"})]),
    "order matters": lambda: plain(events=[("time > 1", {"k": "2"}), ("time > 1", {"x": "k"})]),
    "events with a delay": lambda: plain(events=[("time > 1", {"k": "2"})]).replace(
        "</trigger>", f"</trigger><delay>{ONE}</delay>"
    ),
    "algebraic rules": lambda: plain().replace(
        "</listOfRules>", f"<algebraicRule>{ONE}</algebraicRule></listOfRules>"
    ),
    "constraints": lambda: plain().replace(
        "</model>", f"<listOfConstraints><constraint>{ONE}</constraint></listOfConstraints></model>"
    ),
    "fast reactions": lambda: (
        sbml([("A", "c", 1)], reactions=[({"A": -1}, "A")])
        .replace("version2/", "version1/")
        .replace('version="2"', 'version="1"')
        .replace("<reaction ", '<reaction fast="true" ')
    ),
    "package `comp`": lambda: plain().replace(
        "</model>", f'<listOfSubmodels xmlns="{COMP}"/></model>'
    ),
    "never declared": lambda: plain(rates={"x": "typo"}),
    "given twice": lambda: plain().replace('id="k"', 'id="x"'),
    "circle": lambda: plain(rules={"k": "k + 1"}),
    "in a circle": lambda: plain(initial={"x": "x"}),
    "calls itself": lambda: with_functions(["<apply><ci>f0</ci><ci>u</ci></apply>"]),
    "too long": lambda: with_functions([*map(doubling, range(60)), "<ci>u</ci>"]),
    "DOCTYPE": lambda: '<!DOCTYPE a [<!ENTITY b "bb"><!ENTITY c "&b;&b;">]><sbml>&c;</sbml>',
    "nested more": lambda: plain().replace(
        "<ci> k </ci>", "<apply><abs/>" * 50_000 + "<ci>k</ci>" + "</apply>" * 50_000
    ),
    "operands": lambda: plain().replace("<ci> x </ci>", "<ci>x</ci>" * 100_000),
    "not well-formed": lambda: plain()[:300],
    "no element found": lambda: "",
    "not SBML": lambda: "<html></html>",
    "not valid SBML": lambda: plain().replace('value="1"', 'value="one"'),
    "no longer fits": lambda: to_sbml(hepb.load("sir")).replace(">I</hepb", ">Q</hepb"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_anything_else_is_refused_by_name(cause):
    module("libsbml")
    text = REFUSED[cause]()
    with pytest.raises(hepb.InputError, match=cause):
        read(text)


def test_any_command_takes_a_biomodel(tmp_path):
    module("libsbml")
    path = shared("data/sbml/biomodels/BIOMD0000000713.xml")
    run("export", path, "--infected", "I,V", "-o", tmp_path / "model.epi")
    direct = run_json("analyze", path, "--infected", "I,V")["r0"]["value"]
    assert run_json("analyze", tmp_path / "model.epi")["r0"]["value"] == pytest.approx(direct)
