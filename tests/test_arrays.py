"""xarray's data give their true values, whatever has been done to them."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pyexageostat as egs
from pyexageostat.data.labelled import is_dates, to_days
from pyexageostat.files.arrays import as_points, unpacker

STORED = xr.DataArray(
    np.array([0, 40, 7501, 9003, 12_007], "u2"),
    name="heat",
    attrs={"scale_factor": 0.04, "add_offset": 1.5, "_FillValue": 0, "valid_range": [99, 12_000]},
)
TRUE = [np.nan, np.nan, 301.54, 361.62, np.nan]


@pytest.mark.parametrize(
    "treat",
    [
        lambda a: a,
        lambda a: a.where(a > 0),
        lambda a: a * 0.04 + 1.5,
        lambda a: (a * 0.04 + 1.5).astype("f4"),
        lambda a: a.copy(data=a.values * 0.04 + 1.5),
        lambda a: xr.decode_cf(a.to_dataset()).heat,
    ],
    ids=["stored", "masked", "scaled", "single", "copied", "decoded"],
)
def test_an_array_is_scaled_once_and_kept_to_its_valid_range(treat):
    with xr.set_options(keep_attrs=True):
        array = treat(STORED)
    assert_allclose(unpacker(array)(array.to_numpy()), TRUE, rtol=1e-6)


@pytest.mark.parametrize("count", [4, 9])
def test_means_of_stored_numbers_are_not_taken_to_be_scaled(count):
    with pytest.raises(ValueError, match="scale_factor"):
        unpacker(xr.DataArray(STORED.values / count, attrs={"scale_factor": 0.01}))


@pytest.mark.parametrize("shift", [0, -273.15])
@pytest.mark.parametrize("kind", ["f4", "i8"])
def test_rounded_values_are_not_scaled_again(shift, kind):
    rounded = (STORED.values[2:] * 0.04 + shift).round().astype(kind)
    with pytest.raises(ValueError, match="may or may not have been applied"):
        unpacker(xr.DataArray(rounded, attrs={"scale_factor": 0.04}))
    stored = xr.DataArray(STORED.values[2:].astype(kind), attrs={"scale_factor": 0.04})
    assert_allclose(unpacker(stored)(stored.values), [300.04, 360.12, 480.28], rtol=1e-6)


def test_a_scaled_array_in_another_unit_stays_as_it_is():
    celsius = (STORED[2:] * 0.04 - 273.15).assign_attrs(STORED.attrs)
    assert_allclose(unpacker(celsius)(celsius.to_numpy()), celsius)


def test_a_valid_range_is_not_held_against_anomalies():
    rain = xr.DataArray([*np.linspace(0, 50, 40), -1], attrs={"valid_min": 0.0})
    assert_allclose(unpacker(rain)(rain.to_numpy()), rain.where(rain >= 0))
    anomalies = (rain - 20).assign_attrs(rain.attrs)
    with pytest.warns(egs.DataWarning, match="ignoring the valid range"):
        assert_allclose(unpacker(anomalies)(anomalies.to_numpy()), anomalies)


def test_cftimes_dates_in_the_real_calendar_are_dates():
    dates = xr.date_range("1970-01-03T06", periods=2, calendar="standard", use_cftime=True)
    assert is_dates(dates) and to_days(dates).tolist() == [2.25, 3.25]
    assert not is_dates(xr.date_range("1970-01-03", periods=2, calendar="360_day"))


@pytest.fixture
def gauges(rng):
    places = {name: ("station", rng.uniform(size=5)) for name in ("y", "x")}
    days = {"time": pd.date_range("2021-03-01", periods=4)}
    array = xr.DataArray(rng.normal(size=(4, 5)), days | places, ("time", "station"), "rain")
    return array.where(array < array.max())


def test_an_array_of_stations_gives_a_row_for_each_value(gauges):
    rows = gauges.to_dataframe().dropna().reset_index()
    days = (rows.time - pd.Timestamp(0)).dt.days
    for given in (gauges, gauges.T, gauges.to_dataset().reset_coords()):
        sites, values = as_points(given, None, None)
        assert_allclose(sites.numbers, np.column_stack([rows.x, rows.y, days]))
        assert_allclose(values.numbers[:, 0], rows.rain)


def test_an_array_of_stations_is_fitted_as_its_rows_are(gauges):
    model = egs.Separable(egs.Matern(1, 0.3, 0.5, 0.1), 2)
    rows = gauges.to_dataframe().dropna().reset_index()
    expected = egs.loglik(model, rows[["x", "y", "time"]], rows.rain)
    assert egs.fit(model, gauges).loglik == pytest.approx(expected)
    stations = pd.DataFrame({"x": gauges.x, "y": gauges.y})
    assert egs.fit(model, stations, gauges.drop_vars(["x", "y"])).loglik == pytest.approx(expected)
    with pytest.raises(ValueError, match="varies along time"):
        egs.fit(egs.Matern(), gauges)


def test_a_netcdf_file_as_a_covariate(run):
    centres = np.arange(0.05, 1, 0.1)
    heights = xr.DataArray(np.arange(100.0).reshape(10, 10), {"y": centres, "x": centres}, name="z")
    heights.to_netcdf(
        "dem.nc", encoding={"z": {"dtype": "i2", "scale_factor": 0.5, "_FillValue": -1}}
    )
    run("fit soil.csv --value zinc --covariates h=dem.nc --max-evaluations 1 --out fit.npz")
    data = egs.load("fit.npz").data
    assert_allclose(data.covariates.numbers[:, 0], np.floor(10 * data.locations.numbers) @ [1, 10])
    xr.Dataset({"h": heights, "cube": heights.expand_dims(level=2)}).to_netcdf("two.nc")
    run("predict fit.npz --covariates h=two.nc --like dem.nc --out map.csv")
    assert len(pd.read_csv("map.csv").dropna()) == 100
