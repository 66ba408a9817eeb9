"""Exported scripts run without hepb, and print what `simulate` gives."""

import contextlib
import io
import runpy
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import program, run

import hepb

# A pulse of a thousandth of the run, a switch that must be searched for, and every function.
TIMED = """
S -> I : β S I/N
S -> V : v S
I -> : γ I
N = S + I + V
β = 0.5 (1 + 0.3 cos(2 pi t/5)) if(sin(t) > 0.5 and not t >= 2033, 1.5, 1)
v = steps(2020: 0, campaign: 40, campaign + 0.02: 0)
γ = linear(2022: 0.1, 2030: 0.3) + linear(0: 0.01)
half = campaign/2
cases = cumulative(β S I/N)
odd = -2^2 + min(S, 900, V + 5) - max(I, 3) + abs(I - 20)/(2/3) + floor(t/3) - ceil(half) +
    tanh(I)*sqrt(S) - log(N)^-2 + e^(-I) + if(V != 0 or I == 10, 1, 2) - (S - (I - V)) + (-2)^2
campaign = 2025.31
S(2020) = 1000 - I(2020)
I(2020) = 10
"""
LONG = "a" * 70
AWKWARD = f"""
title: \"\"\" ''' %{{ \\ coding: rot13 {{x}} \\N{{ ; error('run') ; raise SystemExit(3)
lambda' = -end lambda + np    # '); exit(3) \\
state' = for*min - rates      # ...
rates = exp*lambda
lambda_ = 2 lambda
{LONG}x = 1, {LONG}y = 2
total = {LONG}x + 3 {LONG}y + cumulative(state) + pi
end = 0.5, np = 1, for = 2, min = 3, exp = 0.1, pi = 7, None = 1, print = 2, sum = 1, y = 3
lambda(0) = None + print + sum + y, state(0) = 0
"""
CASES = {
    "timed": (hepb.parse(TIMED), np.linspace(2020, 2040, 21)),
    "awkward": (
        replace(hepb.parse(AWKWARD), source="a\rexit(3)\nexit(3)\x00\u2028%{\n"),
        [0.5, 1, 4],
    ),
    "endemic": (hepb.load("sacr").scenario("endemic").with_values(v=0.01), [100]),
    "start only": (hepb.load("sir"), [0]),
}


def assert_matches(printed, model, times):
    found = pd.read_csv(io.StringIO(printed), index_col="t")
    expected = hepb.trajectories(model, times).to_frame()
    assert list(found) == list(expected)
    np.testing.assert_allclose(found.index, expected.index)
    assert ((found.to_numpy() - expected).abs() <= 1e-7 * expected.abs().max()).all(axis=None)


@pytest.mark.parametrize("case", [*CASES, *hepb.models()])
def test_python_script_matches_simulate(case, tmp_path):
    model, times = CASES.get(case) or (hepb.load(case), None)
    times = times if case in CASES else model.start_time + np.array([0, 1, 10, 50])
    [path] = hepb.export(model, tmp_path / "model.py", times=times)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        runpy.run_path(str(path), run_name="__main__")
    assert_matches(printed.getvalue(), model, times)


@pytest.mark.parametrize(
    ("case", "solver"), [*((case, "lsode") for case in CASES), ("timed", "ode45")]
)
def test_octave_script_matches_simulate(case, solver, tmp_path):
    model, times = CASES[case]
    [path] = hepb.export(model, tmp_path / "model.m", times=times)
    if solver == "ode45":  # The way that MATLAB takes.
        text = path.read_text(encoding="utf-8")
        assert "exist('lsode', 'builtin')" in text
        path.write_text(text.replace("exist('lsode', 'builtin')", "false"), encoding="utf-8")
    command = [program("octave"), "--no-gui", "--norc", "--quiet", str(path)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert_matches(done.stdout, model, times)


def test_python_script_stands_alone_and_follows_an_edited_parameter(tmp_path):
    source, path = tmp_path / "timed.epi", tmp_path / "timed.py"
    source.write_text(TIMED, encoding="utf-8")
    run("export", source, "--until", 2030, "--points", 11, "-o", path)
    text = path.read_text(encoding="utf-8")
    assert "import hepb" not in text
    path.write_text(text.replace("campaign = 2025.31", "campaign = 2027.5"), encoding="utf-8")
    done = subprocess.run([sys.executable, path], capture_output=True, text=True, check=True)
    assert_matches(done.stdout, hepb.parse(TIMED).with_values(campaign=2027.5), range(2020, 2031))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x' = a\na = ?\nx(0) = 1", "no value yet"),
        ("x' = 1", "no starting"),
        ("x' = x^2\nx(0) = 1", "blows up"),
    ],
)
def test_a_model_that_cannot_run_gives_no_script(text, cause, tmp_path):
    with pytest.raises(hepb.HepbError, match=cause):
        hepb.export(hepb.parse(text), tmp_path / "model.m", times=[5])
    assert not list(tmp_path.iterdir())
