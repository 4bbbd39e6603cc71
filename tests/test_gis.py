"""From GIS files to GIS maps. The files are made here, by the libraries that users' are."""

import io
import json
import shutil
import subprocess
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import pyexageostat as egs
from conftest import DATA
from helpers import require
from pyexageostat.files.reading import read
from pyexageostat.maps import places

CRS, WEST, SOUTH = "EPSG:28992", 180_000, 330_000
FIXED = "--set variance=2 --set range=120 --set smoothness=1.2 --set nugget=0.2 --out fit.npz"
MODEL = egs.Matern(2, 120, 1.2, 0.2)
OUTLINE = shapely.Polygon(
    [(WEST + 80, SOUTH + 40), (WEST + 920, SOUTH + 40), (WEST + 80, SOUTH + 680)]
)


@pytest.fixture
def soil(run, field, monkeypatch):
    monkeypatch.setattr(places, "_CELLS_AT_ONCE", 100)  # so that every map has several blocks
    points = gpd.points_from_xy(*(1000 * field[0] + (WEST, SOUTH)).T, crs=CRS)
    table = gpd.GeoDataFrame({"zinc": field[1], "kind": ["clay", "peat"] * 150}, geometry=points)
    table.to_file("soil.gpkg")
    gpd.GeoSeries([OUTLINE], crs=CRS).to_crs(4326).to_file("outline.geojson")
    return table


@pytest.fixture
def fit(run, soil):
    run(f"fit soil.gpkg --value zinc --units mg/kg {FIXED}")
    return egs.fit(MODEL, soil.get_coordinates().to_numpy(), soil.zinc)


def save_raster(name, image, west=WEST, north=SOUTH + 1000, step=50, crs=CRS, **more):
    shape = {"height": image.shape[0], "width": image.shape[1], "count": 1, "dtype": image.dtype}
    transform = rasterio.Affine(step, 0, west, 0, -step, north)
    with rasterio.open(name, "w", crs=crs, transform=transform, **shape, **more) as file:
        file.write(image, 1)


def cells_of(name):
    """A row for each cell: its centre by rasterio, and its bands."""
    with rasterio.open(name) as file:
        x, y = file.xy(*np.indices(file.shape).reshape(2, -1))
        bands = dict(zip(file.descriptions, file.read().reshape(file.count, -1), strict=True))
    return pd.DataFrame({"x": x, "y": y, **{name or "value": band for name, band in bands.items()}})


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson", "fgb", "parquet", "zip"])
def test_vector_files(run, soil, ending):
    soil = soil.assign(x=0.0, zinc=soil.zinc.mask(soil.index == 3))  # an attribute that misleads
    soil.loc[5, "geometry"] = None
    if ending == "parquet":
        soil.to_parquet("data.parquet")
    elif ending == "zip":
        soil.to_file("part.shp")
        with zipfile.ZipFile("data.zip", "w") as archive:
            for part in Path().glob("part.*"):
                archive.write(part)
    else:
        soil.to_file(f"data.{ending}", **({"SPATIAL_INDEX": "NO"} if ending == "fgb" else {}))
    printed = run(f"fit data.{ending} --value zinc --covariates kind {FIXED} --json")
    kept = soil.dropna()
    expected = egs.loglik(MODEL, kept.get_coordinates(), kept.zinc, covariates=kept.kind)
    assert json.loads(printed.out)["loglik"] == pytest.approx(expected)
    assert "dropped 2 of 300" in printed.err
    assert egs.load("fit.npz").crs.to_epsg() == 28992


def test_plain_parquet_layers_and_shapes_that_are_no_points(run, soil):
    table = soil.get_coordinates().assign(zinc=soil.zinc.astype(str).mask(soil.zinc < 4, "<4"))
    table.to_parquet("plain.parquet")
    assert "censored" in run(f"fit plain.parquet --censored-below 4 --crs {CRS} {FIXED}").out
    soil[:50].to_file("soil.gpkg", layer="pilot")
    assert "--layer" in run("fit soil.gpkg --value zinc", 1).err
    assert "50 values" in run(f"fit soil.gpkg --value zinc --layer pilot {FIXED}").out
    assert "holds Polygons" in run("fit outline.geojson", 1).err


def test_a_geographic_crs_means_the_sphere(run, soil):
    moved = soil.to_crs(4326)
    moved.to_file("degrees.gpkg")
    moved.get_coordinates().assign(zinc=soil.zinc).to_csv("degrees.csv", index=False)
    for source in ("degrees.gpkg", "degrees.csv --crs EPSG:4326"):
        found = json.loads(run(f"fit {source} --value zinc {FIXED} --set range=0.12 --json").out)
        assert found["metric"] == "chordal"
        assert found["loglik"] == pytest.approx(egs.loglik(MODEL, soil, soil.zinc), abs=0.1)
    assert "in degrees" in run("predict fit.npz --resolution 40", 1).err
    run(f"predict fit.npz --resolution 100 --crs {CRS} --out map.tif")
    cells = cells_of("map.tif")
    assert_allclose(cells["mean"], egs.predict(MODEL, soil, soil.zinc, cells).mean, atol=0.01)


@pytest.mark.parametrize("name", ["image.tif", "image.asc"])
def test_rasters_and_their_gaps(run, rng, name):
    image = rng.integers(0, 500, (12, 20)).astype("int16")
    image[0], image[5:8, 3:9] = -1, -1
    save_raster(name, image, nodata=-1)
    cells = cells_of(name)
    known, gaps = cells[cells.value >= 0], cells[cells.value < 0]
    expected = egs.fit(MODEL, known[["x", "y"]], known.value)
    assert json.loads(run(f"fit {name} {FIXED} --json").out)["loglik"] == pytest.approx(
        expected.loglik
    )
    for how in ("--fill", f"--fill {name}", f"--like {name} --fill"):
        run(f"predict fit.npz {how} --exceed 250 --out filled.tif")
        filled = cells_of("filled.tif")
        assert_array_equal(filled.loc[known.index, ["x", "y", "mean"]], known)
        assert_array_equal(filled.variance[known.index], 0)
        assert_array_equal(filled.exceed_250[known.index], known.value > 250)
        assert_allclose(filled["mean"][gaps.index], expected.predict(gaps).mean)


def test_a_geotiff_inside_an_outline(run, fit):
    run("predict fit.npz --resolution 40 --mask outline.geojson --exceed 5.5 --out map.tif")
    with rasterio.open("map.tif") as file:
        assert (file.crs.to_epsg(), file.res, file.transform.e) == (28992, (40, 40), -40)
        assert (file.bounds.left % 40, file.bounds.top % 40, np.isnan(file.nodata)) == (0, 0, True)
        assert file.descriptions == ("mean", "variance", "lower", "upper", "exceed_5.5")
        assert file.units[:2] == ("mg/kg", "(mg/kg)^2")
    cells = cells_of("map.tif")
    assert_array_equal(cells["mean"].notna(), shapely.contains_xy(OUTLINE, cells.x, cells.y))
    cells = cells.dropna()
    expected = fit.predict(cells[["x", "y"]].to_numpy())
    assert_allclose(cells[["mean", "variance"]].T, [expected.mean, expected.variance])
    assert_allclose(cells["exceed_5.5"], 1 - expected.cdf(5.5), atol=1e-12)


@pytest.mark.parametrize(
    "where", ["--grid 23x17", f"--grid 9x30 --bounds {WEST + 900},{WEST},{SOUTH + 800},{SOUTH}"]
)
def test_the_cells_of_a_grid_are_centred_on_its_points(run, fit, where):
    run(f"predict fit.npz {where} --out map.tif")
    cells = cells_of("map.tif")
    assert cells.y[0] == cells.y.max()
    assert_allclose(cells["mean"], fit.predict(cells[["x", "y"]].to_numpy()).mean)


def test_a_grid_like_a_raster_in_another_crs(run, fit):
    save_raster("like.tif", np.zeros((14, 25), "uint8"), 5.745, 50.967, 0.0005, "EPSG:4326")
    run("predict fit.npz --like like.tif --mask outline.geojson --out map.tif")
    with rasterio.open("like.tif") as like, rasterio.open("map.tif") as made:
        assert (made.crs, made.transform, made.shape) == (like.crs, like.transform, like.shape)
    cells = cells_of("map.tif").dropna()
    moved = gpd.GeoSeries.from_xy(cells.x, cells.y, crs=4326).to_crs(CRS)
    assert len(cells) > 50
    assert_allclose(cells["mean"], fit.predict(moved.get_coordinates().to_numpy()).mean)


@pytest.mark.slow
@pytest.mark.parametrize("ending", ["gpkg", "geojson", "parquet"])
def test_points_go_out_in_their_crs_where_the_format_allows(run, soil, fit, ending):
    soil[:30].to_crs(3857).to_file("targets.gpkg")
    run(f"predict fit.npz --targets targets.gpkg --out at.{ending}")
    run(f"predict fit.npz --grid 15x20 --out grid.{ending}")
    read = gpd.read_parquet if ending == "parquet" else gpd.read_file
    for name, code, count in (("at", 3857, 30), ("grid", 28992, 300)):
        found = read(f"{name}.{ending}")
        assert (found.crs.to_epsg(), len(found)) == (4326 if ending == "geojson" else code, count)
        sites = found.to_crs(CRS).get_coordinates().to_numpy()
        # The way to another datum and back moves a point by a millimetre.
        rtol = 1e-4 if ending == "geojson" else 1e-6
        assert_allclose(found["mean"], fit.predict(sites).mean, rtol=rtol)


@pytest.mark.slow
def test_netcdf_follows_cf_and_targets_on_a_grid_become_one(run, fit):
    run("predict fit.npz --resolution 40 --mask outline.geojson --out cells.csv")
    cells = pd.read_csv("cells.csv").sample(frac=1, random_state=0)
    cells[["x", "y"]].to_csv("targets.csv", index=False)
    run("predict fit.npz --targets targets.csv --out map.nc --plot map.png")
    grid = xr.load_dataset("map.nc")
    at = grid["mean"].sel(x=xr.DataArray(cells.x), y=xr.DataArray(cells.y))
    assert_allclose(at, cells["mean"])
    assert (grid["mean"].dims, int(grid["mean"].count())) == (("y", "x"), len(cells))
    assert pyproj.CRS.from_cf(grid[grid["mean"].grid_mapping].attrs).to_epsg() == 28992
    parameters = {k: v for k, v in grid.crs.attrs.items() if k not in ("crs_wkt", "spatial_ref")}
    ours, true = (pyproj.Proj(each)(5.75, 50.97) for each in (pyproj.CRS.from_cf(parameters), CRS))
    assert_allclose(ours, true, atol=5)
    assert (grid.Conventions, grid["mean"].units) == ("CF-1.8", "mg/kg")
    assert (grid.x.standard_name, grid.x.units) == ("projection_x_coordinate", "m")
    run(f"fit map.nc --value mean {FIXED}")
    again = egs.load("fit.npz")
    assert (again.crs.to_epsg(), again.data.values.about.units) == (28992, ("mg/kg",))
    assert "no regular grid" in run("predict fit.npz --targets soil.gpkg --out map.tif", 1).err


@pytest.mark.slow
def test_covariates_from_rasters(run, soil, rng):
    height, cover = rng.uniform(0, 9, (20, 18)), rng.integers(1, 4, (24, 24)).astype("uint8")
    height[4:6, 2] = -9999
    save_raster("dem.tif", height, nodata=-9999)  # it ends before the data do
    save_raster("cover.tif", cover, 5.74, 50.98, 0.001, "EPSG:4326")

    def sampled(points):
        with rasterio.open("dem.tif") as dem, rasterio.open("cover.tif") as classes:
            heights = np.ma.concatenate(
                [*dem.sample(points.get_coordinates().values.tolist(), masked=True)]
            )
            codes = np.ravel(
                [*classes.sample(points.to_crs(4326).get_coordinates().values.tolist())]
            )
        return pd.DataFrame({"height": heights.filled(np.nan), "cover": pd.Categorical(codes)})

    printed = run(
        f"fit soil.gpkg --value zinc --covariates height=dem.tif --classes cover=cover.tif {FIXED}"
    )
    table = sampled(soil).dropna()
    first = soil.index.difference(table.index)[0] + 1
    assert (
        f"{300 - len(table)} sites lie outside dem.tif or on its nodata: row {first};"
        in printed.err
    )
    expected = egs.fit(MODEL, soil.loc[table.index], soil.zinc[table.index], covariates=table)
    assert egs.load("fit.npz").loglik == pytest.approx(expected.loglik)

    for flags in ("", "--covariates height=dem.tif"):
        printed = run(f"predict fit.npz --resolution 30 {flags} --out map.tif")
        cells = cells_of("map.tif")
        points = gpd.GeoSeries.from_xy(cells.x, cells.y, crs=CRS)
        table = sampled(points).dropna()
        assert f"{len(cells) - len(table)} cells lie outside" in printed.err
        found = expected.predict(points[table.index], target_covariates=table)
        assert_allclose(cells["mean"].dropna(), found.mean)
    assert (
        "would overwrite" in run("predict fit.npz --covariates height=dem.tif --out dem.tif", 2).err
    )


def test_times_and_variables_get_their_own_bands(run, soil):
    soil.assign(lead=-soil.zinc, day=np.datetime64("2024-01-01") + np.arange(300) % 3).to_file(
        "soil.gpkg"
    )
    fixed = "--set time_range=2 --set time_smoothness=0.5 --set interaction=0 --set decay=1"
    run(f"fit soil.gpkg --value zinc,lead --time day {fixed} --set correlation=-0.5 {FIXED}")
    where = "predict fit.npz --resolution 80 --times 2024-01-01,2024-01-03"
    run(f"{where} --out map.tif")
    run(f"{where} --out map.nc")
    cells, grid = cells_of("map.tif"), xr.load_dataset("map.nc").isel(day=1, variable=1)
    sites = cells[["x", "y"]].assign(day=np.datetime64("2024-01-03"))
    expected = egs.load("fit.npz").predict(sites).mean[:, 1]
    assert_allclose(cells["lead_mean day=2024-01-03T00:00:00.000"], expected)
    assert_allclose(grid["mean"][::-1].values.ravel(), expected)
    assert grid.day == np.datetime64("2024-01-03")


def test_simulated_maps(run, fit):
    where = "--resolution 40 --mask outline.geojson --seed 1"
    run(f"simulate fit.npz {where} --out drawn.tif")
    table = pd.read_csv(io.StringIO(run(f"simulate fit.npz {where}").out))
    assert_allclose(
        table.merge(cells_of("drawn.tif"), on=["x", "y"]).eval("value_x - value_y"), 0, atol=1e-12
    )
    errors = table.value - fit.predict(table[["x", "y"]].to_numpy()).mean
    assert errors.std() < table.value.std() / 1.5


def test_an_outline_that_holds_nothing_leaves_no_file(run, fit):
    gpd.GeoSeries([shapely.box(0, 0, 9, 9)], crs=CRS).to_file("elsewhere.gpkg")
    printed = run("predict fit.npz --targets soil.gpkg --mask elsewhere.gpkg --out at.gpkg", 1)
    assert "no target lies inside" in printed.err
    assert not list(Path().glob("*at.gpkg*"))


def test_geopandas_in_python(soil, fit):
    found = egs.fit(MODEL, soil.geometry, soil.zinc)
    assert (found.loglik, found.crs, fit.crs) == (fit.loglik, pyproj.CRS(CRS), None)
    expected = fit.predict(soil.get_coordinates().to_numpy()[:9]).mean
    for targets in (soil[:9], soil.geometry[:9].to_crs(4326)):
        assert_allclose(found.predict(targets).mean, expected, rtol=1e-4)
    assert pyproj.CRS.from_cf(found.predict_grid(3, 3).crs.attrs) == found.crs
    with pytest.warns(egs.DataWarning, match="chordal"):
        egs.loglik(MODEL, soil.to_crs(4326), soil.zinc)
    in_km = egs.Matern(2, 0.12, 1.2, 0.2, metric="chordal")
    assert egs.loglik(in_km, soil, soil.zinc) == pytest.approx(fit.loglik, abs=0.1)
    with pytest.raises(ValueError, match="holds Polygons"):
        found.predict(soil.buffer(5))
    timed, model = soil.assign(date=np.arange(300) % 4), egs.SpaceTimeMatern(1, 99, 1, 1, 0.5, 0, 1)
    table = timed.get_coordinates().assign(t=timed.date)
    assert egs.loglik(model, timed, soil.zinc) == egs.loglik(model, table, soil.zinc)


@pytest.mark.slow
def test_meuse_in_two_commands_as_gdal_reads_it(run, read_data):
    table, grid = read_data("meuse.csv"), read_data("meuse_grid.csv")
    require(shutil.which("gdalinfo"), "GDAL's tools are not installed")
    gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table.x, table.y), crs=CRS).to_file(
        "meuse.gpkg"
    )
    run("fit meuse.gpkg --value zinc --transform log --out fit.npz")
    run(f"predict fit.npz --resolution 40 --mask {DATA / 'meuse_area.geojson'} --out zinc.tif")
    about = json.loads(subprocess.check_output(["gdalinfo", "-json", "zinc.tif"]))
    assert pyproj.CRS(about["coordinateSystem"]["wkt"]).to_epsg() == 28992
    assert {*map(tuple, cells_of("zinc.tif").dropna()[["x", "y"]].values)} == {
        *zip(grid.x, grid.y, strict=True)
    }
    for x, y in grid[["x", "y"]].to_numpy()[[0, 1500, -1]]:
        # Near two opposite corners of the cell, so that half a cell's shift would show.
        for shift in (-19, 19):
            command = ["gdallocationinfo", "-valonly", "-b", "1", "-geoloc", "zinc.tif"]
            value = subprocess.check_output([*command, str(x + shift), str(y + shift)])
            assert float(value) == pytest.approx(egs.load("fit.npz").predict([[x, y]]).mean[0])


@pytest.mark.slow
def test_a_missing_extra_is_named_with_the_format(run, soil, run_script):
    printed = run_script("""
        import sys
        sys.modules.update(dict.fromkeys(["geopandas", "pyproj", "shapely", "rasterio"]))
        from pyexageostat.cli.main import main
        sys.stderr = sys.stdout
        assert main("fit soil.gpkg".split()) == 1
        assert main("fit soil.csv --value zinc --out fit.npz".split()) == 0
        assert main("predict fit.npz --grid 3x3 --out map.nc".split()) == 0
    """)
    assert "soil.gpkg is GeoPackage, and reading it needs geopandas" in printed
    assert "pyexageostat[gis]" in printed


QUICKLY = "--value zinc --response gaussian --no-anisotropic --no-two-scales --no-nonstationary"


@pytest.mark.slow
@pytest.mark.parametrize(
    "data",
    [
        f"degrees.csv --crs {CRS}",
        f"degrees.gpkg --crs {CRS}",
        f"unnamed.csv --data-crs EPSG:4326 --crs {CRS}",
        f"mislabelled.gpkg --data-crs EPSG:4326 --crs {CRS}",
    ],
)
def test_map_takes_degrees_to_metres(run, soil, data):
    moved = soil[:60].to_crs(4326)
    moved.to_file("degrees.gpkg")
    moved.set_crs(32631, allow_override=True).to_file("mislabelled.gpkg")
    table = moved.get_coordinates().assign(zinc=moved.zinc)
    table.to_csv("unnamed.csv", index=False)
    table.rename(columns={"x": "lon", "y": "lat"}).to_csv("degrees.csv", index=False)
    run(f"map {data} {QUICKLY} --resolution 100 --mask outline.geojson --out m.tif --save c.npz")
    choice, cells = egs.load("c.npz"), cells_of("m.tif").dropna()
    assert_allclose(choice.data.locations.numbers, table[["x", "y"]])
    assert len(cells) > 20 and shapely.intersects_xy(OUTLINE, cells.x, cells.y).all()
    degrees = gpd.GeoSeries.from_xy(cells.x, cells.y, crs=CRS).to_crs(4326).get_coordinates()
    assert_allclose(cells["mean"], choice.predict(degrees.to_numpy()).mean, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("where", ["--targets utm.gpkg", "--like utm.tif"])
def test_the_crs_of_maps_data_relabels_no_other_file(run, soil, where):
    soil[:60].get_coordinates().assign(zinc=soil.zinc).to_csv("plain.csv", index=False)
    west, _, _, north = soil[:60].to_crs(32631).total_bounds
    save_raster("utm.tif", np.zeros((3, 4)), west, north, crs="EPSG:32631")
    cells = cells_of("utm.tif")
    points = gpd.GeoSeries.from_xy(cells.x, cells.y, crs=32631)
    points.to_file("utm.gpkg")
    run(f"map plain.csv --crs {CRS} {QUICKLY} {where} --out m.gpkg --save c.npz")
    found = gpd.read_file("m.gpkg")
    assert found.crs.to_epsg() == 32631
    expected = egs.load("c.npz").predict(points.to_crs(CRS).get_coordinates().to_numpy())
    assert_allclose(found["mean"], expected.mean, rtol=1e-6)


def test_predict_overrules_a_files_crs_only_by_its_own_flag(run, soil, fit):
    soil[:5].set_crs(32631, allow_override=True).to_file("targets.gpkg")
    gpd.GeoSeries([OUTLINE], crs=32631).to_file("areas.gpkg")
    at_sites, of_areas = fit.predict(soil[:5]), fit.predict_areas(OUTLINE)
    for name, expected in (("targets", at_sites), ("areas", of_areas)):
        command = f"predict fit.npz --{name} {name}.gpkg --out p.csv"
        assert "is in EPSG:32631" in run(f"{command} --crs {CRS}", 1).err
        run(f"{command} --targets-crs {CRS}")
        assert_allclose(pd.read_csv("p.csv")["mean"], expected.mean)


def test_a_table_that_was_read_serves_as_targets_mask_or_areas(soil, fit):
    soil[:9].to_file("targets.gpkg")
    saved = egs.load("fit.npz")
    for name, path in (
        ("targets", "targets.gpkg"),
        ("mask", "outline.geojson"),
        ("areas", "outline.geojson"),
    ):
        found, expected = (saved.predict_map(**{name: each}) for each in (read(path), path))
        assert_array_equal(found["mean"], expected["mean"])
    with pytest.raises(ValueError, match="would overwrite"):
        saved.predict_map(targets=read("targets.gpkg"), out="targets.gpkg")
