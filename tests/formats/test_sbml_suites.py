"""The SBML Test Suite and BioModels, read where they lie."""

import numpy as np
import pandas as pd
import pytest
from support import module, shared

import hepb
from hepb.model.names import ascii_name

SEMANTIC = """00001 00027 00110 00113 00161 00180 00183 00190 00286 00288 00304 00504 00512 00523
00604 00631 00685 00688 00693 00703 00706 00720 00722 00735 00740 00851 00857 00863 00880 00888
00894 01004 01015 01035 01061 01215 01306 01308 01492 01799""".split()
BIOMODELS = [249, 708, 713, 726, 848, 851, 950, 955, 957, 962, 970, 974, 976, 980, 982, 991, 1045]


def suite_case(kind, case):
    module("libsbml")
    folder = shared(f"data/sbml/{kind}/{case}")
    lines = (folder / f"{case}-settings.txt").read_text().splitlines()
    settings = dict(map(str.strip, line.split(":")) for line in lines if ":" in line)
    expected = pd.read_csv(folder / f"{case}-results.csv", index_col=0, skipinitialspace=True)
    return hepb.load(folder / f"{case}-sbml-l3v2.xml"), settings, expected


def column(run, identifier, concentration=False):
    """A quantity that never changes is a parameter, and has no column of its own."""
    known = {**run.model.constants, **run.values}
    name = ascii_name(identifier)
    if concentration and f"{name}_conc" in known:
        name += "_conc"
    return np.broadcast_to(np.asarray(known[name], float), run.t.shape)


@pytest.mark.parametrize("case", SEMANTIC)
def test_semantic_case_matches_the_suite(case):
    model, settings, expected = suite_case("semantic", case)
    run = hepb.trajectories(model, expected.index)
    document = module("libsbml").readSBML(model.file)
    for name in expected:
        if document.getModel().getCompartment(name) and name not in model.places:
            found = 1  # A compartment is left out of the model only if that is its size.
        else:
            found = column(run, name, name in settings["concentration"].split(", "))
        tolerances = {"atol": float(settings["absolute"]), "rtol": float(settings["relative"])}
        np.testing.assert_allclose(found, expected[name], **tolerances, err_msg=name)


@pytest.mark.parametrize("number", BIOMODELS)
def test_biomodel_matches_its_roadrunner_reference(number):
    module("libsbml")
    path = shared(f"data/sbml/biomodels/BIOMD{number:010}.xml")
    expected = pd.read_csv(path.with_suffix(".csv"), index_col=0)
    run = hepb.trajectories(hepb.load(path), expected.index)
    for name in expected:
        error = np.abs(column(run, name) - expected[name]).max()
        assert error <= 1e-5 * expected[name].abs().max(), name


@pytest.mark.parametrize("case", ["00001", "00007", "00020", "00030"])
def test_stochastic_case_has_the_exact_mean_and_spread(case):
    model, settings, expected = suite_case("stochastic", case)
    runs, exact = 2000, expected.iloc[1:]
    found = hepb.simulate_stochastic(model, exact.index, runs=runs, seed=1, workers=1)
    for name in settings["variables"].split(", "):
        mean, sd = exact[f"{name}-mean"].to_numpy(), exact[f"{name}-sd"].to_numpy()
        z = np.sqrt(runs) * (found.mean[name] - mean) / sd
        y = np.sqrt(runs / 2) * (found.sd[name] ** 2 / sd**2 - 1)
        assert (np.abs(z) >= 3).sum() <= 2
        assert (np.abs(y) >= 5).sum() <= 2
