import csv
import os
import subprocess
import sys

import cases
import pytest
from support import run, run_json

import hepb


def test_analyze_gives_the_documented_json():
    data = run_json("analyze", "mseicr", "--set", "u1=0.2", "--set", "ρ=15/2")
    assert (data["format"], data["warnings"], data["model"]["parameters"]["u1"]) == (1, [], 0.2)
    assert data["r0"]["value"] == pytest.approx(0.9451, abs=5e-5)
    assert data["r0"]["formula"].isascii()
    assert "\\frac" in data["r0"]["latex"]
    ((kind, stable, eigenvalues),) = [
        (e["kind"], e["stable"], e["eigenvalues"]) for e in data["equilibria"]
    ]
    assert (kind, stable, len(eigenvalues), len(eigenvalues[0])) == ("disease-free", True, 6, 2)
    assert data["sensitivity"]["rho"] == 1


def test_the_summary_leads_with_the_answer_and_warnings_go_to_standard_error():
    result = run("analyze", "sacr", "--scenario", "endemic")
    assert result.stdout.splitlines()[2].startswith("R0 = 2.324   The infection persists.")
    assert "below zero" in result.stderr
    assert "below zero" not in result.stdout


def test_simulate_writes_the_same_numbers_as_json_and_as_csv(tmp_path):
    data = run_json(
        "simulate",
        "sacr",
        "--times",
        "1,10",
        "--method",
        "rk4",
        "--step",
        "0.01",
        "-o",
        tmp_path / "run.csv",
    )
    assert data["t"] == [1, 10]
    assert data["values"]["S"][0] == pytest.approx(50.298425)
    with (tmp_path / "run.csv").open(encoding="utf-8") as file:
        assert [float(row["prevalence"]) for row in csv.DictReader(file)] == data["values"][
            "prevalence"
        ]


def test_scenarios_can_be_overlaid():
    data = run_json("simulate", "sir", "--times", "20,60", "--overlay", "all")
    assert data["overlay"]["distancing"]["R"][0] == pytest.approx(data["values"]["R"][0])
    assert data["overlay"]["distancing"]["R"][1] < data["values"]["R"][1]


def test_a_value_that_does_not_exist_is_null(tmp_path):
    (tmp_path / "m.epi").write_text("S' = 1\nshare = S/S\nS(0) = 0", encoding="utf-8")
    assert run_json("simulate", tmp_path / "m.epi", "--times", "0,1")["values"]["share"] == [
        None,
        1,
    ]


def test_verify_exits_with_one_only_if_a_claim_differs():
    assert {c["scenario"] for c in run_json("verify", "seitr", status=1)["claims"]} == {
        "base",
        "endemic",
    }
    claims = run_json("verify", "seitr-ambon", "--scenario", "base")["claims"]
    assert [(c["scenario"], c["verdict"]) for c in claims] == [("base", "agrees")] * 2


def test_sweep_threshold_and_bifurcate_give_the_documented_json(tmp_path):
    rows = run_json("sweep", "mseicr", "c=0.1,0.4", "u1=0.11:0.2:2")["rows"]
    assert [(row["c"], row["u1"]) for row in rows] == [
        (0.1, 0.11),
        (0.1, 0.2),
        (0.4, 0.11),
        (0.4, 0.2),
    ]
    assert [row["R0"] for row in rows[::2]] == pytest.approx([1.3290, 0.9396], abs=5e-5)
    assert run_json("threshold", "mseicr", "u1")["thresholds"] == pytest.approx([0.18560594])
    (tmp_path / "m.epi").write_text(cases.BACKWARD, encoding="utf-8")
    data = run_json("bifurcate", tmp_path / "m.epi", "beta=1:10")
    assert ([p["kind"] for p in data["points"]], data["direction"]) == (
        ["fold", "transcritical"],
        "backward",
    )


def test_models_lists_what_show_can_show():
    for listed in run_json("models")["models"]:
        assert run_json("show", listed["name"])["source"] == listed["source"] != ""
    assert hepb.parse(run("show", "sacr", "--source").stdout) == hepb.load("sacr")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("analyze sacrr", "Did you mean `sacr`"),
        ("analyze nowhere.epi", "no file"),
        ("analyze sacr --scenario endemik", "Did you mean `endemic`"),
        ("analyze sacr --set thta=1", "Did you mean `theta`"),
        ("analyze sacr --set theta", "needs a name"),
        ("analyze sacr --set theta=0,5", "0.5"),
        ("analyze sacr --set theta=nan", "not a number"),
        ("analyze sacr --set S=1", "S(0)"),
        ("analyze sacr --infected A,X", "no compartment `X`"),
        ("analyze sacr -o report.docx", ".html"),
        ("analyze sacr -o missing/report.html", "no folder"),
        ("simulate sacr --until -1", "after the start"),
        ("simulate sacr --until 5 --method rk4", "--step"),
        ("simulate sacr --until 5 --method rk4 --step 1e-12", "longer step"),
        ("sweep sacr v=1:0:5", "reversed"),
        ("sweep sacr v=1:1:5", "empty"),
        ("sweep sacr v=0:1:0", "count"),
        ("sweep sacr v=0,05", "comma"),
        ("sweep sacr v=0:1:2000 theta=0:1:2000", "limit"),
        ("sweep sacr w=1", "no parameter `w`"),
        ("threshold sacr prevalence", "not a parameter"),
        ("bifurcate sacr v=2:1", "reversed"),
        ("bifurcate sir gamma=1:2 --scenario distancing", "change in time"),
        ("phase sacr S,S", "different"),
    ],
)
def test_bad_input_gets_a_message_and_status_two(arguments, message):
    result = run(*arguments.split(), status=2)
    assert message in result.stderr
    assert result.stdout == ""


def test_a_failed_computation_has_status_one(tmp_path):
    (tmp_path / "m.epi").write_text("x' = x^2\nx(0) = 1", encoding="utf-8")
    assert "blows up" in run("simulate", tmp_path / "m.epi", "--until", "2", status=1).stderr


def test_a_legacy_console_gets_greek_spelled_out():
    command = [sys.executable, "-m", "hepb", "analyze", "sacr"]
    done = subprocess.run(
        command, env={**os.environ, "PYTHONIOENCODING": "cp1252"}, capture_output=True, check=True
    )
    assert b"theta sigma Lambda/(k1 k2 k3)" in done.stdout
    assert b"?" not in done.stdout + done.stderr


def test_help_imports_no_numerical_library():
    code = "import sys, hepb.cli.main as m; m.application(); print('numpy' in sys.modules)"
    assert (
        subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, check=True
        ).stdout
        == "False\n"
    )


def test_an_output_never_replaces_an_input(tmp_path):
    (table := tmp_path / "values.csv").write_text("name,value\nbeta,0.4\n", encoding="utf-8")
    assert "is an input" in run("analyze", "sir", "--values", table, "-o", table, status=2).stderr
    assert table.read_text(encoding="utf-8") == "name,value\nbeta,0.4\n"
