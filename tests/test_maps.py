"""Maps from Python, against the dense oracle and against what the command line writes."""

import io
import pickle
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
from scipy.stats import norm

import oracle
import pyexageostat as egs
from conftest import DATA
from pyexageostat.maps import places
from pyexageostat.methods.plan import Plan
from test_gis import CRS, FIXED, MODEL, OUTLINE, SOUTH, WEST, cells_of, save_raster

X, Y = WEST + 25 + 50 * np.arange(20), SOUTH + 975 - 50 * np.arange(12)


@pytest.fixture(autouse=True)
def in_several_blocks(run, monkeypatch):
    monkeypatch.setattr(places, "_CELLS_AT_ONCE", 100)


@pytest.fixture
def soil(field):
    points = gpd.points_from_xy(*(1000 * field[0] + (WEST, SOUTH)).round().T, crs=CRS)
    return gpd.GeoDataFrame({"zinc": field[1]}, geometry=points)


@pytest.fixture
def fit(soil):
    return egs.fit(MODEL, soil, soil.zinc)


@pytest.fixture
def image(rng):
    values = rng.normal(0, 1, (12, 20))
    values[0], values[5:8, 3:9] = np.nan, np.nan
    return as_array(values).assign_attrs(units="K")


def as_array(values, x=X, y=Y):
    """With its CRS where rioxarray has it."""
    mapping = xr.DataArray(0, attrs={"crs_wkt": pyproj.CRS(CRS).to_wkt()})
    return xr.DataArray(values, {"y": y, "x": x, "spatial_ref": mapping}, ("y", "x"))


def as_rows(found):
    return found.to_dataframe().reset_index()


def assert_same_files(first, second):
    with rasterio.open(first) as a, rasterio.open(second) as b:
        assert (a.crs, a.descriptions, a.units) == (b.crs, b.descriptions, b.units)
        assert_allclose(a.transform, b.transform, rtol=1e-12)
        assert_allclose(a.read(), b.read(), rtol=1e-9)


def test_a_map_is_the_oracles_inside_its_mask(soil, fit):
    found = fit.predict_map(resolution=40, mask=OUTLINE, exceed=[5, 5.5], level=0.9)
    assert [*found] == ["mean", "variance", "lower", "upper", "exceed_5", "exceed_5.5"]
    assert pyproj.CRS.from_cf(found[found["mean"].grid_mapping].attrs).to_epsg() == 28992
    cells = as_rows(found)
    assert_array_equal(cells["mean"].notna(), shapely.intersects_xy(OUTLINE, cells.x, cells.y))
    cells, sites = cells.dropna(), soil.get_coordinates().to_numpy()
    mean, variance = oracle.predict(MODEL, sites, soil.zinc, cells[["x", "y"]].to_numpy())
    law = norm(mean, np.sqrt(variance))
    expected = [mean, variance, law.ppf(0.05), law.sf(5.5)]
    assert_allclose(cells[["mean", "variance", "lower", "exceed_5.5"]].T, expected, atol=1e-9)


def test_the_dataset_is_the_commands_netcdf(run, fit):
    fit.save("fit.npz")
    bounds = WEST, WEST + 900, SOUTH, SOUTH + 800
    run("predict fit.npz --grid 23x17 --bounds {},{},{},{} --exceed 5 --out map.nc".format(*bounds))
    found = fit.predict_map(shape=(23, 17), bounds=bounds, exceed=5)
    written = xr.load_dataset("map.nc").set_coords("crs").drop_attrs(deep=False)
    assert found["mean"].shape == (17, 23)
    xr.testing.assert_identical(found.drop_vars("crs"), written.drop_vars("crs"))
    assert fit.predict_map(shape=(2, 2), out=(text := io.StringIO()), plot="map.png") is None
    assert text.getvalue() == run("predict fit.npz --grid 2x2").out
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")


def test_every_kind_of_outline(fit):
    series = gpd.GeoSeries([OUTLINE], crs=CRS)
    series.to_file("outline.gpkg")
    expected = fit.predict_map(shape=(9, 9), mask=OUTLINE)
    kinds = [[OUTLINE], series, series.to_frame("geometry"), series.__geo_interface__]
    for mask in (*kinds, OUTLINE.__geo_interface__, "outline.gpkg", Path("outline.gpkg")):
        xr.testing.assert_equal(fit.predict_map(shape=(9, 9), mask=mask), expected)
    moved = fit.predict_map(like=expected, mask=series.buffer(5).to_crs(4326))
    assert_allclose(moved["mean"], expected["mean"])


@pytest.mark.parametrize(
    "spell",
    [
        lambda a: a,
        lambda a: a.T,
        lambda a: a[::-1, ::-1],
        lambda a: a.rename(x="Easting", y="Northing").T,
        lambda a: a.rename(x="across", y="down"),
        lambda a: a.expand_dims(band=[1]),
        lambda a: a.to_dataset(name="heat"),
        lambda a: a.drop_vars("spatial_ref").assign_attrs(crs=CRS),
        lambda a: (
            ((a - 3) * 4)
            .fillna(-7)
            .assign_attrs(a.attrs, _FillValue=-7, scale_factor=0.25, add_offset=3)
        ),
        lambda a: a.fillna(-9999),
    ],
)
@pytest.mark.filterwarnings("ignore:taking -9999")
def test_an_array_is_its_own_locations_and_values(image, spell):
    known = as_rows(image.rename("z")).dropna()
    found = egs.fit(MODEL, spell(image))
    assert found.loglik == pytest.approx(oracle.loglik(MODEL, known[["x", "y"]].values, known.z))
    assert (found.crs.to_epsg(), found.data.values.about.units) == (28992, ("K",))


@pytest.mark.parametrize(
    "turn", [lambda a: a, lambda a: a[::-1].T, lambda a: a[:, [0, 1, 2, 4, 7, 8, 19]]]
)
def test_filling_an_array(image, turn):
    image = turn(image)
    fit = egs.fit(MODEL, image)
    filled = fit.predict_map(like=image, fill=True)
    xr.align(filled, image, join="exact")
    cells = as_rows(filled.assign(z=image))
    known, gaps = cells.dropna(), cells[cells.z.isna()]
    assert_array_equal(known[["mean", "variance"]].T, [known.z, 0 * known.z])
    expected = oracle.predict(MODEL, known[["x", "y"]].values, known.z, gaps[["x", "y"]].values)
    assert_allclose(gaps[["mean", "variance"]].T, expected, atol=1e-9)
    if image.sizes["x"] == 20:
        xr.testing.assert_allclose(fit.predict_map(fill=True), filled)
    else:
        with pytest.raises(ValueError, match="not all of one size"):
            fit.predict_map(like=image, fill=True, out="filled.tif")


def test_a_geotiff_is_filled_as_the_command_fills_it(run, image):
    save_raster("image.tif", image.fillna(-99).values, nodata=-99)
    run(f"fit image.tif {FIXED}")
    run("predict fit.npz --fill --out command.tif")
    image.attrs.clear()
    with rasterio.open("image.tif") as opened:
        for raster in ("image.tif", opened, image, image[::-1]):
            egs.fit(MODEL, raster).predict_map(like=raster, fill=True, out="python.tif")
            assert_same_files("python.tif", "command.tif")


def test_a_cube_of_two_variables(image, rng):
    days = np.array(["2024-01-01", "2024-01-03", "2024-01-04"], "datetime64[ns]")
    cube = image[:5, :6].expand_dims(time=days) + rng.normal(0, 1, (3, 5, 6))
    both = xr.Dataset({"heat": cube, "wind": -cube.where(cube.time != days[1])})
    model = egs.MultivariateSpaceTimeMatern((1, 4), 200, (0.5, 1), -0.5, 2.0, 0.6, 0.4, decay=0.3)
    table = as_rows(both)
    sites = table[["x", "y"]].assign(t=(table.time - days[0]).dt.days).values.astype(float)
    values = table[["heat", "wind"]].values
    mean = oracle.predict(model, sites, values, sites)[0]
    filled = egs.fit(model, both).predict_map(like=both, fill=True)
    assert filled["mean"].dims == ("time", "y", "x", "variable")
    assert_array_equal(filled.time, days)
    assert_allclose(
        filled["mean"].values.reshape(-1, 2), np.where(np.isnan(values), mean, values), atol=1e-8
    )
    with pytest.raises(ValueError, match="varies along time: use a space-time model"):
        egs.fit(MODEL, cube)
    with pytest.raises(ValueError, match="has the bands heat, wind"):
        egs.fit(MODEL, both.isel(time=0))


def test_covariates_from_files_and_from_memory(run, soil, rng):
    height = rng.uniform(0, 9, (100, 100))  # a tenth of the sites lie on an edge of its cells
    height[:, :3] = height[:2, 50:60] = np.nan
    save_raster("dem.tif", height, step=10)
    dem = as_array(height, WEST + 5 + 10 * np.arange(100), SOUTH + 995 - 10 * np.arange(100))
    with pytest.raises(ValueError, match="no value from a raster in rows"):
        egs.fit(MODEL, soil, soil.zinc, covariates={"height": dem})
    soil = soil.cx[WEST + 31 :, : SOUTH + 979]
    soil.to_file("soil.gpkg")
    run(f"fit soil.gpkg --value zinc --covariates height=dem.tif {FIXED}")
    run("predict fit.npz --resolution 16 --out command.tif")
    fit = egs.fit(MODEL, soil, soil.zinc, covariates={"height": "dem.tif"})
    with pytest.warns(egs.DataWarning, match="cells lie outside"):
        fit.predict_map(resolution=16, out="python.tif")
    assert_same_files("python.tif", "command.tif")
    fit = egs.fit(MODEL, soil, soil.zinc, covariates={"height": dem})
    with pytest.warns(egs.DataWarning) as caught:
        fit.predict_map(resolution=16, covariates={"Height": dem}, out="python.tif")
    assert f"{cells_of('python.tif')['mean'].isna().sum()} cells lie outside" in str(
        caught[0].message
    )
    assert_same_files("python.tif", "command.tif")
    with pytest.raises(ValueError, match="give height as rasters"):
        fit.predict_map()


def test_targets_and_areas_with_their_own_columns(soil):
    soil = soil.assign(kind=["clay", "peat"] * 150)
    slope = as_array(np.add.outer(np.arange(20), np.zeros(20)), y=SOUTH + 975 - 50 * np.arange(20))
    fit = egs.fit(MODEL, soil, soil.zinc, covariates={"kind": soil.kind, "slope": slope})
    table = soil.assign(slope=(SOUTH + 1000 - soil.geometry.y) // 50)
    plain = egs.fit(MODEL, soil, soil.zinc, covariates=table[["kind", "slope"]])
    found = fit.predict_map(targets=soil[:7], covariates={"slope": slope})
    assert found["mean"].dims == ("site",)
    assert_allclose(found["mean"], plain.predict(soil[:7], target_covariates=table[:7]).mean)
    strip = shapely.box(WEST, SOUTH + 900, WEST + 400, SOUTH + 950)
    areas = gpd.GeoDataFrame({"kind": ["peat"]}, geometry=[strip], crs=CRS, index=["north"])
    averages = fit.predict_map(areas=areas, covariates={"slope": slope})
    expected = plain.predict_areas([strip], pd.DataFrame({"kind": ["peat"], "slope": [1]}))
    assert averages.loc["north", "mean"] == pytest.approx(expected.mean[0])


def test_drawn_maps(run, fit):
    fit.save("fit.npz")
    run("simulate fit.npz --resolution 100 --size 2 --seed 1 --out drawn.nc")
    with pytest.warns(egs.DataWarning, match="never negative"):
        found = fit.simulate_map(resolution=100, size=2, seed=1)
    assert_array_equal(found.draw2, xr.load_dataset("drawn.nc").draw2)
    mapped = fit.predict_map(resolution=100)
    assert 0.6 < ((found.draw1 - mapped["mean"]) ** 2 / mapped["variance"]).mean() < 1.5


@pytest.mark.parametrize("method", [egs.Exact(), egs.TLR(tile_size=60), egs.Vecchia()], ids=repr)
def test_a_predictor_factorises_once(runtime, monkeypatch, field, method):
    fit, targets = egs.fit(egs.Matern(2, 0.1, 1, 0.2), *field, method=method), field[0][:5] / 2
    calls = [
        lambda each: each.predict(targets).variance,
        lambda each: each.predict_map(shape=(3, 4))["mean"],
        lambda each: each.predict_areas([targets]).variance,
        lambda each: each.covariance(targets),
        lambda each: each.simulate(targets, seed=0),
    ]
    expected, sizes, solver = [call(fit) for call in calls], [], Plan.solver
    monkeypatch.setattr(Plan, "solver", lambda *a: sizes.append(len(a[0].rows)) or solver(*a))
    predictor = fit.predictor()
    assert sizes == [300]
    for call, value in zip(calls * 2, expected * 2, strict=True):
        assert_array_equal(call(predictor), value)
    assert sizes.count(300) == 1
    with egs.Context(cores=1):
        assert_allclose(calls[0](predictor), expected[0])
    for each in (predictor, pickle.loads(pickle.dumps(predictor))):
        assert_allclose(calls[0](each), expected[0])


def test_what_is_doubted(soil, fit):
    with pytest.warns(egs.DataWarning, match="swap the middle two"):
        fit.predict_map(shape=(2, 2), bounds=soil.total_bounds)
    with pytest.warns(egs.DataWarning, match="far from all the data"):
        egs.fit(MODEL, soil.get_coordinates(), soil.zinc).predict_map(bounds=(5, 6, 50, 51))
    with pytest.warns(egs.DataWarning, match="never negative in the data"):
        egs.fit(egs.Matern(1, 300, 2.5, 1e-6), soil, np.exp(3 * soil.zinc)).predict_map()
    degrees = xr.DataArray(np.eye(3), {"lat": [50, 51, 52], "lon": [4, 5, 6]})
    with pytest.warns(egs.DataWarning, match="chordal"):
        egs.fit(MODEL, degrees)


def test_what_is_refused_is_refused_before_factorising(monkeypatch, fit, image):
    save_raster("image.tif", image.values)
    before = Path("image.tif").read_bytes()
    curved = image.drop_vars(["x", "y"]).assign_coords(lon=image.variable, lat=image.variable)
    monkeypatch.setattr(Plan, "solver", None)
    for options, cause in (
        ({"resolution": 40, "shape": (2, 2)}, "give one"),
        ({"resolution": -1}, "must be positive"),
        ({"shape": 7}, "2 sizes"),
        ({"bounds": (0, 1)}, "4 numbers"),
        ({"like": image.values}, "must be a raster"),
        ({"like": curved}, "placed by lon, lat"),
        ({"fill": True}, "name one to fill"),
        ({"mask": 3}, "must be a path"),
        ({"mask": shapely.Point(0, 0)}, "no polygons"),
        ({"covariates": {"height": image}}, "it has none"),
        ({"times": [1]}, "space-time"),
        ({"exceed": np.nan}, "finite"),
        ({"out": "map.doc"}, "end it in"),
        ({"like": "image.tif", "fill": True, "out": "./image.tif"}, "would overwrite"),
    ):
        with pytest.raises(ValueError, match=cause):
            fit.predict_map(**options)
    with pytest.raises(ValueError, match="values is missing"):
        egs.fit(MODEL, np.eye(2))
    assert Path("image.tif").read_bytes() == before


@pytest.mark.slow
def test_meuse_with_a_mask_and_a_raster_as_the_command_maps_it(run, read_data):
    table, grid = read_data("meuse.csv"), read_data("meuse_grid.csv")
    dist = grid.pivot(index="y", columns="x", values="dist")[::-1]
    save_raster("dist.tif", dist.values, grid.x.min() - 20, grid.y.max() + 20, 40)
    soil = gpd.GeoDataFrame(table.zinc, geometry=gpd.points_from_xy(table.x, table.y), crs=CRS)
    soil.to_file("meuse.gpkg")
    outline = DATA / "meuse_area.geojson"
    run("fit meuse.gpkg --value zinc --transform log --covariates dist=dist.tif --out fit.npz")
    run(f"predict fit.npz --resolution 40 --mask {outline} --exceed 500 --out command.tif")
    model = egs.Log(egs.Matern(nugget=None))
    fit = egs.fit(model, soil, soil.zinc, covariates={"dist": "dist.tif"})
    fit.predict_map(resolution=40, mask=outline, exceed=500, out="python.tif")
    assert_same_files("python.tif", "command.tif")
    assert cells_of("python.tif")["mean"].count() == len(grid)


def test_crs_does_not_overrule_a_rasters_or_polygons_own(fit, tmp_path):
    fit.predict_map(resolution=250, crs=32631, out=tmp_path / "utm.tif")
    outline = gpd.GeoSeries([OUTLINE], crs=CRS).to_crs(32631)
    for where in ({"like": tmp_path / "utm.tif"}, {"areas": outline}):
        with pytest.raises(ValueError, match=r"`crs` is EPSG:28992 .* is in EPSG:32631"):
            fit.predict_map(crs=CRS, **where)
        agreed, unstated = fit.predict_map(crs=32631, **where), fit.predict_map(**where)
        assert_allclose(agreed["mean"], unstated["mean"])


def test_a_class_that_the_data_never_had_blanks_only_its_cells(soil):
    cover = pd.Series(pd.Categorical(1 + np.arange(300) % 2), name="cover")
    fit = egs.fit(MODEL, soil, soil.zinc, covariates=cover)
    known = 1.0 + np.arange(240).reshape(12, 20) % 2
    is_new = np.arange(240).reshape(12, 20) % 7 == 0
    raster = as_array(np.where(is_new, 9, known))
    expected = fit.predict_map(like=raster, covariates={"cover": as_array(known)})["mean"]
    with pytest.warns(egs.DataWarning, match="no result where cover is 9, which"):
        found = fit.predict_map(like=raster, covariates={"cover": raster})["mean"]
    assert_allclose(found, np.where(is_new, np.nan, expected))
    table = raster.to_dataframe("cover").reset_index().replace({"cover": {9: "peat"}})
    with pytest.warns(egs.DataWarning, match="no result where cover is 'peat', which"):
        listed = fit.predict_map(targets=table[["x", "y", "cover"]])["mean"]
    assert_allclose(listed, found.values.ravel())
