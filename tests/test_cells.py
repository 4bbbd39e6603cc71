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
from pyexageostat.files.cells import Limits
from pyexageostat.files.columns import Wanted, read_columns
from pyexageostat.files.fill_codes import without_fill_codes
from pyexageostat.files.options import DataPath, Reading

pytestmark = [
    pytest.mark.usefixtures("run"),  # for its folder
    pytest.mark.filterwarnings("ignore:dropped"),
]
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
        ("i1", [1, -127], {"_Unsigned": "true"}, [1, 129]),
        ("i1", [1, -127, -2], {"valid_range": np.int16([0, 250])}, [1, 129]),
        ("u1", [1, 255], {}, [1, 255]),
        ("f4", [1, 150], {"valid_range": "0.0, 100.0"}, [1]),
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


@pytest.mark.filterwarnings("ignore:zinc is never", "ignore:taking", "ignore:.* cells lie outside")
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


@pytest.mark.parametrize("codes", [[-99], [-99.9], [99], [999], [65535], [8888, 9999, 9999]])
def test_a_code_that_lies_far_from_all_else_is_missing(codes):
    measured = np.linspace(-3, 20, 30)
    with pytest.warns(egs.DataWarning, match="as missing"):
        values = without_fill_codes("v", np.append(measured, [*codes, -999.25, 1e30]), ())[0]
    assert np.array_equal(values[:30], measured) and np.isnan(values[30:]).all()
    with_neighbour = np.append(measured, [*codes, 0.8 * codes[0]])
    assert np.array_equal(without_fill_codes("v", with_neighbour, ())[0], with_neighbour)


@pytest.mark.parametrize(
    "values", [[*np.geomspace(0.01, 300, 25), 999], [*range(30), 99]], ids=["long tail", "percent"]
)
def test_an_extreme_that_could_be_measured_is_kept(values):
    with pytest.warns(egs.DataWarning, match=f"`missing={values[-1]}`$"):
        assert without_fill_codes("v", np.array(values, float), ())[0].tolist() == values


def test_a_code_that_may_be_the_top_of_the_scale_must_be_explained():
    sight = [*range(1500, 3500, 100), *[9999] * 6]
    lines = ["x,y,v", *(f"{k},0,{each}" for k, each in enumerate(sight))]
    with pytest.raises(ValueError, match=r"`missing=9999`.*`missing='not:9999'`"):
        from_lines(lines)
    assert from_lines(lines, missing=("not:9999",))[:, 2].tolist() == sight
    assert from_lines(lines, missing=("9999",))[:, 2].tolist() == sight[:20]
    assert egs.read("a.txt", value="v", censored_above=9999).frame.v.tolist() == sight


def with_cell(cell, other="2.5", **wanted):
    Path("a.csv").write_text(f"x,y,v\n0,0,1.5\n0,1,{other}\n1,0,{cell}\n", "utf-8")
    return read_columns(DataPath("a.csv"), Wanted(["v"], **wanted), None)


@pytest.mark.parametrize("cell", ["ND", "n.d.", "N/D", "BDL", "b.d.l.", "<L.O.D.", "not detected"])
def test_a_value_that_was_not_detected_is_never_dropped(cell, recwarn):
    with pytest.raises(ValueError, match=r"line 4.*`censored_below`"):
        with_cell(cell)
    found = with_cell(cell, "0.25", limits=Limits(0.5), marks_limits=True)
    assert found.values.numbers[:, 0].tolist() == [1.5, 0.5, 0.5]
    assert found.censored.numbers[:, 0].tolist() == [0, -1, -1]


@pytest.mark.parametrize("cell", ["ND<0.2", "ND (0.2)", "0.2 U"])
def test_a_laboratorys_cell_with_its_own_limit(cell):
    found = with_cell(cell)
    assert (found.values.numbers[2, 0], found.censored.numbers[2, 0]) == (0.2, -1)


@pytest.mark.parametrize("cell", ["T", "Tr", "trace"])
def test_a_trace_is_zero_only_among_zeros(cell):
    with pytest.warns(egs.DataWarning, match="a trace, as 0"):
        assert with_cell(cell, "0.00").values.numbers[:, 0].tolist() == [1.5, 0, 0]
    with pytest.raises(ValueError, match=r"is a trace.*`censored_below`"):
        with_cell(cell)


@pytest.mark.parametrize(
    "stamps, date_format, expected",
    [
        ("199912 200001", None, "1999-12-01 2000-01-01"),
        ("1999.11 1999.12 2000.01", None, "1999-11-01 1999-12-01 2000-01-01"),
        ("200512 200601", None, "2005-12-01 2006-01-01"),
        ("220304 220305", "%y%m%d", "2022-03-04 2022-03-05"),
        ("202053 202101", "%G%V", "2020-12-28 2021-01-04"),
        ("2020366 2021001", None, "2020-12-31 2021-01-01"),
        ("20200229.0 20200301.0", None, "2020-02-29 2020-03-01"),
        ("20200229.5 20200301.25", None, "2020-02-29T12 2020-03-01T06"),
        ("2021123123 2021123124", None, "2021-12-31T23 2022-01-01"),
        ("2021123123 2021123124", "%Y%m%d%H", "2021-12-31T23 2022-01-01"),
        ("202112312350 202201010000", None, "2021-12-31T23:50 2022-01-01"),
        ("20211231235959 20220101000001", None, "2021-12-31T23:59:59 2022-01-01T00:00:01"),
        ("31012021 1022021", "%d%m%Y", "2021-01-31 2021-02-01"),
        ("2021-01-31 2021-02-01", "%m/%d/%Y", "2021-01-31 2021-02-01"),
    ],
)
def test_stamps_of_digits(stamps, date_format, expected):
    lines = ["x,y,when,v", *(f"0,0,{stamp},1" for stamp in stamps.split())]
    days = (np.array(expected.split(), "M8[s]") - np.datetime64(0, "s")) / np.timedelta64(1, "D")
    assert_allclose(from_lines(lines, time="when", date_format=date_format)[:, 2], days, 1e-12)


@pytest.mark.parametrize(
    "times, cause",
    [
        ([1999, 2000, 2001], None),
        ([45291, 45292, 45293], None),
        ([1700010100, 1700010110], None),
        ([*range(1000, 1300, 10)], None),
        ([*range(200001, 200040)], None),
        ([210130, 210131, 210201, 210202], "`date_format`"),
        ([220304, 220305, 220306], "may be a month or a day"),
        ([200710, 200711], "may be a month or a day"),
        ([30012021, 31012021, 1022021], "`date_format`"),
        ([202012, 202101, -9999], "'-9999' in when is no date"),
        ([2020.0, 2020.25, 2020.5, 2020.75, 2021.0], None),
        ([202151, 202152, 202201], "`date_format`"),
        ([20210226, 20210227, 20210228, 20210229], "line 5: '20210229' in when is no date"),
    ],
)
def test_numbers_that_are_no_stamps(times, cause):
    lines = ["x,y,when,v", *(f"0,0,{time},1" for time in times)]
    if cause is None:
        assert from_lines(lines, time="when")[:, 2].tolist() == times
    else:
        with pytest.raises(ValueError, match=cause):
            from_lines(lines, time="when")


def test_a_columns_name_tells_months_from_weeks():
    def times(name, *stamps):
        lines = [f"x,y,{name},v", *(f"0,0,{stamp},1" for stamp in stamps)]
        return from_lines(lines, time=name)[:, 2]

    assert np.diff(times("month", 200701, 200702)) == 31
    assert times("epi_week", 201901, 201902).tolist() == [201901, 201902]
    with pytest.raises(ValueError, match="%G%V"):
        times("week", 201912, 202001)


def test_an_unused_date_is_pointed_out_only_beside_repeated_sites():
    def read(sites):
        rows = [f"{k % sites},0,{k + 10}/03/2021,{k}" for k in range(6)]
        Path("a.csv").write_text("\n".join(["x,y,sampled,v", *rows]))
        read_columns(DataPath("a.csv"), Wanted(["v"], finds_classes=True), None)

    read(6)
    with pytest.warns(egs.DataWarning, match="4 rows repeat a site.*`time=sampled`"):
        read(2)


@pytest.mark.parametrize(
    "heading, row",
    [
        ("well name    x    y  Zinc (ppm)", "{:9} {:4} {:4} {:11}"),
        ("well name x    y    Zinc (ppm)", "{:9} {:<4} {:<4} {:<11}"),
        (
            "well         x    y  Zinc (ppm)\n--------- ---- ---- -----------",
            "{:9} {:4} {:4} {:11}",
        ),
        ("well  x  y  Zinc (ppm)", "{}  {}  {}  {}"),
        ("well x y Zinc_(ppm)", "{:9} {:4} {:4} {:11}"),
    ],
)
@pytest.mark.parametrize(
    "wells",
    [
        ["Old Mill", "Ash", "B 12", "Elm"],
        ["Well 1"] * 3 + ["Ash"],
        ["Ash"] * 300 + ["Old Mill"] * 4,
    ],
)
def test_aligned_columns_with_spaces(heading, row, wells):
    expected = np.resize(TABLE, (len(wells), 3))
    rows = [row.format(well, *numbers) for well, numbers in zip(wells, expected, strict=True)]
    assert_allclose(from_lines([heading, *rows], [heading.splitlines()[0][-10:]]), expected)


def test_spaces_in_a_name_and_in_every_cell_do_not_cancel():
    rows = [f"Well {k}  {x}  {y}  {v}" for k, (x, y, v) in enumerate(TABLE)]
    assert_allclose(from_lines(["well    x    y     Zn ppm", *rows], ["Zn ppm"]), TABLE)


@pytest.mark.parametrize("has_index", [False, True])
def test_a_frame_as_pandas_prints_it(has_index):
    names = ["Old Mill", "Ash", "St. Ives No 2", "Elm 3.5 km N"]
    frame = pd.DataFrame(TABLE, columns=["x", "y", "Air temp"]).assign(**{"Site name": names})
    Path("a.txt").write_text(frame.to_string(index=has_index))
    found = egs.read("a.txt").frame
    assert_allclose(found[["x", "y", "Air temp"]], TABLE)
    assert found["Site name"].tolist() == names


@pytest.mark.parametrize(
    "lines",
    [
        ['"x" "y" "v"', *(f'"{k + 1}" {row}' for k, row in enumerate(ROWS))],
        ['"x" "y" "v"', *(f'"{9 - 2 * k}" {row}' for k, row in enumerate(ROWS))],
        ['"x" "y" "v"', *(f'"Well {k}" {row}' for k, row in enumerate(ROWS))],
        ['"x","y","v"', *(f'"{k + 5}" {row}'.replace(" ", ",") for k, row in enumerate(ROWS))],
        ["x y v", *(f"{k} {row}" for k, row in enumerate(ROWS))],
        ["x y v well", *(row + " Ash" + " Farm" * k for k, row in enumerate(ROWS))],
    ],
    ids=["R's write.table", "a subset", "row names", "commas", "from 0", "names at the end"],
)
def test_more_words_than_names(lines):
    assert_allclose(from_lines(lines, ["v"]), TABLE)


def test_a_lost_cell_between_spaces_is_still_refused():
    with pytest.raises(ValueError, match="line 3: there are 3 cells for 4"):
        from_lines(["well x y v", "a 1.5 2.5 3.5", "b 2.5 3.5", "c 1.5 2.5 3.5"], ["v"])


def test_a_name_with_a_line_break(run):
    pd.read_csv("soil.csv").rename(columns={"zinc": "Zn\n(ppm)"}).to_csv("a.csv", index=False)
    run("fit a.csv --value 'Zn\n(ppm)' --max-evaluations 1 --out fit.npz")
    assert_allclose(egs.load("fit.npz").data.values.numbers[:, 0], pd.read_csv("soil.csv").zinc)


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
    with pytest.warns(egs.DataWarning, match="as 1 for yes"):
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
