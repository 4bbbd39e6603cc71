"""Writing a map over a file loses nothing else, and leaves nothing of the old map."""

import contextlib
import gzip
import sqlite3
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pyogrio
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr
from numpy.testing import assert_allclose

import pyexageostat as egs
from pyexageostat.maps import places


@pytest.fixture
def samples(field):
    points = gpd.points_from_xy(*(field[0][:40] * (900, 300) + (500_000, 5e6)).T, crs=32633)
    return gpd.GeoDataFrame({"lead": field[1][:40]}, geometry=points)


@pytest.fixture
def fit(samples, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return egs.fit(egs.Matern(2, 150, 1, 0.1), samples.geometry, samples.lead)


def test_a_geopackage_keeps_its_layers_and_tiles(fit, samples, monkeypatch):
    monkeypatch.setattr(places, "_CELLS_AT_ONCE", 4)
    place = rasterio.Affine(10, 0, 500_000, 0, -10, 5e6)
    with rasterio.open("site.gpkg", "w", "GPKG", 4, 4, 1, 32633, place, "uint8") as file:
        file.write(np.full((1, 4, 4), 7, "uint8"))
    fit.predict_map(shape=(4, 4), out="site.gpkg")
    samples.to_file("site.gpkg", layer="cores")
    fit.predict_map(shape=(2, 3), out="site.gpkg")
    assert_allclose(gpd.read_file("site.gpkg", layer="cores").lead, samples.lead)
    assert len(gpd.read_file("site.gpkg", layer="results")) == 6
    with rasterio.open("site.gpkg") as file:
        assert (file.read(1) == 7).all()
    assert [each.name for each in Path().iterdir()] == ["site.gpkg"]


@pytest.mark.parametrize("journal", ["wal", "delete"])
def test_a_geopackage_that_is_open_stays_whole(fit, samples, run_script, journal):
    samples.to_file("site.gpkg", layer="cores")
    fit.save("fit.npz")
    with contextlib.closing(sqlite3.connect("site.gpkg", isolation_level=None)) as other:
        other.execute(f"PRAGMA journal_mode={journal}")
        other.execute("CREATE TABLE remarks AS SELECT 'before' AS text")
        run_script("egs.load('fit.npz').predict_map(shape=(3, 3), out='site.gpkg')")
        other.execute("INSERT INTO remarks VALUES ('after')")
        assert other.execute("SELECT count(*) FROM results").fetchone() == (9,)
    with contextlib.closing(sqlite3.connect("site.gpkg")) as again:
        assert again.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        assert again.execute("SELECT * FROM remarks").fetchall() == [("before",), ("after",)]


@pytest.mark.parametrize("statement", ["BEGIN IMMEDIATE", "BEGIN; SELECT * FROM cores"])
def test_a_locked_geopackage_is_refused(fit, samples, monkeypatch, statement):
    samples.to_file("site.gpkg", layer="cores")
    monkeypatch.setattr(sqlite3, "connect", partial(sqlite3.connect, timeout=0.01))
    with contextlib.closing(sqlite3.connect("site.gpkg")) as other:
        other.executescript(statement)
        with pytest.raises(OSError, match=r"unchanged.*locked"):
            fit.predict_map(shape=(3, 3), out="site.gpkg")
    assert pyogrio.list_layers("site.gpkg")[:, 0].tolist() == ["cores"]


@pytest.mark.linux
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("lacking", [1, 300, 9000])
@pytest.mark.parametrize(
    "ending", ["tif", "asc", "grd", "nc", "csv", "csv.gz", "gpkg", "geojson", "parquet"]
)
def test_a_full_disk_leaves_the_old_map(fit, ending, lacking):
    import resource

    path = Path(f"map.{ending}")
    fit.predict_map(resolution=20, out=path)
    size, usual = path.stat().st_size, resource.getrlimit(resource.RLIMIT_FSIZE)
    path.write_text("old")
    before = set(Path().iterdir())
    resource.setrlimit(resource.RLIMIT_FSIZE, (size - lacking, usual[1]))
    try:
        with pytest.raises(OSError, match=r"of map.*the disk may be full"):
            fit.predict_map(resolution=20, out=path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, usual)
    assert path.read_bytes() == b"old" and set(Path().iterdir()) == before


def test_a_geotiffs_sidecars_are_those_of_the_new_map(fit):
    fit.predict_map(shape=(8, 8), crs="EPSG:8857", out="map.tif")
    with rasterio.open("map.tif") as file:
        assert "Equal Earth" in pyproj.CRS(file.crs).name
    with rasterio.Env(TIFF_USE_OVR=True), rasterio.open("map.tif", "r+") as file:
        file.build_overviews([2])
    fit.predict_map(shape=(8, 8), crs="+proj=eqearth +lon_0=15", out="map.tif")
    with rasterio.open("map.tif") as file:
        assert (file.crs.to_dict()["lon_0"], file.overviews(1)) == (15, [])
    fit.predict_map(shape=(8, 8), out="map.tif")
    with rasterio.open("map.tif") as file:
        assert file.crs.to_epsg() == 32633
    assert [each.name for each in Path().iterdir()] == ["map.tif"]


def test_gzip_unpacks_under_the_maps_name(fit):
    fit.predict_map(shape=(2, 2), out="lead.tsv.gz")
    packed = Path("lead.tsv.gz").read_bytes()
    assert packed[10:].startswith(b"lead.tsv\0") and gzip.decompress(packed).count(b"\n") == 5


@pytest.mark.parametrize("mask", [None, shapely.box(500_000, 5e6, 500_500, 5_000_100)])
def test_an_esri_grid_has_square_cells_by_default(fit, mask):
    fit.predict_map(mask=mask, out="map.asc")
    assert "cellsize" in Path("map.asc").read_text()[:200]
    with rasterio.open("map.asc") as file:
        assert max(file.shape) in (100, 101)
        assert file.read(1)[3, 5] == pytest.approx(fit.predict([file.xy(3, 5)]).mean[0], abs=1e-5)
    with pytest.warns(egs.DataWarning, match="oblong"):
        fit.predict_map(shape=(3, 3), out="map.asc")


def test_a_variable_of_our_netcdf_carries_its_crs(fit):
    fit.predict_map(shape=(4, 3), crs=3035, out="map.nc")
    upper = xr.load_dataset("map.nc")["upper"]
    assert_allclose(fit.predict_map(like=upper)["upper"], upper)


def test_too_many_draws_are_refused_before_any_is_named(fit, run):
    with pytest.raises(MemoryError, match="draws of 4 values"):
        fit.simulate_map(shape=(2, 2), size=2 * 10**9)
    known = "--set variance=1 --set range=1 --set smoothness=1"
    assert "memory" in run(f"simulate --n 4 {known} --size 2000000000", 1).err
    assert "memory" in run(f"simulate --n 2000000000 --times 1..999 {known}", 1).err


@pytest.mark.parametrize("layer", ["results", "Results"])
def test_only_our_own_layer_is_replaced(fit, samples, layer):
    fit.predict_map(shape=(2, 2), out="site.gpkg")
    samples.to_file("site.gpkg", layer=layer, OVERWRITE="YES")
    with pytest.raises(ValueError, match=f"has a layer {layer} that is not marked"):
        fit.predict_map(shape=(2, 2), out="site.gpkg")
    assert_allclose(gpd.read_file("site.gpkg", layer=layer).lead, samples.lead)
