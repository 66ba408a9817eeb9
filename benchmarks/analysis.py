"""Whole commands beside pyR0compute and bare imports: python benchmarks/analysis.py"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import print_table, whole_process

import hepb
from hepb.model.expr import substitute
from hepb.model.printing import to_text

sys.path.append(str(Path(__file__).resolve().parent.parent / "tests"))
from cases import staged

PAPERS = {
    "sacr": "theta",
    "mseicr": "rho",
    "seitr": "beta",
    "seitr-ambon": "beta",
    "two-dose": "xi_s",
    "vertical": "beta",
}


def peer_script(model):
    """pyR0compute on the same equations, with definitions written out."""
    safe = {
        name: hepb.parse(f"x_{name}' = x_{name}").equations[f"x_{name}"]
        for name in (*model.states, *model.parameters)
    }
    for name, expr in model.definitions.items():
        safe[name] = substitute(expr, safe)
    lines = "\n".join(
        f"dx_{s}/dt = {to_text(substitute(e, safe))}" for s, e in model.equations.items()
    )
    infected = [f"x_{state}" for state in model.infected]
    # It must be told the disease-free state of a closed population.
    found = hepb.analyze(model, quick=True)
    given = {f"x_{s}": x for s, x in found.equilibria[0].state.items() if s not in model.infected}
    dfe = given if found.family else None
    call = f"R0Model({lines.replace('^', '**')!r}, {infected}, dfe={dfe})"
    return f"from pyr0compute import R0Model\nprint({call}.R0)"


def peer_seconds(model):
    try:
        return whole_process("-c", peer_script(model), repeats=1)[0]
    except RuntimeError:
        return "no answer"


def main(folder):
    rows = []
    for name, model in hepb.models().items():
        plain = whole_process("-m", "hepb", "analyze", name, "--json", repeats=2)
        report = whole_process("-m", "hepb", "analyze", name, "-o", folder / "r.html", repeats=2)
        rows.append([f"`{name}`", plain[0], *report, "" if model.strata else peer_seconds(model)])
    print_table(
        [
            "Model",
            "`analyze --json` (s)",
            "With the report (s)",
            "Memory (MB)",
            "pyR0compute, R0 alone (s)",
        ],
        rows,
    )
    rows = []
    for name, parameter in PAPERS.items():
        model = hepb.load(name)
        status = int(hepb.verify(model).differs)
        high = 2 * model.values[parameter] / hepb.analyze(model, quick=True).r0.value
        first, second = (
            np.linspace(0.5, 1.5, 200) * model.values[n] for n in list(model.values)[:2]
        )
        began = time.perf_counter()
        hepb.sweep(model, dict(zip(model.values, (first, second), strict=False)))
        contour = time.perf_counter() - began
        diagram = whole_process(
            "-m",
            "hepb",
            "bifurcate",
            name,
            f"{parameter}=0:{high:.3g}",
            "-o",
            folder / "b.png",
            repeats=1,
        )
        verify = whole_process("-m", "hepb", "verify", name, repeats=1, status=status)
        rows.append([f"`{name}`", verify[0], contour, diagram[0]])
    print_table(
        ["Model", "`verify` (s)", "R0 on 200 × 200, once loaded (s)", "`bifurcate -o b.png` (s)"],
        rows,
    )
    (folder / "staged.epi").write_text(staged(58), encoding="utf-8")
    others = {
        "`hepb --help`": ("-m", "hepb", "--help"),
        "`analyze --json`, 60 states": ("-m", "hepb", "analyze", folder / "staged.epi", "--json"),
        "Importing SymPy and SciPy": ("-c", "import sympy, scipy.integrate, scipy.optimize"),
    }
    print_table(
        ["Whole process", "Seconds"],
        [[what, whole_process(*how)[0]] for what, how in others.items()],
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
