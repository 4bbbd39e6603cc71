"""The trend "per-time", and the repeated surveys to which `choose` gives it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import oracle
import pyexageostat as egs

MODEL = egs.Separable(egs.Matern(1, 0.2, 0.5, 0.3), 5.0)
YEARS, LEVELS = np.array([2001, 2002, 2004, 2005]), np.array([0, 1.0, -1.0, 0.5])


def survey(rng, count=40):
    sites = np.column_stack([rng.uniform(size=(4 * count, 2)), np.repeat(YEARS, count)])
    z = egs.simulate(MODEL, sites, seed=1) + np.repeat(LEVELS, count)
    return pd.DataFrame(sites, columns=["x", "y", "year"]), z


def indicators(years):
    return 1.0 * (np.asarray(years)[:, None] == YEARS[1:])


def test_it_is_a_class_of_the_times(rng, tmp_path):
    sites, z = survey(rng)
    egs.fit(MODEL, sites, z, trend="per-time").save(tmp_path / "fit.npz")
    fit, targets = egs.load(tmp_path / "fit.npz"), sites.values[::9] + np.array([0.01, 0.02, 0])
    known = "constant", indicators(sites["year"])
    assert fit.coefficient_names == ("constant", "time[2002]", "time[2004]", "time[2005]")
    assert fit.loglik == pytest.approx(oracle.loglik(MODEL, sites.values, z, *known))
    found = fit.predict(targets)
    expected = oracle.predict(MODEL, sites.values, z, targets, *known, indicators(targets[:, 2]))
    assert_allclose([found.mean, found.variance], expected)


def test_at_other_times_the_level_walks(rng):
    sites, z = survey(rng)
    fit = egs.fit(MODEL, sites, z, trend="per-time")
    targets = np.column_stack([np.full((4, 2), 0.5), [2003, 2005.5, 2100, 2000]])
    weights = np.array([[0.5, 0.5, 0], [0, 0, 1], [0, 0, 1], [0, 0, 0]])
    mean, variance = oracle.predict(
        MODEL, sites.values, z, targets, "constant", indicators(sites["year"]), weights
    )
    levels = np.append(0, fit.coefficients[1:])
    rate, most = np.sum(np.diff(levels) ** 2) / 4, 2 * levels.var(ddof=1)
    variance = variance + np.minimum(rate * np.array([0.5, 0.5, 95, 1]), most)
    found = fit.predict(targets)
    assert_allclose([found.mean, found.variance], [mean, variance])
    assert_allclose(fit.simulate(targets, size=4000, seed=0).var(axis=0), variance, rtol=0.08)


def test_what_is_refused(field, rng):
    with pytest.raises(ValueError, match="needs a space-time model"):
        egs.fit(egs.Matern(), *field, trend="per-time")
    with pytest.raises(ValueError, match="at most 500 distinct times"):
        egs.fit(MODEL, rng.uniform(size=(600, 3)), rng.normal(size=600), trend="per-time")
    with pytest.raises(ValueError, match="TukeyGH's trend is outside"):
        egs.fit(egs.TukeyGH(MODEL), *survey(rng), trend="per-time")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pyexageostat.ConvergenceWarning")
@pytest.mark.parametrize(
    "change", ["none", "few rows", "a strip a year", "a covariate", "no catch"]
)
def test_choose_gives_it_only_to_a_repeated_survey(rng, change):
    (sites, z), covariates = survey(rng, 20 if change == "few rows" else 40), None
    if change == "a strip a year":
        sites["x"] = (sites["x"] + np.repeat(range(4), 40)) / 4
    elif change == "a covariate":
        covariates = sites[["year"]].rename(columns={"year": "rain"}) % 3
    elif change == "no catch":
        z = np.where((z > 0) & (sites["year"] != 2004), z, 0)
    choice = egs.choose(sites, z, covariates=covariates, time=True, forest=False)
    assert {fit.data.trend for fit in choice.fits} == {
        "per-time" if change == "none" else "constant"
    }


@pytest.mark.exhaustive
def test_cod_fall_as_under_year_effects(read_data):
    hauls = read_data("pcod.csv")
    choice = egs.choose(hauls[["x", "y", "year"]], hauls["density"], time=True)
    index = choice.totals(per="year").set_index("period")["total"]
    assert 1 - index[2007] / index[2005] == pytest.approx(0.61, abs=0.05)
