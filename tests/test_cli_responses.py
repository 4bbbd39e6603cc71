import json
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit

import pyexageostat as egs

OPTIONS = "--set smoothness=1 --json --out fit.npz"
LATENT = egs.Matern(smoothness=1, nugget=None)
SMOOTH = egs.Matern(smoothness=1)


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


@pytest.mark.parametrize("ending", ["csv", "xlsx", "gpkg"])
def test_cells_with_limits_of_their_own_need_no_flag(run, field, ending):
    sites, z = field
    limits = np.where(np.arange(300) % 9, 4.0, 5.5)
    sides = 1 * (z > 7) - (z < limits)
    values = np.where(sides > 0, 7, np.maximum(z, limits))
    cells = [
        ["", ">", "< "][side] + repr(value)
        for side, value in zip(sides, values.tolist(), strict=True)
    ]
    table = pd.DataFrame(sites, columns=["x", "y"]).assign(lead=["NA", *cells[1:]])
    if ending == "gpkg":
        points = geopandas.points_from_xy(*sites.T, crs="EPSG:28992")
        geopandas.GeoDataFrame(table[["lead"]], geometry=points).to_file("lab.gpkg")
    else:
        getattr(table, {"csv": "to_csv", "xlsx": "to_excel"}[ending])(f"lab.{ending}", index=False)
    command = f"fit lab.{ending} --set variance=2 --set range=0.12 --set nugget=0.2 {OPTIONS}"
    for flags, lower in (("--censored-below 4.5", 4.5), ("", None)):
        printed, model = run(f"{command} {flags}"), egs.Censored(egs.Matern(2, 0.12, 1, 0.2), lower)
        expected = egs.loglik(model, sites[1:], values[1:], censored=sides[1:])
        assert json.loads(printed.out)["loglik"] == pytest.approx(expected)
        assert egs.load("fit.npz").model == model
    assert f"{np.sum(sides[1:] < 0)} below a limit of their own (4 to 5.5)" in printed.err
    assert json.loads(run(f"validate fit.npz --test lab.{ending} --json").out)["coverage"] > 0.95


def test_censored_cells_that_cannot_be_used(run):
    Path("lab.csv").write_text("x,y,zinc\n0,0,1\n0,1,<5\n1,0,2\n1,1,>LOQ\n")
    for flags, cause in (
        ("", "line 5: '>LOQ' in zinc is a censored value with no number: give --censored-above"),
        ("--missing >LOQ --response poisson", "a cell such as <5"),
        ("--missing >LOQ --robust", "take no censored values"),
    ):
        assert cause in run(f"fit lab.csv {flags}", 1).err
    run(f"fit soil.csv --value zinc {OPTIONS}")
    assert (
        "censored values (line 3)" in run("validate fit.npz --test lab.csv --missing >LOQ", 1).err
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("column", "flags", "model"),
    [
        ("clumps", "--response negative-binomial", egs.NegativeBinomial(SMOOTH)),
        (
            "patchy",
            "--zero-inflated --set share=0.1:0.9",
            egs.ZeroInflated(egs.Poisson(LATENT), egs.Free(None, 0.1, 0.9)),
        ),
        ("typed", "--robust --transform log --set df=3", egs.Robust(egs.Log(LATENT), 3)),
        (
            "catch",
            "--hurdle --set presence.range=0.1",
            egs.Hurdle(egs.Binomial(egs.Matern(None, 0.1, 1)), egs.Log(LATENT)),
        ),
    ],
)
def test_more_responses_from_a_file_to_a_map(run, survey, rng, field, column, flags, model):
    rate, sites = np.exp(field[1] / 2 - 1), survey[["x", "y"]][:100]
    survey[column] = {
        "clumps": rng.poisson(rate * rng.gamma(3, 1 / 3, 300)),
        "patchy": rng.poisson(rate) * (rng.random(300) > 0.3),
        "typed": rate * np.where(np.arange(300) == 7, 100, 1),
        "catch": rate * rng.binomial(1, expit(3 * (field[1] - field[1][:100].mean()))),
    }[column]
    survey[:100].to_csv("few.csv", index=False)
    found = json.loads(run(f"fit few.csv --value {column} {flags} --outliers {OPTIONS}").out)
    fit = egs.load("fit.npz")
    assert (fit.asked, found["outliers"]) == (model, [7] * (column == "typed"))
    run("predict fit.npz --targets few.csv --parameter-uncertainty --out map.csv")
    expected = fit.predict(sites, parameter_uncertainty=True)
    assert_allclose(pd.read_csv("map.csv")["upper"], expected.quantile(0.975), rtol=1e-4)
    scores = json.loads(run("validate fit.npz --json --plot checks.png").out)
    assert scores["crps"] == pytest.approx(
        egs.scores(fit.leave_one_out(), survey[column][:100]).crps
    )
    run("simulate fit.npz --targets few.csv --parameter-uncertainty --seed 1 --out drawn.csv")
    drawn = fit.simulate(sites, seed=1, parameter_uncertainty=True)
    assert_allclose(pd.read_csv("drawn.csv")["value"], drawn, rtol=1e-4)


def test_the_command_names_the_distance_that_it_uses(run, rng):
    north = rng.uniform(8e6, 8.1e6, 30)
    table = pd.DataFrame({"x": rng.uniform(0, 1e5, 30), "y": north, "v": rng.normal(size=30)})
    table.to_csv("a.csv", index=False)
    said = run("fit a.csv --value v --crs EPSG:3857 --max-evaluations 1").err
    assert "with chordal distance" in said and "euclidean" not in said
