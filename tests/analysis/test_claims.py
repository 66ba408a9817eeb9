from functools import cache

import cases
import pytest
from support import ROOT

import hepb


def judge(claim, model=cases.OPEN_SIR):
    (judgement,) = hepb.verify(hepb.parse(f"{model}\nclaim {claim}")).claims
    return judgement


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ("R0 = 4.00", "agrees"),
        ("R0 = 4.01", "close"),
        ("R0 = 4.0039", "close"),
        ("R0 = 4.02", "differs"),
        ("R0 = 4.2 ± 0.3", "agrees"),
        ("R0 = 4.2 ± 10%", "agrees"),
        ("R0 = 4.4 ± 0.3", "differs"),
        ("R0 = 0.67 when β = 1/3", "agrees"),
        ("R0 > 1", "agrees"),
        ("R0 = β/(γ + μ)", "agrees"),
        ("R0 = 2β", "differs"),
        ("R0 = β S/(γ + μ)", "agrees"),
        ("endemic I = 1.5 × 10^-1", "agrees"),
        ("endemic I = 15%", "agrees"),
        ("endemic I = μ(R0 - 1)/β", "agrees"),
        ("endemic I = μ(R0 - 1)/β when β = 0.1", "agrees"),
        ("endemic I = 0.15 when β = 0.1", "differs"),
        ("disease-free S = 1", "agrees"),
        ("index γ = -0.8", "agrees"),
        ("index γ = -γ/(γ + μ)", "agrees"),
        ("index γ > 0", "differs"),
        ("endemic stable", "agrees"),
        ("disease-free stable", "differs"),
        ("disease-free unstable if R0 > 1", "agrees"),
        ("endemic stable if R0 < 1", "differs"),
        ("S(0) = 0.99", "agrees"),
        ("S(500) = 0.2500", "agrees"),
    ],
)
def test_verdicts_on_sir_whose_r0_is_four(claim, verdict):
    assert judge(claim).verdict == verdict


def test_a_formula_right_at_one_point_only_is_told_apart():
    assert "not at others" in judge("R0 = 2β").remark


def test_a_claim_may_be_about_either_of_two_endemic_states():
    assert {judge(f"endemic I = {v}", cases.BACKWARD).verdict for v in (0.0908, 0.4908)} == {
        "agrees"
    }


@cache
def verified(name):
    return hepb.verify(hepb.load(name))


def differing(name):
    return [claim for claim in verified(name).claims if claim.verdict == "differs"]


MISTAKES = {
    "sacr": "R0 = θΛσ/((v + μ0)(μ0 + ρ1 + σ)(μ0 + μ1 + ρ1; A(0.1) = 23.557; R(100) = 134.316; "
    "index η; index ρ2 > 0; endemic stable if R0 < 1; S(0.1) = 94; "
    "A(0.1) = 35; C(0.1) = 29; R(0.1) = 21",
    "mseicr": "disease-free S = top; index u1 =; index u2 =; index P =; endemic C = 0.01204; "
    "endemic S = 0.16671; endemic E = 0.00301 when c = 0.1; endemic I = 0.00450 when c = 0.1; "
    "endemic C = 0.01051; endemic R = 0.67474",
    "seitr": "R0 = 1.0135 when; endemic R",
    "seitr-ambon": "",
    "two-dose": "disease-free V2; endemic A; R0 = 0.669",
    "vertical": "R0 = βc; R0 = 0.79; index μ ; index π; index μ_c; index δ_a; index γ_a; "
    "index b; index ε; index η; index α; R0 = βc; R0 = 1.59; endemic S_a; endemic I_a; "
    "endemic S_c; endemic U_c; endemic I_c; endemic V_c",
}


@pytest.mark.parametrize("name", MISTAKES)
def test_exactly_the_papers_mistakes_are_flagged(name):
    expected = [start for start in MISTAKES[name].split("; ") if start]
    found = [claim.text for claim in differing(name)]
    assert len(found) == len(expected)
    assert all(text.startswith(start) for text, start in zip(found, expected, strict=True))


@pytest.mark.parametrize(
    ("name", "position", "cause"),
    [
        ("seitr", 0, "β = 0.4"),
        ("seitr", 1, "plus before `δ γ (1 - σ) k α β`"),
        ("sacr", 0, "ρ2 in place of one ρ1"),
        ("mseicr", 0, "leaving out the terms `β + ψ`"),
        ("two-dose", 0, "a further factor α"),
        ("two-dose", 2, "k = 0.645"),
    ],
)
def test_the_known_cause_is_offered_first(name, position, cause):
    assert differing(name)[position].causes[0].text == cause


def test_the_printed_formula_of_vertical_gives_the_recomputed_number():
    assert differing("vertical")[0].printed == pytest.approx(0.659908, abs=5e-7)


def test_the_docs_page_is_what_verify_gives():
    namespace = {"__name__": "papers"}
    exec((ROOT / "docs" / "make_papers.py").read_text(encoding="utf-8"), namespace)  # noqa: S102
    assert (ROOT / "docs" / "papers.md").read_text(encoding="utf-8") == namespace["page"](verified)
