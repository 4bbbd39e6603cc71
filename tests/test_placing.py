"""A map lies where its data were measured, and at the time that was asked for."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

import pyexageostat as egs
from pyexageostat.files.columns import Wanted, read_columns
from pyexageostat.files.options import DataPath, Reading

UNIT = egs.perturbed_grid(49, seed=3)
DEGREES = UNIT * (4, 2) + (20, 64)
VALUES = egs.simulate(egs.Matern(1, 0.3, 1.5, 0.01), UNIT, seed=2)
FREE = egs.Matern(None, None, 1.5, 0.01)
ROUND = egs.Matern(1, 60, 1.5, 0.01, metric="chordal")
KNOWN = "--set variance=1 --set smoothness=1.5 --set nugget=0.01"


def read(table, tmp_path, **reading):
    pd.DataFrame(table).assign(v=VALUES).to_csv(tmp_path / "a.csv", index=False)
    source = DataPath(str(tmp_path / "a.csv"), Reading(**reading))
    return read_columns(source, Wanted(["v"]), None)


@pytest.mark.parametrize(
    "east, north",
    [
        ("decimalLongitude", "decimalLatitude"),
        ("well_long", "well_lat"),
        ("Buoy Longitude (deg E)", "Buoy Latitude (deg N)"),
        ("dec_long_va", "dec_lat_va"),
        ("Location/LongitudeMeasure", "Location/LatitudeMeasure"),
        ("LON84", "LAT84"),
        ("GPSLongitude", "GPSLatitude"),
        ("Längengrad", "Breitengrad"),
        ("Longitud", "Latitud"),
        ("Долгота", "Широта"),
        ("经度", "纬度"),
    ],
)
def test_names_of_longitude_and_latitude(tmp_path, east, north):
    table = {north: DEGREES[:, 1], east: DEGREES[:, 0], "long_term_mean": 3, "lat_error": 1}
    for coordinates in ((), (north, east)):
        found = read(table, tmp_path, coordinates=coordinates)
        assert found.metric == "chordal"
        assert_allclose(found.locations.numbers, DEGREES)


@pytest.mark.parametrize("others", [("Länge", "Breite"), ("port_lon", "port_lat")])
def test_plain_names_come_first(tmp_path, others):
    found = read({"x": UNIT[:, 0], "y": UNIT[:, 1]} | dict.fromkeys(others, 5), tmp_path)
    assert found.locations.names == ("x", "y")


@pytest.mark.parametrize("names", ["set_lon set_lat haul_lon haul_lat", "zinc_x zinc_y"])
def test_names_that_settle_nothing(tmp_path, names):
    with pytest.raises(ValueError, match="name the coordinates"):
        read(dict.fromkeys(names.split(), UNIT[:, 0]), tmp_path)


def test_degrees_with_a_projected_crs_are_projected(run):
    table = pd.DataFrame(DEGREES, columns=["lon", "lat"]).assign(v=VALUES)
    table.to_csv("a.csv", index=False)
    metres = np.transpose(pyproj.Proj(32634)(*DEGREES.T))
    table.assign(x=metres[:, 0], y=metres[:, 1], lon=0).to_csv("both.csv", index=False)
    for name in ("both.csv", "a.csv"):
        run(f"fit {name} --value v --crs EPSG:32634 {KNOWN} --set range=6e4 --out fit.npz")
        assert_allclose(egs.load("fit.npz").data.locations.numbers, metres)
    run("predict fit.npz --targets a.csv --out p.csv")
    assert_allclose(pd.read_csv("p.csv")["mean"], egs.load("fit.npz").predict(metres).mean)


def test_known_degrees_and_web_mercator_are_fitted_on_the_sphere(tmp_path):
    expected = egs.fit(egs.Matern(None, None, 1.5, 0.01, metric="chordal"), DEGREES, VALUES)
    points = gpd.GeoSeries.from_xy(*DEGREES.T, crs=4326)
    mercator = points.to_crs(3857)
    turned = pd.DataFrame(DEGREES[:, ::-1], columns=["site_lat", "site_lon"])
    for sites, bare in (
        (points, DEGREES),
        (mercator, mercator.get_coordinates().to_numpy()),
        (turned, DEGREES[:, ::-1]),
    ):
        egs.fit(FREE, sites, VALUES).save(tmp_path / "fit.npz")
        fit = egs.load(tmp_path / "fit.npz")
        assert fit.model.range == pytest.approx(expected.model.range, rel=1e-4)
        for targets in (bare, points, mercator):
            assert_allclose(fit.predict(targets).mean, expected.predict(DEGREES).mean, atol=1e-4)
        where = {"shape": (3, 2), "crs": 4326, "bounds": (21, 23, 64, 65)}
        assert_allclose(*(f.predict_map(**where)["mean"] for f in (fit, expected)), atol=1e-4)
    assert egs.KrigingRegressor(FREE).fit(turned, VALUES).fit_.model.metric == "chordal"
    image = expected.predict_map(shape=(6, 6))["mean"] + VALUES[:36].reshape(6, 6) / 9
    assert egs.fit(egs.Matern(1, None, 1.5, 0.1), image).model.metric == "chordal"


@pytest.mark.filterwarnings("ignore::pyexageostat.DataWarning")
def test_a_stated_metric_or_range_keeps_the_plane():
    points = gpd.GeoSeries.from_xy(*DEGREES.T, crs=4326)
    for model in (egs.Matern(1, None, 1.5, 0.01, metric="euclidean"), egs.Matern(None, 1, 1.5)):
        assert egs.fit(model, points, VALUES).loglik == egs.fit(model, DEGREES, VALUES).loglik


@pytest.mark.parametrize("names", [("Northing", "Easting"), ("y", "x")])
def test_a_fit_with_north_first_is_mapped_as_any_other(names, tmp_path):
    sites, model = UNIT * (900, 500) + (4e5, 7e6), egs.Matern(1, 200, 1.5, 0.01)
    plain = egs.fit(model, sites, VALUES)
    turned = egs.fit(model, pd.DataFrame(sites[:, ::-1], columns=names), VALUES)
    like = plain.predict_map(resolution=100)["mean"]
    assert_allclose(turned.predict_map(like=like)["mean"], like)
    assert_allclose(turned.predict(sites[:, ::-1]).mean, plain.predict(sites).mean)
    box = shapely.box(4e5, 7e6, 400_600, 7_000_200)
    points = gpd.GeoSeries.from_xy(*sites.T, crs=32634).to_frame("geometry")
    for where in ({"resolution": 100, "mask": box}, {"targets": points}, {"areas": box}):
        assert_allclose(*(f.predict_map(**where, crs=32634)["mean"] for f in (turned, plain)))
    turned.predict_map(resolution=100, crs=32634, out=tmp_path / "map.tif")
    with rasterio.open(tmp_path / "map.tif") as file:
        assert_allclose(file.read(1)[::-1], like)


@pytest.mark.parametrize("slip", [(0, 0), (-21, 65), (21, -65), (65, 21), (0, 65)])
def test_a_slip_does_not_stretch_the_grid(slip):
    fit = egs.fit(ROUND, np.vstack([DEGREES, slip]), [*VALUES, 0])
    with pytest.warns(egs.DataWarning, match=f"measured at {slip[0]}, {slip[1]},"):
        mapped = fit.predict_map(shape=(2, 2))
    assert_allclose(np.c_[mapped.lon, mapped.lat], [DEGREES.min(axis=0), DEGREES.max(axis=0)])


def test_slips_in_a_plane():
    sites = np.vstack([100 * UNIT + (5e5, 6e6), (5e4, 6e6), (5e5, 6e7)])
    with pytest.warns(egs.DataWarning, match="leaves out"):
        mapped = egs.fit(egs.Matern(1, 30, 1), sites, [*VALUES, 0, 0]).predict_grid(2, 2)
    assert np.ptp(mapped.x.values) < 100 and np.ptp(mapped.y.values) < 100


def test_a_remote_site_is_mapped():
    fit = egs.fit(ROUND, np.vstack([DEGREES, (15.6, 78.2)]), [*VALUES, 0])
    assert fit.predict_map(shape=(2, 2)).lat.max() == 78.2


@pytest.mark.parametrize(
    "box, middle",
    [
        (shapely.box(110, -5, 310, 5), 210),
        (shapely.box(110, -5, 310, 5, ccw=False), 210),
        (shapely.box(-95, -5, 95, 5), 0),
        (shapely.box(130, -5, -70, 5), 210),
        (shapely.box(340, -5, 10, 5), 355),
        (shapely.box(165, -5, -170, 5), 177),
        (shapely.Polygon([(172, -5), (-170, -5), (-170, 5), (172, 5)]), 181),
    ],
)
def test_wide_boxes_lie_on_their_own_side(box, middle):
    east = np.arange(0.0, 360, 10)
    sites = np.c_[east, 0 * east]
    fit = egs.fit(
        egs.Matern(1, 9000, 1.5, metric="chordal"), sites, np.cos(np.radians(east - middle))
    )
    assert fit.predict_areas([box]).mean[0] > 0.5


@pytest.mark.parametrize("west, turn", [(-180, 0), (0, -360)])
def test_longitudes_find_a_raster_of_the_other_convention(west, turn):
    axes = {"lat": np.arange(-89.5, 90), "lon": west + np.arange(0.5, 360)}
    height = xr.DataArray(np.tile(axes["lon"] % 360, (180, 1)), axes)
    sites = DEGREES + np.array([200 + turn, 0])
    for model in (ROUND, egs.Matern(1, 1, 1.5, 0.01)):
        fit = egs.fit(model, sites, VALUES, covariates={"height": height})
        assert_allclose(fit.data.covariates.numbers[:, 0], np.floor(sites[:, 0] % 360) + 0.5)


def test_degrees_with_depths(run):
    depths = 9000 * UNIT[::-1, 0] ** 2
    table = pd.DataFrame(DEGREES, columns=["lon", "lat"]).assign(depth=depths, v=VALUES)
    table.to_csv("a.csv", index=False)
    run(f"fit a.csv --value v --coords lat,lon,depth {KNOWN} --set range=9 --out fit.npz")
    fit = egs.load("fit.npz")
    first, second = np.triu_indices(49, 1)
    across = pyproj.Geod(a=6371, f=0).inv(*DEGREES[first].T, *DEGREES[second].T)[2]
    expected = np.hypot(across, pdist(depths[:, None] / 1000))
    assert_allclose(pdist(fit._observations.rows.locations.space), expected, rtol=1e-4)
    sites = table[["lon", "lat", "depth"]]
    assert_allclose(fit.predict(sites[:3].to_numpy()).mean, fit.predict(sites).mean[:3])
    assert fit.predict_map(shape=(2, 2, 2)).lon.max() == pytest.approx(DEGREES[:, 0].max())
    layered = egs.Anisotropic(egs.Matern(1, 9, 1.5, 0.01, metric="chordal"), 1, 0, vertical=0.1)
    flat = fit._observations.rows.locations.space * (1, 1, 10)
    assert egs.loglik(layered, sites, VALUES) == pytest.approx(
        egs.loglik(egs.Matern(1, 9, 1.5, 0.01), flat, VALUES)
    )


def in_time(stamps, **more):
    """A fit at three times, of which the first is 20 higher."""
    table = pd.DataFrame(np.tile(UNIT, (3, 1)), columns=["x", "y"]).assign(day=stamps.repeat(49))
    model = egs.Separable(egs.Matern(50, 3, 0.5, 0.01), time_range=0.3)
    return egs.fit(model, table, np.r_[VALUES + 20, VALUES, VALUES], **more)


def cube(stamps):
    axes = {"time": stamps, "y": [0.2, 0.5, 0.8], "x": [0.25, 0.75]}
    return xr.DataArray(np.zeros((len(stamps), 3, 2)), axes)


@pytest.mark.parametrize(
    "step, later", [("D", "0h"), ("D", "12h"), ("MS", "15D"), ("YS", "182D"), (None, None)]
)
def test_a_grid_is_mapped_in_the_periods_of_its_stamps(step, later):
    stamps = pd.date_range("2021-01-01", periods=3, freq=step) if step else np.arange(3.0)
    fit = in_time(stamps)
    like = cube(stamps + pd.Timedelta(later) if step else stamps)
    expected = fit.predict_map(like=like[0], times=stamps)["mean"].to_numpy()
    assert expected[0].mean() > expected[2].mean() + 19
    whole = fit.predict_map(like=like)["mean"]
    assert_allclose(whole, expected)
    assert (whole.time == like.time).all()
    for part in (
        like[0],
        like[:1],
        like[0].rename(time="valid_time").assign_coords(time=stamps[2]),
    ):
        assert_allclose(fit.predict_map(like=part)["mean"], expected[:1])
    cells = like.to_dataframe("v").reset_index().rename(columns={"time": "day"})
    assert_allclose(fit.predict_map(targets=cells)["mean"], expected.ravel())


def test_hours_and_stated_times_stay_as_they_are():
    fit = in_time(pd.date_range("2021-01-01", periods=3))
    like = cube(pd.date_range("2021-01-01 06:00", periods=2, freq="6h"))
    expected = fit.predict(like.to_dataframe("v").reset_index()[["x", "y", "time"]]).mean
    assert_allclose(fit.predict_map(like=like)["mean"].to_numpy().ravel(), expected)
    at_noon = fit.predict_map(like=like[0], times="2021-01-01T12:00")["mean"]
    assert_allclose(at_noon.to_numpy().ravel(), expected[6:])


def test_a_covariate_stamped_at_noon_is_its_days():
    days = pd.date_range("2021-03-04", periods=3)
    wind = cube(days + pd.Timedelta("12h")) + np.array([5, 1, 2])[:, None, None]
    wind = wind.assign_coords(y=[0, 0.5, 1])
    found = in_time(days, covariates={"wind": wind}).data.covariates.numbers
    assert_allclose(found[:, 0], np.repeat([5, 1, 2], 49))


def test_dropped_cells_are_warned_of():
    image = xr.DataArray(VALUES.reshape(7, 7), {"y": np.arange(7.0), "x": np.arange(7.0)})
    with pytest.warns(egs.DataWarning, match="dropped 14 cells"):
        egs.fit(egs.Matern(1, 1, 1, 1), image, covariates={"a": (image.x * image.y).T[2:]})


@pytest.mark.parametrize("west, east", [(25, 335), (-170, 170), (-140, 150)])
def test_a_thin_box_is_taken_as_written(west, east, tmp_path):
    fit, box = egs.fit(ROUND, DEGREES, VALUES), shapely.box(west, -4, east, 4)
    assert fit.predict_map(resolution=5, mask=box).sizes["lon"] == (east - west) / 5
    fit.predict_map(areas=box, out=tmp_path / "a.geojson")
    assert gpd.read_file(tmp_path / "a.geojson").geometry[0].area == pytest.approx(box.area)


def test_a_ring_that_may_go_either_way_is_refused():
    ring = shapely.Polygon([(140, -5), (-130, -5), (-130, 5), (140, 5)])
    with pytest.raises(ValueError, match="either way round"):
        egs.fit(ROUND, DEGREES, VALUES).predict_areas([ring])


@pytest.mark.parametrize("crs, corner", [(32634, (20, 64)), (27700, (-3, 52)), (32719, (-71, -34))])
def test_degrees_are_known_by_the_area_of_the_crs(tmp_path, crs, corner):
    degrees = UNIT + corner
    metres = np.transpose(pyproj.Proj(crs)(*degrees.T))
    for given in (degrees, metres):
        found = read({"X": given[:, 0], "Y": given[:, 1]}, tmp_path, crs=f"EPSG:{crs}")
        assert_allclose(found.locations.numbers, metres, atol=200)  # but for the datum's shift
    found = read({"X": degrees[:, 0], "Y": degrees[:, 1]}, tmp_path, fallback_crs=f"EPSG:{crs}")
    assert found.metric == "chordal"


@pytest.mark.parametrize("crs, cause", [(32615, "neither"), (3857, "both")])
def test_numbers_that_the_area_does_not_settle(tmp_path, crs, cause):
    with pytest.raises(ValueError, match=f"{cause} as its coordinates"):
        read({"X": DEGREES[:, 0], "Y": DEGREES[:, 1]}, tmp_path, crs=f"EPSG:{crs}")


@pytest.mark.parametrize(
    "names",
    ["ylat xlong", "INTPTLAT INTPTLONG", "stnlat stnlon", "UTM_N UTM_E", "N E", "TM_N TM_E"],
)
def test_north_is_known_among_named_coordinates(tmp_path, names):
    north, east = names.split()
    table = {north: DEGREES[:, 1], east: DEGREES[:, 0]}
    crs = "EPSG:4326" if "lat" in north.lower() else None
    for given in ((north, east), (east, north)):
        assert_allclose(
            read(table, tmp_path, coordinates=given, crs=crs).locations.numbers, DEGREES
        )


@pytest.mark.parametrize(
    "names", ["utm_e utm_n long_term_mean lat_flow", "easting northing X", "x y X N E"]
)
def test_other_columns_are_not_taken_for_coordinates(tmp_path, names):
    found = read(dict.fromkeys(names.split()[::-1], UNIT[:, 0]), tmp_path)
    assert found.locations.names == tuple(names.split()[:2])


@pytest.mark.parametrize(
    "step, times",
    [
        ("MS", "2023-12..2024-04"),
        ("ME", "2023-12..2024-04"),
        ("ME", "2023-12-31..2024-04-30"),
        ("3MS", "2023-12..2024-12"),
        ("YS", "2024-01-01..2028-01-01"),
        ("30D", "2023-12-01..2024-03-30"),
    ],
)
def test_a_range_of_times_steps_as_the_data_do(step, times):
    stamps = pd.date_range("2023-12-01", periods=5, freq=step)
    assert list(in_time(stamps[:3]).predict_map(shape=(2, 2), times=times).day) == list(stamps)


@pytest.mark.parametrize(
    "stamps, grid",
    [
        (pd.date_range("2021-03-27", periods=3, tz="Europe/Oslo"), ("2021-03-27 12:00", "D")),
        (pd.date_range("2021-01-04", periods=3, tz="America/Lima"), ("2021-01-04 12:00", "D")),
        (pd.date_range("2021-01-04 18:00", periods=3), ("2021-01-04", "D")),
        (pd.date_range("2021-01-01", periods=3, freq="ME"), ("2021-01-01", "MS")),
        (pd.to_datetime(["2021-01-16", "2021-02-15", "2021-03-16"]), ("2021-01-01", "MS")),
    ],
)
def test_data_may_be_stamped_anywhere_in_their_periods(stamps, grid):
    fit, like = in_time(stamps), cube(pd.date_range(grid[0], periods=3, freq=grid[1]))
    expected = fit.predict_map(like=like, times=stamps)["mean"].to_numpy()
    assert_allclose(fit.predict_map(like=like)["mean"], expected)


def test_a_day_that_a_zone_leaves_unclear_is_refused():
    fit = in_time(pd.date_range("2021-01-04", periods=3, tz="Asia/Tokyo"))
    with pytest.raises(ValueError, match="that day or for the next"):
        fit.predict_map(like=cube(pd.to_datetime(["2021-01-05"])))


@pytest.mark.parametrize("stamps", [pd.date_range("2021-01-01", periods=3), np.arange(3.0)])
@pytest.mark.parametrize("count", [1, 2])
def test_our_own_geotiff_keeps_its_times(stamps, count, tmp_path):
    fit = in_time(stamps)
    fit.predict_map(shape=(3, 3), times=stamps[:count], out=tmp_path / "a.tif")
    assert list(fit.predict_map(like=tmp_path / "a.tif").day) == list(stamps[:count])


def test_a_slice_in_cftimes_standard_calendar():
    fit = in_time(pd.date_range("2021-01-01", periods=3))
    like = cube(xr.date_range("2021-01-01T12", periods=3, use_cftime=True))
    assert fit.predict_map(like=like[0])["mean"].mean() > 19
