"""mseicr split into many regions that all mix, as a whole process: python benchmarks/strata.py"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import print_table, whole_process

import hepb

WORK = """
import sys, hepb
model = hepb.load(sys.argv[1])
result = hepb.analyze(model)
assert result.r0.value and result.sensitivity and result.equilibria[-1].kind == "endemic"
hepb.simulate(model, range(101))
"""


def write_model(folder, count):
    """Each region has its own transmission and vaccination, and meets every other."""
    random = np.random.default_rng(0)
    labels = [f"r{i}" for i in range(count)]
    values = [f"{r},{random.uniform(6, 9):.3f},{random.uniform(0.05, 0.15):.3f}" for r in labels]
    (folder / "values.csv").write_text("\n".join(["region,rho,u1", *values]), encoding="utf-8")
    mixing = 0.8 * np.eye(count) + 0.2 * random.dirichlet(np.ones(count), count)
    rows = [
        ",".join([r, *(f"{m:.8f}" for m in row)]) for r, row in zip(labels, mixing, strict=True)
    ]
    (folder / "mixing.csv").write_text(
        "\n".join([",".join(["region", *labels]), *rows]), encoding="utf-8"
    )
    base = hepb.load("mseicr").text.split("\nclaim")[0]
    path = folder / "regions.epi"
    path.write_text(
        f'{base}\n[strata region]\nvalues: "values.csv"\nmixing: "mixing.csv"\n', encoding="utf-8"
    )
    return path


if __name__ == "__main__":
    rows = []
    for count in map(int, sys.argv[1:] or (38, 380)):
        with tempfile.TemporaryDirectory() as folder:
            rows.append(
                [
                    count,
                    6 * count,
                    *whole_process("-c", WORK, write_model(Path(folder), count), repeats=1),
                ]
            )
    print_table(["Regions", "States", "Load, analyse and simulate (s)", "Memory (MB)"], rows)
