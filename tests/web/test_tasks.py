"""What the page asks for, without a browser."""

import base64
import io
import json
import math
import shlex
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import module, run_json

import hepb
from hepb.web.tasks import perform

MODEL = """title: Carriers
dS/dt = Λ - β S I - (μ + v) S
dI/dt = β S I - (μ + γ) I
Λ = 2
β = 0.05 ~ uniform(0.02, 0.08)
μ = 0.1
γ = 0.3
v = 0
S(0) = 20
I(0) = 1
claim R0 = 2.5
[scenario vaccine]
v = 0.05
[control]
until: 5
controls: v in [0, 0.5]
minimize: I + 10 v^2
[economics]
until: 10
discount: 3%
cost: v S
burden: I
"""
CASES = "day,ill now\n1,1.7\n2,2.9\n3,4.4\n4,6\n5,7.1\n"
STRATEGIES = "name,cost,effect\nnone,0,0\nA,100,5\nB,300,6\n"


def file(name, text):
    data = text if isinstance(text, bytes) else text.encode()
    return {"name": name, "data": base64.b64encode(data).decode()}


@pytest.fixture(scope="module")
def ask(tmp_path_factory):
    folder = tmp_path_factory.mktemp("server")

    def ask(task, part="answer", **fields):
        reply = perform(task, {"name": "mine", "text": MODEL} | fields, folder, lambda _: None)
        assert part in reply, reply
        assert "fault of its own" not in reply.get("error", {}).get("cause", "")
        return json.loads(json.dumps(reply[part], allow_nan=False))

    return ask


def numbers(data):
    """Every number in some JSON."""
    if isinstance(data, dict | list):
        parts = data.values() if isinstance(data, dict) else data
        return [number for part in parts for number in numbers(part)]
    return [data] if isinstance(data, int | float) else []


AXIS = {"x": "v", "x_from": 0, "x_to": 0.5}
STUDIES = {
    "analyze": {},
    "sweep": AXIS | {"y": "beta", "y_from": 0.02, "y_to": 0.08, "points": 3},
    "threshold": {"parameter": "v"},
    "bifurcate": AXIS,
    "phase": {"x": "S", "y": "I", "until": 5},
    "verify": {},
    "uncertainty": {"runs": 50, "spread": 10, "until": 5, "seed": 3},
    "control": {"subsets": False},
    "compare": {"effect": "burden", "runs": 20, "willingness": 2, "controls": False},
    "fit": {
        "observe": ["ill now=I"],
        "free": ["beta", "I(0)"],
        "bounds": {"beta": [0.01, 0.06]},
        "decimal": "point",
    },
    "rank": {"willingness": 30},
}


@pytest.mark.parametrize("task", STUDIES)
def test_the_command_that_a_view_shows_gives_the_same_numbers(ask, task, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = CASES if task == "fit" else STRATEGIES
    (tmp_path / "mine.epi").write_text(MODEL, encoding="utf-8")
    (tmp_path / "-my table (2).csv").write_text(table)
    answer = ask(
        task,
        scenario="base" if task == "verify" else "vaccine",
        values={"Lambda": 2.0000001, "S(0)": 19},
        options=STUDIES[task],
        file=file("-my table (2).csv", table),
    )
    shown = json.loads(base64.b64decode(ask("save", token=answer["token"], form="json")["data"]))
    again = run_json(*shlex.split(answer["command"])[1:-2])
    assert numbers(shown) and numbers(again) == pytest.approx(numbers(shown), rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("task", ["sweep", "threshold", "bifurcate"])
def test_rates_that_change_in_time_can_be_held(ask, task):
    text = MODEL.replace("γ = 0.3", "γ = linear(0: 0.1, 10: 0.5)").replace("claim R0 = 2.5", "")
    assert ask("read", text=text)["model"]["timed"] and not ask("read")["model"]["timed"]
    held = ask(task, text=text, options=STUDIES[task] | {"at": 5})
    assert "--at 5" in held["command"]
    fixed = ask(task, options=STUDIES[task])
    one, other = (ask("save", token=a["token"], form="csv")["data"] for a in (held, fixed))
    assert one == other


def test_the_curves_are_downloaded_as_a_table(ask):
    text = "dI/dt = -g I\ng = 1\nI(2010) = 8"
    saved = ask("curves", text=text, values={"g": 0.5}, options={"until": 2012}, form="csv")
    last = base64.b64decode(saved["data"]).decode().split()[-1].split(",")
    assert [*map(float, last)] == pytest.approx([2012, 8 / math.e], rel=1e-8)


@given(beta=st.floats(0.001, 1), v=st.floats(0, 2), haste=st.booleans())
def test_r0_follows_its_closed_form_with_or_without_haste(ask, beta, v, haste):
    answer = ask("live", values={"beta": beta, "v": v}, until=1, haste=haste)
    assert answer["r0"] == pytest.approx(beta * 2 / ((0.1 + v) * 0.4), rel=1e-9)
    assert ("verdict" in answer) != haste


@pytest.mark.parametrize("name", ["ages", "regions"])
def test_a_model_with_strata_is_drawn_by_its_totals(ask, name):
    text = hepb.load(name).text
    full, quick = (
        ask("live", text=text, values={"beta": 3}, until=10, haste=haste) for haste in (False, True)
    )
    assert list(full["curves"]) == ["S", "A", "C", "R", "N", "prevalence"]
    assert quick["r0"] == pytest.approx(full["r0"], rel=1e-9)


def test_a_moving_slider_gives_the_same_r0_where_the_model_changes_its_kind(ask):
    # Without births and deaths, the start decides who is susceptible.
    fields = {"text": hepb.load("regions").text, "values": {"mu": 0}, "until": 1}
    assert ask("live", **fields, haste=True)["r0"] == pytest.approx(ask("live", **fields)["r0"])


@given(value=st.floats(-1e100, 1e100, allow_subnormal=False))
def test_a_slider_holds_its_value(ask, value):
    found = ask("read", text=f"dX/dt = k\nk = {value!r}")
    low, high = found["model"]["parameters"][0]["limits"]
    assert low <= value <= high and low < high


def test_bare_equations_get_all_their_parameters_at_once(ask):
    offer = ask("read", text="dS/dt = -βSI\ndI/dt = βSI - γI - μ I\nμ = 0.5\n[scenario b]\nμ = 1")[
        "offer"
    ]
    parameters = ask("read", text=offer["text"])["model"]["parameters"]
    assert {p["symbol"]: p["value"] for p in parameters} == {"μ": 0.5, "β": None, "γ": None}


def test_a_product_of_undeclared_names_is_not_offered_as_one_parameter(ask):
    offer = ask("read", text="dS/dt = μω - bc S - μ S\ndI/dt = b S - c I")["offer"]
    assert offer["label"] == "Add μ, ω, b, c as parameters"


def test_an_error_in_latex_has_its_place_in_the_pasted_text(ask):
    fault = ask("read", text="\\dot S = -b S \\\\\n\\dot I = \\frac{b S}{")["fault"]
    assert (fault["file"], fault["line"]) == ("mine.tex", 2)


def test_a_model_comes_back_from_sbml_with_the_sliders_values(ask):
    module("libsbml")
    sbml = base64.b64decode(ask("export", form="xml", values={"v": 0.1})["data"])
    text = ask("import", file=file("mine.xml", sbml))["text"]
    assert ask("live", text=text)["r0"] == pytest.approx(1.25)


def test_latex_is_downloaded_with_its_figures(ask):
    data = base64.b64decode(ask("export", form="tex")["data"])
    assert sorted(zipfile.ZipFile(io.BytesIO(data)).namelist()) == ["model-flows.pdf", "model.tex"]


def test_no_path_from_the_page_is_read_or_written(ask, tmp_path):
    (table := tmp_path / "private.csv").write_text("year,value\n0,1\n1,2\n")
    (profile := tmp_path / "private.toml").write_text('format = 1\ncountry = "Ghana"')
    linked = f'linear("{table.as_posix()}")'
    text = f"dX/dt = -k X\nX(0) = 1\nk = {linked}"
    assert "cannot read files" in ask("read", text=text)["fault"]["cause"]
    ask("import", "error", file=file("model.epi", text))
    observing = {"observe": [f"ill now=I {linked}"], "free": ["beta"]}
    ask("fit", "error", file=file("t.csv", CASES), options=observing)
    assert "no file" in ask("country", "error", options={"profile": str(profile)})["cause"]
    as_text = ask("country", "error", options={"profile": "file"}, file=file("p", str(profile)))
    assert "cannot read this line" in as_text["cause"]
    assert "no longer kept" in ask("save", "error", token=str(table), form="json")["cause"]
    assert "kind of file" in ask("export", "error", form="epi/../../x.epi")["cause"]


@pytest.mark.parametrize(
    ("task", "options", "words"),
    [
        ("bifurcate", AXIS | {"x_to": 0}, "range of v is empty"),
        ("bifurcate", AXIS | {"x_to": None}, "Fill it in"),
        ("sweep", AXIS | {"points": 2.5}, "2.5 points"),
        ("sweep", AXIS | {"y": "v", "y_from": 0, "y_to": 1, "points": 3}, "same parameter"),
        ("uncertainty", {"runs": 0.5}, "runs"),
        ("fit", {}, "no file"),
    ],
)
def test_a_bad_form_is_explained(ask, task, options, words):
    assert words in " ".join(map(str, ask(task, "error", options=options).values()))
