"""What validation holds out, and what it says of the result."""

import json
import logging

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import oracle
import pyexageostat as egs

PAIR = egs.MultivariateMatern((1, 1), 0.2, (1, 1), 0.9, (0.05, 0.05))


@pytest.fixture
def daily():
    """Six stations on four days, in no order."""
    rng = np.random.default_rng(0)
    station, day = np.divmod(rng.permutation(24), 4)
    sites = np.column_stack([rng.random((6, 2))[station], day])
    model = egs.SpaceTimeMatern(1, 0.3, 1, 3, 0.5, 0.5, nugget=0.1)
    return egs.fit(model, sites, egs.simulate(model, sites, seed=1)), station, day


def test_whole_groups_are_held_out(daily):
    fit, station, day = daily
    sites, z = fit.data.locations.numbers, fit.data.values.numbers[:, 0]
    regions = np.array(["north", "south", "east"])[station % 3]
    for by, folds, group in (("site", 6, station), ("time", 4, day), (regions, 10, regions)):
        found = fit.cross_validate(folds, by=by)
        for held in (group == each for each in set(group)):
            expected = egs.predict(fit.model, sites[~held], z[~held], sites[held])
            assert_allclose(found.mean[held], expected.mean, atol=1e-10)
            assert_allclose(found.variance[held], expected.variance)


@pytest.mark.parametrize("model", [PAIR, egs.Log(PAIR)])
def test_single_values_in_folds_of_one_are_leave_one_out(model, caplog):
    sites = egs.perturbed_grid(9, seed=0)
    values = egs.simulate(model, sites, seed=0)
    values[2, 1] = np.nan
    fit, is_known = egs.fit(model, sites, values), ~np.isnan(values)
    with caplog.at_level(logging.INFO, "pyexageostat"):
        folded = fit.cross_validate(17, by="value")
        assert not caplog.text
        assert_allclose(folded.quantile(0.9)[is_known], fit.leave_one_out().quantile(0.9)[is_known])
    assert "others of its own site" in caplog.text


@pytest.mark.parametrize(
    "arguments, says",
    [
        ({"by": "station"}, "one of site, time, row, value"),
        ({"by": [1, 2]}, "each of the 24 rows"),
        ({"by": [1] * 24}, "one label"),
        ({"by": "site"}, "too many for 6 sites"),
        ({"by": "time", "block_size": 1}, "whole sites"),
    ],
)
def test_bad_groups(daily, arguments, says):
    with pytest.raises(ValueError, match=says):
        daily[0].cross_validate(**arguments)


def test_the_command_scores_new_sites(run, read_data):
    read_data("meuse.csv").to_csv("meuse.csv", index=False)
    run("fit meuse.csv --value zinc,lead,copper --out fit.npz")
    whole, single = (
        json.loads(run(f"validate fit.npz --json {by}").out) for by in ("", "--by value")
    )
    assert (whole["held_out"], single["validation"]) == (
        "whole sites, of which there are 155",
        "leave-one-out",
    )
    assert whole["rmse"][0] > 2.5 * single["rmse"][0]


def test_bias_worst_rows_and_residuals(run):
    table = pd.read_csv("soil.csv")
    table.loc[[40, 200], "zinc"] += [30, -20]
    table.to_csv("soil.csv", index=False)
    run("fit soil.csv --value zinc --out fit.npz")
    printed = run("validate fit.npz --json --out residuals.csv")
    report, written = json.loads(printed.out), pd.read_csv("residuals.csv")
    left_out = egs.load("fit.npz").leave_one_out()
    assert_allclose(written.residual, table.zinc - left_out.mean)
    assert_allclose(written.score, written.residual / np.sqrt(left_out.variance), rtol=1e-3)
    assert report["bias"] == pytest.approx(-written.residual.mean())
    assert [each["row"] for each in report["worst"]["zinc"][:2]] == [40, 200]
    assert "(rows 40, 200)" in printed.err and "nonstationary" not in printed.err


def test_intervals_that_hold_everywhere_are_not_uneven(rng):
    sites = rng.random((600, 2))
    errors = rng.uniform(-1, 1, 600) * np.where(sites[:, 0] < 0.5, 0.1, 1)
    for variance, is_uneven in ((1.0, False), (0.1, True)):
        found = egs.coverage_by_region(
            egs.Prediction(0 * errors, variance + 0 * errors), errors, sites
        )
        assert (found.is_uneven, found.outliers) == (is_uneven, ())


def test_a_site_on_which_a_level_depends_stays_in(run, rng):
    table = pd.read_csv("soil.csv").iloc[np.tile(np.arange(12), 4)]
    table = table.assign(well=[f"w{k // 2 + (k == 0) * 9}" for k in table.index])
    table.assign(zinc=table.zinc + rng.normal(size=48)).to_csv("wells.csv", index=False)
    run("fit wells.csv --value zinc --covariates well --out fit.npz")
    assert (
        0 < json.loads(run("validate fit.npz --json").out)["n"] <= 48 - 8
    )  # two wells of one site
    assert "every row with the level" in run("validate fit.npz --by site", 1).err


@pytest.mark.slow
def test_the_default_shows_the_error_of_a_map_of_clustered_sites(rng):
    """Each site is measured twice, and most of the map lies far from them all."""
    ratios, model = [], egs.Matern(1, 0.1, 1.5, 0.02)
    for _ in range(6):
        sites = (rng.random((25, 1, 2)) + rng.normal(0, 0.01, (25, 4, 2))).reshape(-1, 2)
        sites, cells = np.vstack([sites, sites]), rng.uniform(0.1, 0.9, (300, 2))
        sigma = oracle.covariance(model, np.vstack([sites, cells]))
        z, truth = np.split(np.linalg.cholesky(sigma) @ rng.standard_normal(500), [200])
        fit = egs.fit(model, sites, z)
        shown = [egs.scores(fit.cross_validate(**how), z).rmse for how in ({}, {"by": "row"})]
        ratios.append(np.divide(shown, egs.scores(fit.predict(cells), truth).rmse))
    by_default, by_row = np.mean(ratios, axis=0)
    assert by_row < 0.5 and 0.75 < by_default < 1.35


def test_the_default_splits_no_site_and_takes_any_number_of_them(daily):
    fit = daily[0]
    assert_allclose(fit.cross_validate().mean, fit.cross_validate(6, by="site").mean)
