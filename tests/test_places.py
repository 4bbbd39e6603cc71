"""A path is that path, and a coordinate is that place, however a file spells them."""

import json
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import netCDF4
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import pyexageostat as egs
from pyexageostat import system
from pyexageostat.files.columns import Wanted, read_columns
from pyexageostat.files.options import DataPath, Reading

KNOWN = "--set variance=2 --set range=300 --set smoothness=1 --set nugget=0.1"
STEPS = np.arange(4.0)


def read(path, values=("v",), **reading):
    return read_columns(DataPath(str(path), Reading(**reading)), Wanted(values), None)


def to_degrees(crs, x, y):
    return np.transpose(pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y))


@pytest.mark.parametrize(
    "name",
    ["a!b", "a;b", pytest.param("a?", marks=pytest.mark.linux), "odd!folder/b", "x #%[1] {y}"],
)
@pytest.mark.parametrize("ending", [".gpkg", ".shp", ".geojson"])
def test_odd_names_are_read_and_written(tmp_path, name, ending):
    (path := tmp_path / f"{name}{ending}").parent.mkdir(exist_ok=True)
    for stem, value in (("new", 2.0), ("b", 1.0)):
        points = gpd.GeoSeries.from_xy(STEPS, STEPS, crs=4326)
        gpd.GeoDataFrame({"v": value + STEPS}, geometry=points).to_file(tmp_path / (stem + ending))
    for part in list(tmp_path.glob("new.*")):
        part.rename(path.with_suffix(part.suffix))
    found = read(path)
    assert_allclose(found.values.numbers[:, 0], 2 + STEPS)

    before = {each: each.read_bytes() for each in tmp_path.rglob("*") if each.is_file()}
    fit = egs.fit(egs.Matern(1, 99, 1, metric="chordal"), found.locations, found.values)
    outputs = {tmp_path / f"{name}2{each}" for each in (".gpkg", ".geojson", ".parquet", ".tif")}
    for out in outputs:
        fit.predict_map(shape=(2, 2), out=out)
    assert {each for each in tmp_path.rglob("*") if each.is_file()} == {*before, *outputs}
    assert all(each.read_bytes() == content for each, content in before.items())
    assert len(read(tmp_path / f"{name}2.gpkg", ["mean"]).values.numbers) == 4


@pytest.mark.linux
@pytest.mark.parametrize("number", system.ENDING_SIGNALS)
def test_a_signal_leaves_the_old_file_and_no_draft(tmp_path, number):
    (tmp_path / "a.csv").write_text("old")
    script = f"""
import os, signal, time
from pyexageostat.atomic import replacing
signal.signal({number:d}, signal.SIG_DFL)
with replacing("a.csv") as first, replacing("b.gpkg") as second:
    for path in (first, second, second.with_suffix(".gpkg-journal")):
        path.write_text("new")
    os.kill(os.getpid(), {number:d})
    time.sleep(30)
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == -number
    assert {each.name: each.read_text() for each in tmp_path.iterdir()} == {"a.csv": "old"}


@pytest.fixture(params=[(3832, 180, 10), (3995, 0, 90), (3031, 170, -89.5)], ids=str)
def seam(request):
    """A fit in degrees round such a place, with a ring there and points that fill it evenly."""
    crs, *centre = request.param
    middle = np.array(pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*centre))
    sites = middle + 6e5 * (egs.perturbed_grid(100, seed=0) - 0.5)
    model = egs.Matern(1, 200, 1.5, 0.01, metric="chordal")
    degrees = to_degrees(crs, *sites.T)
    fit = egs.fit(model, degrees, egs.simulate(model, degrees, seed=1))
    ring = shapely.Point(middle).buffer(2e5) - shapely.Point(middle).buffer(3e4)
    even = middle + np.stack(np.meshgrid(*[np.arange(-2e5, 2e5, 9e3)] * 2), -1).reshape(-1, 2)
    return fit, gpd.GeoSeries([ring], crs=crs), even, shapely.contains_xy(ring, even)


def test_areas_and_masks_across_the_seam_or_round_a_pole(seam, tmp_path):
    fit, ring, even, is_inside = seam
    degrees = to_degrees(ring.crs, *even.T)
    expected = fit.predict(degrees[is_inside]).mean.mean()
    fit.predict_map(areas=ring, out=tmp_path / "a.geojson")
    written = gpd.read_file(tmp_path / "a.geojson")
    assert np.abs(written.total_bounds[::2]).max() <= 180
    for shapes in (ring, ring.segmentize(2e3).to_crs(4326), written):
        assert fit.predict_areas(shapes).mean[0] == pytest.approx(expected, abs=0.01)
        masked = fit.predict_map(targets=degrees, mask=shapes)["mean"]
        assert np.mean(masked.notnull().values != is_inside) < 0.001


@pytest.mark.parametrize("east", [177.0, -183.0])
def test_a_grid_across_the_seam(east):
    sites = (east, 0) + 6 * egs.perturbed_grid(49, seed=0)
    fit = egs.fit(egs.Matern(1, 200, 1, metric="chordal"), sites, np.arange(49.0))
    halves = [shapely.box(178, 1, 180, 5), shapely.box(-180, 1, -178, 5)]
    for where in (
        {"bounds": (178, -178, 1, 5)},
        {"mask": halves},
        {"mask": shapely.box(178, 1, -178, 5)},
    ):
        mapped = fit.predict_map(resolution=1, **where)
        assert_allclose(mapped.lon % 360, [178.5, 179.5, 180.5, 181.5])
        assert mapped["mean"].notnull().all()
    falling = fit.predict_map(shape=(2, 2), bounds=(east + 5, east + 1, 1, 5))
    assert_allclose(falling.lon, [east + 5, east + 1])
    assert fit.predict_map(resolution=10, mask=shapely.box(-170, -60, 170, 60)).sizes["lon"] == 34


@pytest.mark.parametrize(
    "names, crs, first",
    [
        ("Northing (m),Easting (m)", None, 1),
        ("y,x", "EPSG:32633", 1),
        ("y,x", "EPSG:31467", 0),  # whose x is north
        ("y,x", None, 0),
    ],
)
def test_east_goes_first(tmp_path, names, crs, first):
    (tmp_path / "a.csv").write_text(f"{names},v\n0,1,5\n0,1,6\n")
    found = read(tmp_path / "a.csv", coordinates=tuple(names.split(",")), crs=crs)
    assert found.locations.numbers[0, 0] == first


def test_targets_are_turned_as_the_data_were(run):
    run("fit soil.csv --coords y,x --value zinc --crs EPSG:32631 --out fit.npz")
    named, unnamed = (run(f"predict fit.npz --targets soil.csv {c}") for c in ("--coords y,x", ""))
    assert named.out == unnamed.out and named.out.startswith("x,y,")


def test_a_fit_with_the_northing_first_keeps_its_order(field):
    table = pd.DataFrame(field[0], columns=["northing", "easting"])
    fit = egs.fit(egs.Matern(1, 0.1, 1, 0.1), table, field[1])
    assert_allclose(fit.predict_map(targets=table[:5])["mean"], fit.predict(table[:5]).mean)
    assert fit.predict_map(shape=(2, 2), crs=32633)["mean"].dims == ("northing", "easting")


def projected_grid(path, x, y, units, mapping):
    axes = {
        name: (name, values, {"standard_name": f"projection_{name}_coordinate", "units": units})
        for name, values in (("y", y), ("x", x))
    }
    values = ("y", "x"), np.arange(16.0).reshape(4, 4), {"grid_mapping": "crs"}
    xr.Dataset({"v": values}, axes | {"crs": ((), 0, mapping)}).to_netcdf(path)


@pytest.mark.parametrize(
    "crs, units, metres, has_wkt",
    [
        ("EPSG:32633", "km", 1000, True),
        ("EPSG:32633", "km", 1000, False),
        ("EPSG:3035", "100 km", 1e5, True),
        ("EPSG:5070", "feet", 0.3048, True),
        ("+proj=geos +h=35786023 +lon_0=-75 +sweep=x +ellps=GRS80", "rad", 35786023, False),
    ],
)
def test_axes_in_another_unit(tmp_path, crs, units, metres, has_wkt):
    x, y, mapping = 6e5 + 1e3 * STEPS, 2e6 + 1e3 * STEPS, pyproj.CRS(crs).to_cf()
    if not has_wkt:
        del mapping["crs_wkt"]
        mapping["false_easting"] /= metres
    projected_grid(tmp_path / "a.nc", x / metres, y / metres, units, mapping)
    found = read(tmp_path / "a.nc").locations
    expected = to_degrees(crs, x[0], y[0])
    assert_allclose(to_degrees(found.about.crs, *found.numbers[0]), expected, atol=1e-6)
    with xr.open_dataset(tmp_path / "a.nc") as data, pytest.MonkeyPatch.context() as patch:
        patch.setattr("pyexageostat.data.geography._LARGEST_SCALE_ERROR", 1)
        egs.fit(egs.Matern(1, 1, 0.5, 1), data.v).predict_map(fill=True, out=tmp_path / "a.tif")
    with rasterio.open(tmp_path / "a.tif") as file:
        assert_allclose(to_degrees(file.crs.to_wkt(), *file.xy(0, 0)), expected, atol=1e-6)


def test_each_pair_of_axes_has_its_own_mapping(tmp_path):
    projected_grid(path := tmp_path / "a.nc", STEPS, STEPS, "m", pyproj.CRS(27700).to_cf())
    with netCDF4.Dataset(path, "a") as file:
        for name in ("longitude", "latitude"):
            file.createVariable(name, "f8", ("y", "x"))[:] = np.pi / 4
            file[name].units = "radians"
        file.createVariable("etrs", "i4").setncatts(pyproj.CRS(4258).to_cf())
        file["v"].grid_mapping = "etrs: latitude longitude crs: x y"
    assert_allclose(read(path).locations.numbers, 45)
    for names, code in (((), 4258), (("y", "x"), 27700)):
        assert pyproj.CRS(read(path, coordinates=names).locations.about.crs).to_epsg() == code


def series(path, times, units, calendar):
    time = "time", times, {"units": units, "calendar": calendar}
    values = ("time", "y", "x"), np.sin(np.arange(16.0 * len(times))).reshape(-1, 4, 4)
    xr.Dataset({"v": values}, {"time": time, "y": STEPS, "x": STEPS}).to_netcdf(path)


@pytest.mark.parametrize(
    "origin, hours", [("12", 12), ("6:30", 6.5), ("T07Z", 7), ("00:00:00 -6:00", 6), ("", 0)]
)
def test_the_hour_of_an_origin(tmp_path, origin, hours):
    units = f"hours since 1970-01-01 {origin}".replace(" T", "T")
    series(tmp_path / "a.nc", [24.0], units, "standard")
    assert_allclose(read(tmp_path / "a.nc", time="time").locations.numbers[:, 2], 1 + hours / 24)


def test_two_origins_in_a_models_calendar(run):
    series("a.nc", 60 + STEPS, "days since 2000-01-01", "360_day")
    series("b.nc", [48.0], "hours since 2000-03-01", "360_day")
    series("c.nc", [48.0], "hours since 2000-03-01", "noleap")
    run("fit a.nc --time time --max-evaluations 1 --out fit.npz")
    run("predict fit.npz --targets b.nc --out p.csv")
    assert_allclose(pd.read_csv("p.csv").time, 62)
    assert "cannot be turned" in run("predict fit.npz --targets c.nc", 1).err


@pytest.mark.parametrize("crs, says", [(3857, r"up to 2\.0\d times"), (4978, "geocentric")])
def test_a_plane_that_is_none_is_named(field, crs, says):
    points = gpd.GeoSeries.from_xy(*(field[0] / 9 + (10, 60)).T, crs=4326)
    egs.fit(egs.Matern(1, 99, 1), points.to_crs(32632), field[1])
    with pytest.warns(egs.DataWarning, match=says):
        egs.fit(egs.Matern(1, 99, 1), points.to_crs(crs), field[1])


def test_a_geocentric_file_is_converted(tmp_path):
    points = gpd.GeoSeries.from_xy(STEPS, 50 + STEPS, 0 * STEPS, crs=4979).to_crs(4978)
    gpd.GeoDataFrame({"v": STEPS}, geometry=points).to_file(tmp_path / "a.gpkg")
    assert_allclose(
        read(tmp_path / "a.gpkg").locations.numbers, np.c_[STEPS, 50 + STEPS], atol=1e-7
    )


@pytest.fixture
def dutch(run):
    table = pd.read_csv("soil.csv")
    table[["x", "y"]] = 1000 * table[["x", "y"]] + np.array([155_000, 463_000])
    table.assign(lead=table.zinc + table.height).to_csv("soil.csv", index=False)
    run(f"fit soil.csv --value zinc --crs EPSG:28992 {KNOWN} --out fit.npz")
    return egs.load("fit.npz")


@pytest.mark.parametrize("source", ["a.gpkg", "a.parquet", "a.shp"])
def test_areas_keep_their_integers_and_text(dutch, run, source):
    boxes = [shapely.box(155_000, 463_000, 155_500, 463_500, ccw=False)] * 2
    long = 12_345_678_901_234_567
    attributes = {"id": pd.array([long, None], "Int64"), "name": ["Αθήνα", "Βόλος"]}
    frame = gpd.GeoDataFrame(attributes, geometry=boxes, crs=28992)
    options = {"encoding": "cp1253"} if source == "a.shp" else {}
    frame.to_parquet(source) if source == "a.parquet" else frame.to_file(source, **options)
    Path("a.cpg").unlink(missing_ok=True)
    for out in ("b.geojson", "b.xlsx"):
        run(f"predict fit.npz --areas {source} --encoding cp1253 --out {out}")
    assert pd.read_excel("b.xlsx", dtype=str).id[0] == str(long)
    written = json.loads(Path("b.geojson").read_text("utf-8"))
    first, second = (feature["properties"] for feature in written["features"])
    assert (first["id"], first["name"], second["id"]) == (long, "Αθήνα", None)
    shape = shapely.geometry.shape(written["features"][0]["geometry"])
    assert "crs" not in written and shape.exterior.is_ccw
    assert_allclose(shape.bounds[:2], to_degrees(28992, 155_000, 463_000), atol=1e-5)


def test_a_shapefile_in_utf8_that_does_not_say_so(dutch):
    square = shapely.box(155_000, 463_000, 155_500, 463_500)
    gpd.GeoDataFrame({"name": ["Fryslân"]}, geometry=[square], crs=28992).to_file("a.shp")
    Path("a.cpg").unlink()
    assert dutch.predict_map(areas="a.shp")["name"][0] == "Fryslân"


@pytest.mark.parametrize("driver", ["GSBG", "GS7BG"])
def test_surfers_binary_grids(tmp_path, driver):
    place, values = rasterio.Affine(2, 0, 9, 0, -2, 5), np.float32([[[1, 2], [1.70141e38, 4]]])
    with rasterio.open(tmp_path / "a.grd", "w", driver, 2, 2, 1, None, place, "float32") as file:
        file.write(values)
    found = read(tmp_path / "a.grd", None)
    assert_allclose(
        np.c_[found.locations.numbers, found.values.numbers], [[10, 4, 1], [12, 4, 2], [12, 2, 4]]
    )


@pytest.mark.parametrize("ending", [".asc", ".grd"])
def test_grids_of_one_band(dutch, run, ending):
    where = {"resolution": 100, "mask": shapely.Point(155_500, 463_400).buffer(400)}
    dutch.predict_map(**where, out=f"m{ending}")
    expected = dutch.predict_map(**where).to_dataframe().dropna().sort_values(["y", "x"])
    for name, path in (("mean", f"m{ending}"), ("upper", f"m_upper{ending}")):
        found = read(path, None)
        order = np.lexsort(found.locations.numbers.T)
        assert_allclose(found.values.numbers[order, 0], expected[name], rtol=1e-12)
        assert_allclose(found.locations.numbers[order], expected.reset_index()[["x", "y"]])
        assert pyproj.CRS(found.locations.about.crs).to_epsg() == 28992
    assert not list(Path().glob(".*"))
    Path("m.shp").touch()
    assert "CRS of m.shp" in run(f"predict fit.npz --crs EPSG:4326 --out m{ending}", 1).err


def test_gdal_reads_a_netcdf_of_several_variables(dutch, run):
    run("fit soil.csv --value zinc,lead --crs EPSG:28992 --max-evaluations 1 --out fit.npz")
    for out in ("m.nc", "m.tif"):
        run(f"predict fit.npz --grid 5x3 --exceed lead=8 --out {out}")
    with rasterio.open("netcdf:m.nc:mean") as cf, rasterio.open("m.tif") as tif:
        assert [name for name in tif.descriptions if "exceed" in name] == ["lead_exceed_8"]
        assert_allclose(cf.read(), tif.read([1, 5]))
        assert_allclose(cf.bounds, tif.bounds)
    assert "are zinc, lead" in run("predict fit.npz --exceed tin=8", 1).err
