"""NetCDF as models and satellites write it."""

import json

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyexageostat as egs

FIXED = "--set variance=1 --set range=300 --set smoothness=0.5 --set nugget=0.1"
IN_TIME = "--set time_range=1 --set time_smoothness=0.5 --set interaction=0"
LON, LAT = np.meshgrid(10.0 + np.arange(4), 50.0 + np.arange(3))
VALUES = np.arange(12.0).reshape(3, 4)
EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}
PLAIN = {"lon": ("lon", LON[0], EAST), "lat": ("lat", LAT[:, 0], NORTH)}


@pytest.fixture
def fitted(run):
    """Writes variables as (dimensions, stored values, attributes), and fits `heat`."""

    def write_and_fit(variables, flags="--value heat", status=0):
        with netCDF4.Dataset("grid.nc", "w") as file:
            for name, (dimensions, values, attributes) in variables.items():
                for dimension, size in zip(dimensions.split(), np.shape(values), strict=True):
                    if dimension not in file.dimensions:
                        file.createDimension(dimension, size)
                variable = file.createVariable(name, np.asarray(values).dtype, dimensions.split())
                variable[:] = values
                variable.setncatts(attributes)
        printed = run(f"fit grid.nc {flags} {FIXED} --json --out fit.npz", status)
        return printed, None if status else egs.load("fit.npz").data

    return write_and_fit


@pytest.mark.parametrize(
    ("axes", "dimensions", "linked"),
    [
        ({"X": ("X", LON[0], EAST), "Y": ("Y", LAT[:, 0], NORTH)}, "Y X", ""),
        (
            {"geolon": ("y x", LON, {"units": "degrees_E"}), "geolat": ("y x", LAT, NORTH)},
            "y x",
            "",
        ),
        ({"geolon": ("y x", LON, {}), "geolat": ("y x", LAT, {})}, "y x", ""),
        (
            {"ULONG": ("j i", LON + 1, EAST), "ULAT": ("j i", LAT + 1, NORTH)}
            | {"TLAT": ("j i", LAT, NORTH), "TLONG": ("j i", LON, EAST)},
            "j i",
            "TLONG TLAT",
        ),
        (
            PLAIN
            | {"lat": ("lat", LAT[:, 0], NORTH | {"bounds": "lat_bnds"})}
            | {"lat_bnds": ("lat nv", LAT[:, :2], NORTH), "lon_bnds": ("lon nv", LON[:2].T, {})},
            "lat lon",
            "",
        ),
    ],
    ids=["units", "curvilinear", "names alone", "staggered", "bounds"],
)
def test_coordinates_are_found_by_their_attributes(fitted, axes, dimensions, linked):
    printed, data = fitted(axes | {"heat": (dimensions, VALUES, {"coordinates": linked})}, "")
    assert json.loads(printed.out)["metric"] == "chordal"
    assert_allclose(data.locations.numbers, np.column_stack([LON.ravel(), LAT.ravel()]))
    assert_allclose(data.values.numbers[:, 0], VALUES.ravel())


def test_named_coordinates_in_degrees_and_bare_indices(fitted):
    axes = {"X": ("X", LON[0], EAST), "Y": ("Y", LAT[:, 0], NORTH)}
    printed, data = fitted(axes | {"heat": ("Y X", VALUES, {})}, "--coords Y,X")
    assert (json.loads(printed.out)["metric"], data.locations.names) == ("chordal", ("X", "Y"))
    assert "only the indices" in fitted({"heat": ("y x", VALUES, {})})[0].err


@pytest.mark.parametrize(
    ("kind", "stored", "attributes", "expected"),
    [
        ("i2", [-32767, 100], {"scale_factor": 0.5}, [50]),
        ("u2", [0, 7499, 7500], {"scale_factor": 0.02, "valid_min": np.uint16(7500)}, [150]),
        ("u2", [0, 7499, 7500], {"scale_factor": 0.02, "valid_min": 7500}, [150]),
        ("u2", [0, 7499, 7500], {"scale_factor": 0.02, "valid_min": 7500.0}, [150]),
        ("i2", [10, 101], {"add_offset": 200.0, "valid_max": np.int16(100)}, [210]),
        ("i2", [900, 5100], {"scale_factor": 0.01, "valid_range": [0.0, 50.0]}, [9]),
        ("i1", [-56, -5], {"_Unsigned": "true", "valid_range": np.int8([0, -6])}, [200]),
        ("f4", [0.3, 0.4], {"valid_max": 0.3}, [0.3]),
    ],
)
def test_packing_and_valid_ranges(fitted, kind, stored, attributes, expected):
    values = np.resize(np.array(stored, kind), (3, 4))
    data = fitted(PLAIN | {"heat": ("lat lon", values, attributes)})[1]
    assert_allclose(data.values.numbers[:, 0], expected * (12 // len(stored)), rtol=1e-6)


@pytest.mark.parametrize(
    ("units", "calendar", "first"),
    [
        ("hours since 2300-01-01", "standard", "2300-01-02"),
        ("hours since 1850-01-01 00:00:00 +06:00", "proleptic_gregorian", "1850-01-01T18"),
        ("hours since 2000-01-01", "360_day", None),
    ],
)
def test_times(fitted, units, calendar, first):
    time = {"time": ("time", [24.0, 36.0], {"units": units, "calendar": calendar})}
    heat = {"heat": ("time lat lon", [VALUES, -VALUES], {})}
    printed, data = fitted(PLAIN | time | heat, f"--time time {IN_TIME}")
    days = first and (np.datetime64(first) - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
    assert_allclose(
        np.unique(data.locations.numbers[:, 2]), [days, days + 0.5] if first else [24, 36]
    )
    assert ("stays in its own numbers" in printed.err) == (first is None)


def test_select(fitted):
    heat = VALUES + 100 * np.arange(6).reshape(2, 3, 1, 1)
    variables = PLAIN | {
        "month": ("month", [1, 2], {}),
        "level": ("level", np.float32([0.1, 200, 500]), {}),
        "day": ("month", [0, 31], {"units": "days since 2024-01-01"}),
        "heat": ("month level lat lon", heat, {}),
    }
    for picks, index in (("month=1,level=200", (0, 1)), ("Level=0.1,day=2024-02-01", (1, 0))):
        data = fitted(variables, f"--value heat --select {picks}")[1]
        assert_allclose(data.values.numbers[:, 0], heat[index].ravel())
    assert "--select level=" in fitted(variables, "--value heat --select month=1", 1)[0].err
    assert "0.1, 200, 500" in fitted(variables, "--value heat --select level=3", 1)[0].err
