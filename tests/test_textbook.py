"""The textbook job on the command line: logarithms, classes and known errors."""

import io
import json
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import oracle
import pyexageostat as egs
from conftest import DATA
from helpers import require_r

FIT = "fit soil.csv --coords x,y --value zinc"
FIXED = "--set variance=2 --set range=0.12 --set smoothness=1.2 --set nugget=0.2"
MODEL = egs.Matern(2, 0.12, 1.2, 0.2)
GSTAT = """
suppressMessages(library(gstat))
given <- commandArgs(TRUE)
theta <- as.numeric(given[3:6])
model <- vgm(theta[1], "Mat", theta[2], theta[4], kappa = theta[3])
found <- krige(log(zinc) ~ dist + factor(ffreq), ~ x + y, read.csv(given[1]), read.csv(given[2]),
               model, debug.level = 0)
cat(sprintf("%.17g %.17g\\n", found$var1.pred, found$var1.var), sep = "")
"""


@pytest.fixture
def soil(run):
    table = pd.read_csv("soil.csv")
    return table.assign(
        kind=np.array(["none", "clay", "sand"])[table.height % 3],
        code=1 + table.height % 3,
        se=table.height / 10,
    )


@pytest.mark.slow
def test_meuse_is_mapped_as_gstat_maps_it(run, read_data, tmp_path):
    grid, files = read_data("meuse_grid.csv"), [DATA / "meuse.csv", DATA / "meuse_grid.csv"]
    fit = f"fit {files[0]} --coords x,y --value zinc --covariates dist,ffreq --out fit.npz"
    assert "--classes ffreq" in run(fit).err
    warning = run(f"predict fit.npz --targets {files[1]} --no-parameter-uncertainty").err
    assert "16.4 % of the map is below zero" in warning
    assert "--transform log" in warning

    run(f"{fit} --classes ffreq --transform log")
    printed, found = (
        run(f"predict fit.npz --targets {files[1]} --no-parameter-uncertainty"),
        egs.load("fit.npz"),
    )
    mapped = pd.read_csv(io.StringIO(printed.out))
    assert (printed.err, len(mapped), mapped.lower.min() > 0) == ("", len(grid), True)
    require_r("gstat")
    (tmp_path / "krige.R").write_text(GSTAT)
    theta = map(repr, found.model.latent.known_parameters().values())
    theirs = subprocess.check_output(["Rscript", "krige.R", *files, *theta], text=True)
    variance = np.log1p(mapped.variance / mapped["mean"] ** 2)
    ours = np.column_stack([np.log(mapped["mean"]) - variance / 2, variance])
    assert_allclose(ours, np.loadtxt(io.StringIO(theirs)), rtol=0, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["csv", "xlsx", "nc"])
@pytest.mark.parametrize("flags", ["--covariates kind", "--classes code"])
def test_classes_and_errors_in_each_format(run, soil, ending, flags):
    soil.to_csv("soil.csv", index=False)
    soil.to_excel("soil.xlsx", index=False)
    xr.Dataset({name: ("site", np.array(soil[name].tolist())) for name in soil}).to_netcdf(
        "soil.nc"
    )
    printed = run(
        f"{FIT.replace('csv', ending)} {FIXED} {flags} --error-sd se --json --out fit.npz"
    )
    sites, x = soil[["x", "y"]].to_numpy(), np.eye(3)[soil.code - 1]
    sigma = oracle.covariance(MODEL, sites) + np.diag(soil.se**2)
    expected = oracle.gaussian_loglik(sigma, x, soil.zinc.to_numpy())
    assert json.loads(printed.out)["loglik"] == pytest.approx(expected)
    mapped = pd.read_csv(io.StringIO(run(f"predict fit.npz --targets soil.{ending}").out))
    cross = oracle.cross_covariance(MODEL, sites, sites)
    assert_allclose(mapped["mean"], oracle.krige(sigma, cross, cross, x, x, soil.zinc)[0])


def test_errors_name_the_files_lines(run, soil):
    soil.loc[0, "kind"], soil.loc[1, "se"], soil.loc[5, "zinc"] = "NA", np.nan, -9
    soil.to_csv("soil.csv", index=False)
    printed = run(f"{FIT} --covariates kind --error-sd se --transform log", status=1).err
    assert "1 without se, 1 without kind" in printed
    assert "row 3 (line 7)" in printed
    run(f"{FIT} {FIXED} --covariates kind --out fit.npz")
    soil.loc[4, ["kind", "se"]] = "peat", -1
    soil.to_csv("soil.csv", index=False)
    assert "no result where kind is 'peat'" in run("predict fit.npz --at soil.csv").err
    assert "'peat' in row 3 (line 6)" in run("validate fit.npz --test soil.csv", status=1).err
    assert "line 6: se is negative" in run(f"{FIT} --error-sd se", status=1).err


def test_two_encodings_of_an_accent_are_one_level(run, soil):
    soil.assign(kind=["caf\u00e9", "cafe\u0301", "th\u00e9"] * 100).to_csv("soil.csv", index=False)
    assert "levels café, thé\n" in run(f"{FIT} {FIXED} --covariates kind").err


def test_numbers_with_a_fault_are_no_class(run, soil):
    soil.astype({"height": object}).replace({"height": {3: "n/d"}}).to_csv("soil.csv", index=False)
    assert "'n/d' in height is not a number" in run(f"{FIT} --covariates height", status=1).err


def test_a_test_file_has_its_own_errors(run, soil):
    soil[:200].to_csv("soil.csv", index=False)
    soil[200:].to_csv("test.csv", index=False)
    run(f"{FIT} {FIXED} --error-sd se --out fit.npz")
    assert "see --error-sd" in run("validate fit.npz --test test.csv").err
    found = json.loads(run("validate fit.npz --test test.csv --error-sd se --json").out)
    plain = egs.load("fit.npz").predict(soil[200:])
    noisy = egs.Prediction(plain.mean, plain.variance + soil.se[200:].to_numpy() ** 2)
    assert found["crps"] == pytest.approx(egs.scores(noisy, soil.zinc[200:]).crps)


def test_box_cox_from_simulation_to_fit(run):
    flags = "--transform box-cox --set shift=1 --set smoothness=1"
    truth = "--set power=0.2 --set variance=0.5 --set range=0.1"
    run(f"simulate -n 300 {flags} {truth} --seed 1 --out z.csv")
    found = json.loads(run(f"fit z.csv {flags} --standard-errors --json").out)
    assert found["model"] == "BoxCox"
    assert abs(found["parameters"]["power"] - 0.2) < 3 * found["standard_errors"]["power"] < 0.5
