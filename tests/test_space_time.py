"""The space-time field: real data, the paper's set-ups, and the weighing of time."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import oracle
import pyexageostat as egs
from helpers import exhaustive, native_covariance
from pyexageostat import SpaceTimeMatern


def repeated(sites, times):
    return np.column_stack([np.tile(sites, (len(times), 1)), np.repeat(times, len(sites))])


def quiet_fit(*arguments, **options):
    """The interaction is barely identifiable, so it often ends on a bound."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "fit converged; ", egs.ConvergenceWarning)
        return egs.fit(*arguments, **options)


def assert_beats_a_spatial_model(places, z):
    """The spatial model takes the days as independent replicates, and fits them all."""
    is_test = np.random.default_rng(0).uniform(size=len(z)) < 0.2
    errors = []
    for in_time in ({}, {"time_range": 1e-12, "time_smoothness": 1, "interaction": 0}):
        model = SpaceTimeMatern(nugget=None, metric="chordal", **in_time)
        fit = quiet_fit(model, places[~is_test], z[~is_test], method=egs.Vecchia())
        errors.append(np.sqrt(np.mean((fit.predict(places[is_test]).mean - z[is_test]) ** 2)))
    assert errors[0] < 0.99 * errors[1]


@pytest.mark.slow
def test_irish_wind(read_data):
    stations, wind = read_data("irish_wind_stations.csv"), read_data("irish_wind.csv")[:300]
    speeds = np.sqrt(wind[stations.code].to_numpy())
    places = repeated(stations[["lon", "lat"]], np.arange(len(wind)))
    assert_beats_a_spatial_model(places, (speeds - speeds.mean(axis=0)).ravel())


@pytest.mark.exhaustive
def test_midwest_ozone(read_data):
    table = read_data("ozone_midwest_1987.csv").dropna().query("day < 30")
    assert_beats_a_spatial_model(table[["lon", "lat", "day"]].to_numpy(), table.ozone.to_numpy())


@pytest.mark.slow
@pytest.mark.parametrize(("length", "time_range"), [(0.105, 0.048), exhaustive(0.176, 0.054)])
def test_the_papers_set_ups(length, time_range):
    theta = np.array([1, length, 0.5, time_range, 0.1, 0.5])
    places = repeated(egs.perturbed_grid(100, seed=0), np.linspace(0, 1, 8))
    z = egs.simulate(SpaceTimeMatern(*theta), places, seed=1)
    fit = quiet_fit(SpaceTimeMatern(), places, z, trend="zero")

    def loglik(x):
        return egs.loglik(SpaceTimeMatern(*np.exp(x[:4]), *x[4:]), places, z, trend="zero")

    starts = [np.append(np.log(theta[:4]), ends) for ends in ([0.1, 0.5], [0.7, 0.1])]
    assert fit.loglik >= loglik(starts[0])
    best = oracle.thorough_maximum(loglik, starts, [(-12, 3)] * 4 + [(0.005, 1), (0, 1)])
    assert fit.loglik > best - 0.05
    assert fit.converged and fit.evaluations <= 80


def test_no_interaction_is_separable(rng):
    sites, times = rng.uniform(size=(7, 2)), rng.uniform(0, 9, 5)
    places = repeated(sites, times)
    in_time = 1 / (1 + abs(times[:, None] - times) ** 1.2 / 3)
    expected = np.kron(in_time, oracle.covariance(egs.Matern(1, 0.3, 0.8), sites))
    found = native_covariance(SpaceTimeMatern(1, 0.3, 0.8, 3, 0.6, 0), places, places)
    assert_allclose(found, expected, rtol=1e-13)


@pytest.mark.parametrize("method", [egs.TLR(tile_size=64), egs.DST(1, 64), egs.Vecchia()], ids=repr)
def test_the_order_does_not_depend_on_the_unit_of_time(method):
    days = repeated(egs.perturbed_grid(49, seed=0), np.arange(12.0))
    seconds = days * [1, 1, 86400] + [0, 0, 1.7e9]
    assert_array_equal(
        method.ordering(SpaceTimeMatern(1, 0.2, 0.5, 2, 0.5, 0.5), days),
        method.ordering(SpaceTimeMatern(1, 0.2, 0.5, 2 * 86400, 0.5, 0.5), seconds),
    )


@pytest.mark.parametrize(("length", "time_range"), [(0.02, 300), (3, 0.01)])
def test_neighbours_follow_the_ranges(length, time_range):
    model = SpaceTimeMatern(1, length, 0.5, time_range, 0.5, 0)
    places = repeated(egs.perturbed_grid(36, seed=0), np.arange(30.0))
    z = egs.simulate(model, places, seed=1)
    error = egs.loglik(model, places, z, method=egs.Vecchia(15)) - egs.loglik(model, places, z)
    assert abs(error) < 10  # with the neighbours of the other case it is several hundred


def test_bad_input(field):
    sites, z = field
    with pytest.raises(ValueError, match=r"interaction must be in \[0, 1\]"):
        SpaceTimeMatern(interaction=1.1)
    with pytest.raises(ValueError, match=r"time_smoothness must be in \(0, 1\]"):
        SpaceTimeMatern(time_smoothness=0)
    for model, places in ((SpaceTimeMatern(metric="chordal"), sites), (SpaceTimeMatern(), z)):
        with pytest.raises(ValueError, match="and then time"):
            egs.fit(model, places, z)
    with pytest.raises(ValueError, match="same time"):
        egs.fit(SpaceTimeMatern(), repeated(sites, [3]), z)
    with pytest.raises(ValueError, match="and then time"):
        egs.predict(SpaceTimeMatern(1, 1, 1, 1, 1, 1, 1), repeated(sites, [3]), z, sites)
