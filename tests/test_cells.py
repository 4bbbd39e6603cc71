"""Values, and the codes for their absence, mean what their file means by them."""

from pathlib import Path

import netCDF4
import numpy as np
import openpyxl
import pandas as pd
import pytest
import rasterio
from numpy.testing import assert_allclose

import pyexageostat as egs
from pyexageostat.files.angles import to_degrees
from pyexageostat.files.columns import Wanted, read_columns
from pyexageostat.files.fill_codes import without_fill_codes
from pyexageostat.files.options import DataPath, Reading

pytestmark = pytest.mark.usefixtures("run")  # for its folder
TABLE = np.array([[1.5, 7.25, 3], [2.5, 4.25, 5], [0.5, 6.25, 4], [3.5, 9.25, 1]])
ROWS = [" ".join(map(str, row)) for row in TABLE]


def table_of(path, values=None, **reading):
    found = read_columns(DataPath(path, Reading(**reading)), Wanted(values), None)
    return np.column_stack([found.locations.numbers, found.values.numbers])


def from_lines(lines, values=None, **reading):
    Path("a.txt").write_text("\n".join(lines) + "\n", "utf-8")
    return table_of("a.txt", values, **reading)


@pytest.mark.parametrize(
    "kind, stored, attributes, expected",
    [
        ("f4", [1, 1e20, -9.9], {"missing_value": np.array([1e20, -9.9])}, [1]),
        ("i2", [1, -5], {"missing_value": "-5"}, [1]),
        ("f4", [1, 9, 11], {"scale_factor": 3.0, "valid_max": np.float32(10)}, [3, 27]),
        ("f4", [1, 2, 9], {"add_offset": 100.0, "valid_range": [99.0, 105.0]}, [101, 102]),
        ("i2", [10, 900], {"scale_factor": 0.1, "valid_range": [0.0, 50.0]}, [1]),
        ("i2", [10, 900], {"scale_factor": 0.1, "valid_range": np.int16([0, 500])}, [1]),
        ("i1", [1, -56, -2], {"_Unsigned": "true", "valid_max": np.int8(-6)}, [1, 200]),
    ],
)
def test_netcdf_packing(kind, stored, attributes, expected):
    with netCDF4.Dataset("a.nc", "w") as file:
        file.createDimension("n", len(stored))
        for name, own in (("x", "f8"), ("y", "f8"), ("v", kind)):
            file.createVariable(name, own, ("n",))[:] = stored if name == "v" else 0
        file["v"].setncatts(attributes)
    assert_allclose(table_of("a.nc")[:, 2], expected)


def geotiff(path, bands, mask=None, **options):
    count, height, width = np.shape(bands)
    place = rasterio.Affine(1 / width, 0, 0, 0, -1 / height, 1)
    with rasterio.open(
        path, "w", "GTiff", width, height, count, None, place, "float32", **options
    ) as f:
        f.write(np.float32(bands))
        if mask is not None:
            f.write_mask(np.array(mask, bool))


def test_a_mask_nodata_and_alpha_all_hide_cells():
    geotiff("a.tif", [[[1, 2], [-7.7, 4]]], mask=[[1, 0], [1, 1]], nodata=-7.7)
    geotiff("b.tif", [[[1, 2], [-7.7, 4]], [[1, 0], [1, 1]]], alpha="yes", nodata=-7.7)
    for name in ("a.tif", "b.tif"):
        assert table_of(name)[:, 2].tolist() == [1, 4]


@pytest.mark.filterwarnings("ignore:zinc is never negative")
@pytest.mark.parametrize("code, flag", [(-9999, ""), (-32768, ""), (-55, "--missing=-55")])
def test_a_code_in_a_raster_is_missing_when_predicting_too(run, code, flag):
    heights = 50.0 + np.arange(400).reshape(20, 20) % 7
    heights[0, :3] = code
    geotiff("dem.tif", [heights])
    run(f"fit soil.csv --value zinc --covariates h=dem.tif {flag} --out fit.npz")
    mapped = egs.load("fit.npz").predict_map(like="dem.tif")["mean"]
    assert np.array_equal(mapped.isnull(), heights == code)
    heights[5] = 0.8 * code  # beside which it would not be guessed
    geotiff("deep.tif", [heights])
    with pytest.warns(egs.DataWarning, match="carried far beyond"):
        mapped = egs.load("fit.npz").predict_map(like="dem.tif", covariates={"h": "deep.tif"})
    assert mapped["mean"][0, :3].isnull().all()
    heights[5] = 50.0 + np.arange(100, 120) % 7
    more = egs.load("fit.npz").predict_map(like="dem.tif", missing=51)["mean"]
    assert np.array_equal(more.isnull(), np.isin(heights, [code, 51]))


@pytest.mark.parametrize("code", [-99, -99.9, 999, 9999, 65535])
def test_a_doubtful_code_is_named_and_kept(code):
    values = np.append(np.linspace(1, 20, 30), [code, -999.25, 1e30])
    with pytest.warns(egs.DataWarning, match=f"`missing={code}`$"):
        values = without_fill_codes("v", values, ())[0]
    assert values[30] == code and np.isnan(values[31:]).all()
    without_fill_codes("v", np.append(values, 0.8 * code), ())  # a neighbour makes it a value


def test_a_workbooks_numbers_beside_text_with_commas():
    book = openpyxl.Workbook()
    for row in [("x", "y", "v"), (0.5, 1, "2,5"), (1.125, -2.5e-7, 3.141), (2, 3, "1.234,5")]:
        book.active.append(row)
    book.save("a.xlsx")
    assert_allclose(table_of("a.xlsx"), [[0.5, 1, 2.5], [1.125, -2.5e-7, 3.141], [2, 3, 1234.5]])


@pytest.mark.parametrize(
    "lines",
    [
        ["# made by hand", "# 4 3 12", *ROWS],
        ["% a survey of 1987", "% x y v", "% m m ppm", *ROWS[:2], "% 9 9 9", *ROWS[2:]],
        ["/ X Y MAG", "/-- -- --", "//Flight 2", "LINE 10", *ROWS[:2], "Tie 20.1", *ROWS[2:]],
        ["x y v", *ROWS, "# the end"],
        [f"{k + 7} {row}" for k, row in enumerate(ROWS)],
        [f"BH-{k},{row.replace(' ', ',')}" for k, row in enumerate(ROWS)],
    ],
)
def test_comments_records_and_identifiers(lines):
    assert_allclose(from_lines(lines), TABLE)


@pytest.mark.parametrize(
    "text, expected",
    [
        ("12°30'36\"W", -12.51),
        ("S 12º 30′ 36″", -12.51),
        ("-0:30:36", -0.51),
        ("12d30m36s", 12.51),
        ("12d30m36sS", -12.51),
        ("12 30,6 N", 12.51),
        ("12.51e", 12.51),
        ("12.51", None),
        ("1 230", None),
        ("12°30'O", None),  # which is west in Spanish, and east in German
    ],
)
def test_angles(text, expected):
    assert to_degrees(text) == pytest.approx(expected)


def test_hemispheres_say_which_column_is_which():
    rows = [f"10 {k}0 00 S,20 30 00 E,{k}" for k in range(4)]
    expected = [[20.5, -10 - k / 6, k] for k in range(4)]
    assert_allclose(from_lines(["first,second,v", *rows]), expected)
    assert_allclose(from_lines(rows), expected)
    with pytest.raises(ValueError, match="line 2: 'about 3' in v"):
        from_lines(["lat,lon,v", "1°S,2°E,about 3", *rows])
    with pytest.raises(ValueError, match="named for the other axis"):
        from_lines(["lon,lat,v", *rows])
    with pytest.raises(ValueError, match=r"line 2.*no angle"):
        from_lines(["lon,lat,v", "1°75'E,1°N,3"])
    with pytest.raises(ValueError, match="not a number"):
        from_lines(["x,y,v", "1,2,3", "1,2,3", "2,3,10 s"])


@pytest.mark.parametrize("date", ["2 Jan 1970", "January 2 1970", "1970-01-02 00:00:00"])
@pytest.mark.parametrize("separator", [",", ", ", "\t", " ; "])
def test_dates_with_spaces(date, separator):
    lines = ["x,y,when,v", *(f"{k}.5,2.5,{date},3.5" for k in range(3))]
    lines = [line.replace(",", separator) for line in lines]
    assert_allclose(from_lines(lines, time="when")[:, 2:], [[1, 3.5]] * 3)


def test_a_comment_above_what_is_no_table():
    with pytest.raises(ValueError, match="name the coordinates"):
        from_lines(["// exported in July", "some other words"])


def test_words_as_values():
    lines = ["x,y,seen,rock", "0,0,Present,tuff", "1,0,absent,chalk", "2,0,NA,tuff", "3,0,Y,tuff"]
    assert from_lines(lines, ["seen"])[:, 2].tolist() == [1, 0, 1]
    with pytest.raises(ValueError, match="cannot be the value") as refusal:
        from_lines(lines, ["rock"])
    assert "`classes`" not in str(refusal.value)
    with pytest.raises(ValueError, match="'no' in v is not a number"):
        from_lines(["x,y,v", "0,0,1.5", "0,1,2.5", "1,0,no"])


def test_a_name_with_a_comma(run):
    names = {"zinc": "Zn, total", "x": "east, m", "height": "h,1"}
    pd.read_csv("soil.csv").rename(columns=names).to_csv("a.csv", index=False)
    run("fit a.csv --value 'Zn, total' --coords 'east, m,y' --covariates h,1 --out fit.npz")
    data = egs.load("fit.npz").data
    assert data.values.names + data.locations.names + data.covariates.names == (
        "Zn, total",
        "east, m",
        "y",
        "h,1",
    )
    run("validate fit.npz --test a.csv")


def test_a_class_whose_only_level_could_mean_missing():
    Path("a.csv").write_text("x,y,cover\n0,0,none\n0,1,none\n")
    found = read_columns(DataPath("a.csv"), Wanted(classes=["cover"]), None)
    assert found.covariates.levels == (("none",),)
