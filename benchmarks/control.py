"""Optimal control beside CasADi, and at the size of many regions: python benchmarks/control.py"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import casadi
from strata import write_model
from timing import best_of, print_table, whole_process

import hepb

sys.path.insert(0, str(Path(__file__).resolve().parent.parent / "tests"))
from control_oracle import CASES, direct

# With 300, IPOPT fails on mseicr.
INTERVALS = 200
SECTION = """[control]
until: 30
controls: u1 in [0, 0.9], u2 in [0, 0.9]
minimize: 100(I + C) + 5 u1^2 + 5 u2^2
"""


def beside_casadi(name, case):
    model, answers = case.model(), []
    found = hepb.control(model)
    assert found.converged
    peer = best_of(lambda: answers.append(direct(casadi, case, INTERVALS)), 1)
    return [
        name,
        f"{found.objective:.7g}",
        f"{found.objective / answers[0] - 1:+.1e}",
        f"{found.residual:.0e}",
        best_of(partial(hepb.control, model, subsets=False), 2),
        best_of(partial(hepb.control, model), 2),
        peer,
    ]


def commands(folder):
    regions = write_model(folder, 38)
    regions.write_text(regions.read_text("utf-8") + SECTION, encoding="utf-8")
    for label, *arguments in (
        ("`hepb control mseicr`, empty cache", "control", "mseicr"),
        ("`hepb control mseicr`", "control", "mseicr"),
        ("`hepb compare mseicr` (1,000 draws), first time", "compare", "mseicr"),
        ("`hepb compare mseicr`", "compare", "mseicr"),
        ("`hepb control`, 228 compartments and 39 controls, first time", "control", regions),
    ):
        cache = {"HEPB_CACHE": str(folder / "cache")}
        yield [label, *whole_process("-m", "hepb", *arguments, repeats=1, env=cache)]


if __name__ == "__main__":
    # First, while this process is small: a child's peak memory starts from its parent's.
    with tempfile.TemporaryDirectory() as folder:
        print_table(["Whole process", "Seconds", "MB"], list(commands(Path(folder))))
    print_table(
        [
            *("Problem", "Objective", "Against CasADi", "Residual"),
            *("All controls (s)", "With subsets (s)", f"CasADi, {INTERVALS} intervals (s)"),
        ],
        [beside_casadi(name, case) for name, case in CASES.items()],
    )
