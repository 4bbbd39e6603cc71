import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

import pyexageostat as egs

OPTIONS = "--set smoothness=1 --json --out fit.npz"
LATENT = egs.Matern(smoothness=1, nugget=None)


@pytest.fixture
def survey(run, field, rng):
    table, w = pd.DataFrame(field[0], columns=["x", "y"]), field[1] - 5
    table["size"] = rng.integers(1, 20, 300)
    table["nests"] = rng.poisson(table["size"] * np.exp(w - 1))
    table["ill"] = rng.binomial(table["size"], expit(w))
    table["seen"] = rng.binomial(1, expit(w))
    table.to_csv("survey.csv", index=False)
    return table


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "flags", "model", "keyword"),
    [
        ("nests", "--response poisson --exposure size", egs.Poisson(LATENT), "exposure"),
        ("ill", "--trials size", egs.Binomial(LATENT), "trials"),
        ("seen", "--response binomial", egs.Binomial(egs.Matern(smoothness=1)), None),
    ],
)
def test_counts_from_a_file_to_a_map(run, survey, column, flags, model, keyword):
    found = json.loads(run(f"fit survey.csv --value {column} {flags} {OPTIONS}").out)
    sizes, sites = {keyword: survey["size"]} if keyword else {}, survey[["x", "y"]]
    fit = egs.fit(model, sites, survey[column], **sizes)
    assert found["loglik"] == pytest.approx(fit.loglik)
    assert egs.load("fit.npz").asked == model

    run("predict fit.npz --targets survey.csv --out rates.csv")
    assert_allclose(pd.read_csv("rates.csv")["mean"], fit.predict(sites).mean, rtol=1e-4)
    scores = json.loads(run("validate fit.npz --json --plot checks.png").out)
    assert scores["crps"] == pytest.approx(egs.scores(fit.leave_one_out(), survey[column]).crps)
    if keyword:
        counts = fit.predict(sites, **sizes)
        scores = json.loads(run("validate fit.npz --test survey.csv --json").out)
        assert scores["crps"] == pytest.approx(egs.scores(counts, survey[column]).crps, rel=1e-4)
        run(f"predict fit.npz --targets survey.csv --{keyword} size --out counts.csv")
        assert_allclose(pd.read_csv("counts.csv")["mean"], counts.mean, rtol=1e-4)


def test_simulating_counts(run, survey):
    model = "--set variance=1 --set range=0.1 --set smoothness=1"
    run(f"simulate --targets survey.csv --trials size {model} --seed 3 --out drawn.csv")
    expected = egs.simulate(
        egs.Binomial(egs.Matern(1, 0.1, 1)), survey[["x", "y"]], seed=3, trials=survey["size"]
    )
    assert_array_equal(pd.read_csv("drawn.csv")["value"], expected)


def test_bad_counts_name_their_line_or_flag(run, survey):
    survey.loc[4, "ill"] = 99
    survey.to_csv("survey.csv", index=False)
    for flags, cause in (
        ("--trials size", "line 6"),
        ("--response poisson --trials size", "--trials is only for --response binomial"),
        ("--response poisson --transform log", "takes no --transform"),
    ):
        assert cause in run(f"fit survey.csv --value ill {flags}", 1).err
    survey.loc[4, "size"] = np.nan
    survey.to_csv("survey.csv", index=False)
    assert "1 without size" in run(f"fit survey.csv --value ill --trials size {OPTIONS}").err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("below", "above", "separator"),
    [("<4.5", ">7", ","), ("< 4,2", "≥ 7,5", ";"), ("<LOD", ">=7", "\t"), ("ND", "7", ",")],
)
def test_censored_cells(run, field, below, above, separator):
    order = np.argsort(field[1])  # the first rows of the file are text
    sites, z = field[0][order], field[1][order]
    numbers = [str(value).replace(".", "," if separator == ";" else ".") for value in z]
    cells = np.where(z < 4.5, below, np.where(z > 7, above, numbers))
    table = pd.DataFrame(sites, columns=["x", "y"]).assign(lead=cells)
    table.to_csv("lab.csv", sep=separator, decimal="," if separator == ";" else ".", index=False)
    model = "--set variance=2 --set range=0.12 --set nugget=0.2"
    printed = run(f"fit lab.csv --censored-below 4.5 --censored-above 7 {model} {OPTIONS}")
    expected = egs.Censored(egs.Matern(2, 0.12, 1, 0.2), 4.5, 7)
    assert json.loads(printed.out)["n"] == 300
    assert json.loads(printed.out)["loglik"] == pytest.approx(egs.loglik(expected, sites, z))
    assert ("not detected" in printed.err) == (below == "ND")
    assert json.loads(run("validate fit.npz --test lab.csv --json").out)["n"] == 300


def test_censored_cells_need_their_flag(run):
    Path("lab.csv").write_text("x,y,lead\n0,0,1\n0,1,<0.05\n1,0,2\n1,1,>30\n")
    for flags, cause in (
        ("", "line 3: '<0.05' in lead is a censored value: give --censored-below 0.05"),
        ("--censored-below 0.05", "line 5: '>30' in lead is a censored value: give --censored-ab"),
        ("--censored-below 0.01", "beyond --censored-below 0.01: give the column's highest limit"),
    ):
        assert cause in run(f"fit lab.csv {flags}", 1).err
