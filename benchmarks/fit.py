"""Fitting and the table reader: python benchmarks/fit.py [DATA SETS FOR EACH COVERAGE STUDY]"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.integrate import odeint
from scipy.optimize import minimize
from scipy.stats import nbinom, poisson
from timing import best_of, print_table, whole_process

import hepb

FLU = Path(__file__).resolve().parents[2] / "shared/data/tables/flu_1978_school.csv"
SCHOOL = """
dS/dt = -β S I/763
dI/dt = β S I/763 - γ I
β = 1 ~ uniform(0.1, 5)
γ = 0.5 ~ uniform(0.05, 2)
S(0) = 762
I(0) = 1
"""


def scipy_fit(data, likelihood):
    """What a user would write: one Nelder-Mead search, and no intervals."""

    def loss(z):
        beta, gamma, *size = np.exp(z)

        def rates(y, t):
            return [-beta * y[0] * y[1] / 763, beta * y[0] * y[1] / 763 - gamma * y[1]]

        mean = odeint(rates, [762, 1], [0, *data.day], rtol=1e-10, atol=1e-10)[1:, 1]
        if size:
            return -nbinom.logpmf(data.in_bed, size[0], size[0] / (size[0] + mean)).sum()
        if likelihood == "poisson":
            return -poisson.logpmf(data.in_bed, mean).sum()
        return np.sum((data.in_bed - mean) ** 2)

    start = np.log([1, 0.5, 10][: 2 + (likelihood == "negative-binomial")])
    options = {"xatol": 1e-7, "fatol": 1e-9}
    return np.exp(minimize(loss, start, method="Nelder-Mead", options=options).x)


def influenza(folder):
    if not FLU.exists():
        print("The influenza fits need ../shared/data.\n")
        return
    data, model, rows = hepb.read_table(FLU), hepb.parse(SCHOOL), []
    (folder / "school.epi").write_text(SCHOOL, encoding="utf-8")
    for likelihood in ("least-squares", "poisson", "negative-binomial"):

        def run(likelihood=likelihood, **more):
            return hepb.fit(
                model, data, time="day", observe="in_bed=I", likelihood=likelihood, **more
            )

        found = run()
        ours = np.array(list(found.estimates.values()))
        command = ["fit", folder / "school.epi", FLU, "--time", "day", "--observe", "in_bed=I"]
        rows.append(
            [
                likelihood,
                *(f"{value:.6f}" for value in ours),
                f"{found.objective:.3f}",
                f"{abs(ours / scipy_fit(data, likelihood)[:2] - 1).max():.0e}",
                best_of(run),
                whole_process("-m", "hepb", *command, "--likelihood", likelihood, repeats=1)[0],
                best_of(lambda run=run: run(bayes=True), 1),
                best_of(lambda likelihood=likelihood: scipy_fit(data, likelihood), 1),
            ]
        )
    headers = ["Influenza, 1978", "β", "γ", "Objective", "Gap to SciPy"]
    headers += ["20 starts and all intervals (s)", "Whole command (s)", "With posterior (s)"]
    print_table([*headers, "SciPy, 1 start, no intervals (s)"], rows)


def sacr_levels():
    model, t = hepb.load("sacr").scenario("endemic"), np.arange(1.0, 16)
    true = hepb.simulate(model, t)

    def data(rng):
        return {"t": t, "A": rng.normal(true.A, 3), "C": rng.normal(true.C, 0.8)}

    return model, data, {"free": ["theta", "sigma", "rho2"]}


def sacr_counts():
    model, t = hepb.load("sacr").scenario("endemic"), np.arange(1.0, 21)
    true = hepb.simulate(model, t)

    def data(rng):
        return {"t": t, "A": rng.poisson(true.A), "C": rng.poisson(true.C)}

    return model, data, {"free": ["theta", "rho1", "A(0)"], "likelihood": "poisson"}


def mseicr_cases():
    model, t = hepb.load("mseicr"), np.arange(1.0, 21)
    counting = hepb.parse("total = cumulative(100000 λ1 E)\n" + model.text)
    mean = np.diff(hepb.simulate(counting, t).total, prepend=0)

    def data(rng):
        return {"t": t, "cases": rng.negative_binomial(30, 30 / (30 + mean))}

    options = {"observe": "cases=100000 new(I)", "likelihood": "negative-binomial"}
    return model, data, {"free": ["rho", "u1"], **options}


def mseicr_surveys():
    model, t = hepb.load("mseicr"), np.arange(2.0, 26, 2)
    share = hepb.simulate(model, t).prevalence

    def data(rng):
        return {"t": t, "positive": rng.binomial(5000, share)}

    return model, data, {"free": ["rho", "u2"], "observe": "positive/5000=prevalence"}


def coverage(sets):
    rows = []
    for name, study in {
        "sacr, two levels, least squares": sacr_levels,
        "sacr, two counts and a start, Poisson": sacr_counts,
        "mseicr, yearly cases, negative binomial": mseicr_cases,
        "mseicr, surveys, binomial": mseicr_surveys,
    }.items():
        model, data, options = study()
        truth = {**model.values, **{f"{s}(0)": v for s, v in model.start_values().items()}}
        r0, rng, hits = hepb.analyze(model).r0.value, np.random.default_rng(1), []
        began = time.perf_counter()
        for _ in range(sets):
            found = hepb.fit(model, pd.DataFrame(data(rng)), starts=4, **options)
            pairs = [*((p, truth[n]) for n, p in found.parameters.items()), (found.r0, r0)]
            hits.append([p.low is not None and p.low <= true <= p.high for p, true in pairs])
        shares = zip([*options["free"], "R0"], np.mean(hits, axis=0), strict=True)
        each = ", ".join(f"{n} {share:.0%}" for n, share in shares)
        rows.append(
            [name, sets, each, f"{np.mean(hits):.1%}", (time.perf_counter() - began) / sets]
        )
    print_table(["Synthetic data", "Sets", "95% intervals that cover", "All", "s a fit"], rows)


def reading(folder):
    rows, rng = [], np.random.default_rng(0)
    for count in (10_000, 100_000, 1_000_000):
        frame = pd.DataFrame(
            {
                "t": np.arange(count),
                "district": rng.choice(["Ambon", "Banjar", "Sleman"], count),
                "cases": rng.poisson(2000, count),
                "rate": rng.random(count).round(6),
            }
        )
        frame.to_csv(path := folder / "large.csv", sep=";", decimal=",", index=False)
        ours = best_of(lambda path=path: hepb.read_table(path), 1)
        peer = best_of(lambda path=path: pd.read_csv(path, sep=";", decimal=","), 1)
        memory = whole_process("-c", f"import hepb; hepb.read_table({str(path)!r})", repeats=1)[1]
        rows.append([f"{count:,}", ours, 1e6 * ours / count, memory, peer])
    print_table(
        ["Rows", "read_table (s)", "µs a row", "Peak MB", "pandas, told the format (s)"], rows
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        influenza(Path(scratch))
        reading(Path(scratch))
    coverage(int(sys.argv[1]) if sys.argv[1:] else 100)
