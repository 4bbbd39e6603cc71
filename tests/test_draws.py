"""Conditional draws on grids that are too large for a dense factor."""

import tracemalloc

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import oracle
import pyexageostat as egs
from pyexageostat.prediction import draws as drawing

MODEL = egs.Matern(2.0, 0.12, 1.2, 0.2)


@pytest.fixture
def field(field):
    """With negative values, so that negative draws are no cause for a warning."""
    return field[0], field[1] - 5


@pytest.mark.slow
@pytest.mark.parametrize("smoothness", [0.5, 2.5])
def test_their_variograms_and_coverage_are_the_oracles(field, smoothness):
    model, (sites, z) = egs.Matern(2.0, 0.08, smoothness, 0.1), (each[::6] for each in field)
    found = egs.fit(model, sites, z).simulate_map(shape=(50, 50), size=600, seed=0, noise=False)
    draws = found.to_dataarray().values
    points = np.stack(np.meshgrid(found.x, found.y), -1).reshape(-1, 2)
    mean, spread = oracle.joint(model, sites, z, points)
    spread -= 0.1 * np.eye(len(points))
    errors, cell = draws.reshape(600, -1) - mean, np.arange(2500).reshape(50, 50)
    for lag in (1, 3, 10, 25):
        a, b = cell[:, lag:].ravel(), cell[:, :-lag].ravel()
        expected = np.mean(spread[a, a] + spread[b, b] - 2 * spread[a, b])
        # Each draw has some 30 independent patches, which give this to about 1 %.
        assert np.mean((errors[:, a] - errors[:, b]) ** 2) == pytest.approx(expected, rel=0.04)
    assert np.mean(errors**2 < 1.96**2 * np.diag(spread)) == pytest.approx(0.95, abs=0.006)
    assert errors.mean(axis=1).var() == pytest.approx(spread.mean(), rel=0.2)


def test_the_runs_and_the_temporary_file_change_nothing(field, monkeypatch, tmp_path):
    fit, asked = egs.fit(MODEL, *field), {"shape": (60, 50), "size": 3, "seed": 1, "noise": False}
    expected = fit.simulate_map(**asked).to_dataarray().values
    monkeypatch.setattr(drawing, "_VALUES_AT_ONCE", 700)
    monkeypatch.setattr(drawing, "_HELD_BYTES", 1000)
    fit.simulate_map(**asked, out=tmp_path / "draws.nc")
    with xr.open_dataset(tmp_path / "draws.nc") as written:
        assert_allclose([written[f"draw{k}"] for k in (1, 2, 3)], expected, atol=1e-5)


def test_a_map_has_the_draws_of_its_cells(field):
    fit = egs.fit(egs.Log(MODEL), field[0], np.exp(field[1]))
    found = fit.simulate_map(shape=(7, 5), size=4, seed=2)
    points = np.stack(np.meshgrid(found.x, found.y), -1).reshape(-1, 2)
    assert_array_equal(
        found.to_dataarray().values.reshape(4, -1), fit.simulate(points, size=4, seed=2)
    )


@pytest.mark.slow
def test_streamed_draws_are_never_all_held(field, monkeypatch, tmp_path):
    monkeypatch.setattr(drawing, "_VALUES_AT_ONCE", 100_000)
    monkeypatch.setattr(drawing, "_FEWEST_FIELDS", 4)
    monkeypatch.setattr(drawing, "_HELD_BYTES", 1000)
    monkeypatch.setattr("pyexageostat.maps.simulating._VALUES_AT_ONCE", 100_000)
    fit = egs.fit(MODEL, *(each[::10] for each in field))
    fit.simulate_map(shape=(5, 5), out=tmp_path / "imports.nc")
    tracemalloc.start()
    fit.simulate_map(shape=(200, 200), size=100, seed=0, out=tmp_path / "draws.nc")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 100 * 40_000
