"""Values that are directions, against Monte Carlo and against fields that are known."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pyexageostat as egs
from pyexageostat.data.kinds import least_reach_of_directions

PLAIN = dict.fromkeys(["anisotropic", "two_scales", "nonstationary", "forest"], False)
QUICK = "--no-anisotropic --no-two-scales --no-nonstationary --no-forest"


def gap(a, b):
    return np.abs((a - b + 180) % 360 - 180)


@pytest.fixture(scope="module")
def winds():
    """Winds about north: 100 to fit, and 400 to test on."""
    rng = np.random.default_rng(0)
    sites = rng.uniform(size=(500, 2))
    degrees = 40 * egs.simulate(egs.Matern(1, 0.3, 2), sites, seed=3) + rng.normal(0, 5, 500)
    return sites, (degrees - np.median(degrees)) % 360


@pytest.fixture(scope="module")
def choice(winds):
    return egs.choose(winds[0][:100], pd.Series(winds[1][:100], name="wind_dir"), **PLAIN)


@pytest.mark.parametrize("concentration", [0, 0.7, 3, 40])
def test_the_distribution_is_that_of_a_noisy_vector(rng, concentration):
    noise = rng.standard_normal((2, 400_000))
    draws = 350 + np.degrees(np.arctan2(noise[0], concentration + noise[1]))
    found = egs.DirectionPrediction.of(np.array([-10.0]), np.array([concentration], float))
    near = np.sqrt(found.variance[0]) / 60
    assert found.mean == 350
    chords = 2 * np.degrees(np.sin(np.radians(draws - 350) / 2))
    assert_allclose(found.variance, np.mean(chords**2), rtol=0.01)
    assert_allclose(
        np.ravel(found.interval(0.9)), np.quantile(draws, [0.05, 0.95]) % 360, atol=near
    )
    for y in (349, 20, 120, 200):
        assert_allclose(found.cdf(y), np.mean(draws <= 170 + (y - 170) % 360), atol=0.003)
        expected = gap(draws, y).mean() - gap(draws, draws[::-1]).mean() / 2
        assert_allclose(found.crps(y), expected, atol=near)
    circle = np.arange(0, 360, 0.05)[:, None]
    assert_allclose(2 * np.pi * np.exp(found.log_density(circle)).mean(), 1)


@pytest.mark.slow
def test_winds_about_north_are_predicted_and_scored_round_the_circle(winds, choice):
    found, truth = choice.predict(winds[0][100:]), winds[1][100:]
    lower, upper = found.interval()
    assert np.all((found.mean >= 0) & (found.mean < 360)) and np.any(lower > upper)
    scores = egs.scores(found, truth)
    assert scores.mae == pytest.approx(gap(found.mean, truth).mean()) and scores.mae < 5.5
    assert scores.coverage == np.mean((truth - lower) % 360 <= (upper - lower) % 360)
    assert 0.9 < scores.coverage < 0.99
    assert_allclose(
        egs.coverage_by_region(found, truth, winds[0][100:]).coverage.mean(), scores.coverage
    )
    for held_out in (choice.cross_validate(3), choice.leave_one_out()):
        assert egs.scores(held_out, winds[1][:100]).mae < 6.5
    assert "as directions" in str(choice)


@pytest.mark.slow
def test_north_has_no_special_place(winds, choice):
    turned = egs.choose(winds[0][:100], winds[1][:100] - 123, response="direction", **PLAIN)
    found, expected = (each.predict(winds[0][100:110]) for each in (turned, choice))
    assert gap(found.mean + 123, expected.mean).max() < 0.1


@pytest.mark.slow
def test_draws_maps_and_files_agree_with_the_prediction(winds, tmp_path):
    options, targets = PLAIN | {"response": "direction", "forest": True}, winds[0][100:104]
    choice = egs.choose(winds[0][:100], winds[1][:100], **options)
    expected = choice.predict(targets)
    draws, (lower, upper) = choice.simulate(targets, size=2000, seed=0), expected.interval(0.8)
    assert_allclose(np.mean((draws - lower) % 360 < (upper - lower) % 360, axis=0), 0.8, atol=0.04)
    choice.save(tmp_path / "choice.npz")
    for again in (egs.load(tmp_path / "choice.npz"), pickle.loads(pickle.dumps(choice))):
        assert str(again) == str(choice)
        assert_allclose(again.predict_map(targets=targets, level=0.8)["lower"], lower)
    with pytest.raises(ValueError, match="no order"):
        choice.predict_map(exceed=90)
    with pytest.raises(ValueError, match="no plain average"):
        choice.predict_areas([targets])


def test_names():
    for name in ("wind_dir", "WindDirection", "WD", "wdir10m", "Aspect (deg)", "bearing_true"):
        assert least_reach_of_directions(name)
    for name in ("aspect_ratio", "bearing_capacity", "wind_speed", "dir_radiation", "nadir", ""):
        assert not least_reach_of_directions(name)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pyexageostat.ConvergenceWarning")
def test_what_is_not_taken_for_a_direction(winds):
    sites, degrees = winds[0][:40], pd.Series(winds[1][:40], name="aspect")
    assert type(egs.choose(sites, degrees, response="gaussian", **PLAIN)) is egs.Choice
    assert type(egs.choose(sites, degrees / 360, limits=(None, None), **PLAIN)) is egs.Choice
    coded = degrees.mask(degrees.index < 2, 999)
    with pytest.raises(ValueError, match="beyond ±360"):
        egs.choose(sites, coded, response="direction")
    with pytest.warns(egs.DataWarning, match="named like a direction"):
        egs.choose(sites, ((degrees + 180) % 360).mask(degrees.index < 1, -1), **PLAIN)


@pytest.mark.slow
def test_points_of_the_compass(winds):
    sites = winds[0][:40]
    points = pd.Series(np.array(["NW", "N", "NE"])[(3 * sites[:, 0]).astype(int)], name="wind_dir")
    assert gap(egs.choose(sites, points, **PLAIN).predict([[0.5, 0.5]]).mean, 0) < 15


@pytest.mark.slow
def test_the_commands_know_a_direction_by_its_attributes(run, winds):
    about = {"standard_name": "wind_from_direction", "units": "degree"}
    places = {"x": ("site", winds[0][:60, 0]), "y": ("site", winds[0][:60, 1])}
    stations = xr.Dataset({"v1": ("site", winds[1][:60], about)}, places)
    stations.to_netcdf("winds.nc")
    outputs = "--out map.nc --plot map.png --report map.html --save choice.npz"
    assert "round the circle" in run(f"map winds.nc --value v1 --grid 9x9 {QUICK} {outputs}").out
    mapped = xr.load_dataset("map.nc")["mean"]
    assert mapped.units == "degree" and not ((mapped > 120) & (mapped < 240)).any()
    assert "The mean direction of v1" in Path("map.html").read_text("utf-8")
    run("validate choice.npz --folds 2 --out errors.csv")
    assert pd.read_csv("errors.csv").residual.abs().max() < 45
    run("simulate choice.npz --grid 4x4 --out draws.csv")
    assert pd.read_csv("draws.csv").value.between(0, 360).all()
    assert "round the circle" in str(egs.choose(stations, **PLAIN))
