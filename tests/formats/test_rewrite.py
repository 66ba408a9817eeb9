import pytest
from hypothesis import given
from hypothesis import strategies as st

import hepb
from hepb.formats.epi.rewrite import rewritten

TEXT = """\
# My thesis model
dS/dt = −𝛽 S I/N      # susceptible
dI/dt = 𝛽 S I/N − γ I
N = S(0) + I(0)
𝛽 = 0.3 ~ uniform(0.1, 2)     # from Table 2
γ = 1/(5 +    # days ill
    5)
S(0) = 100 − I(0), I(0) = 1   # starts

[scenario high]   # a bad year
𝛽 = 0.6
"""


def test_only_the_value_changes_and_its_comment_stays_in_place():
    text = rewritten(hepb.parse(TEXT), {"beta": 0.125}).text
    assert text == TEXT.replace("0.3 ~ uniform(0.1, 2)     #", "0.125 ~ uniform(0.1, 2)   #")


def test_windows_line_endings_are_kept():
    text = rewritten(hepb.parse(TEXT.replace("\n", "\r\n")).scenario("high"), {"gamma": 1}).text
    assert text.count("\n") == text.count("\r\n") == TEXT.count("\n") + 1


def test_a_value_under_a_scenario_leaves_the_base_alone():
    high = rewritten(hepb.parse(TEXT).scenario("high"), {"beta": 0.7, "gamma": 0.2})
    assert high.values == {"beta": 0.7, "gamma": 0.2}
    assert hepb.parse(high.text).values == {"beta": 0.3, "gamma": 0.1}


@given(
    st.dictionaries(st.sampled_from(["beta", "gamma", "I(0)", "S(0)", "N"]), st.floats(1e-9, 1e9)),
    st.sampled_from(["base", "high"]),
)
def test_the_new_text_reads_as_the_model_with_those_values_and_keeps_every_comment(values, name):
    model = hepb.parse(TEXT).scenario(name).with_values(values)
    text = rewritten(model, {}).text
    again = hepb.parse(text).scenario(name)
    for constant in ("beta", "gamma", "N"):
        assert again.constants[constant] == pytest.approx(model.constants[constant])
    assert again.start_values() == pytest.approx(model.start_values())
    assert all(line.partition("#")[2] in text for line in TEXT.splitlines())
