"""Files as people save them give the numbers of the clean file, or say what is wrong."""

import gzip
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import pyexageostat as egs
from pyexageostat.cli.arguments import build_parser
from pyexageostat.cli.console import relaying
from pyexageostat.cli.inputs import data_path
from pyexageostat.files.columns import Wanted, read_columns
from pyexageostat.files.reading import read as read_table

CLEAN = """site,x,y,date,zinc
Örebro,181072.5,-3.25,2024-01-02,1022
b,181025,0.125,2024-01-13,7.5
c,180000.25,12,2024-02-01,640
"""
EXPECTED = [
    [181072.5, -3.25, 19724, 1022],
    [181025, 0.125, 19735, 7.5],
    [180000.25, 12, 19754, 640],
]
SEMICOLONS = CLEAN.replace(",", ";")


@pytest.fixture
def read(tmp_path):
    def read_file(content, *arguments, name="data.csv"):
        path = tmp_path / name
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        named = (
            arguments
            if "--coords" in arguments
            else ["--coords", "x,y", "--time", "date", "--value", "zinc", *arguments]
        )
        options = build_parser().parse_args(["fit", str(path), *named])
        with relaying():
            source = data_path(options.file, options)
            found = read_columns(source, Wanted(options.value), options.metric)
        return np.hstack([found.locations.numbers, found.values.numbers])

    return read_file


def dates(layout):
    return re.sub(r"(\d{4})-(\d\d)-(\d\d)", layout, CLEAN)


SPELLINGS = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "decimal comma": SEMICOLONS.replace(".", ","),
    "quoted decimal comma": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "thousands": SEMICOLONS.replace(".", ",").replace("181", "181.").replace("1022", "1\xa0022"),
    "thousands commas": CLEAN.replace("1022", '"1,022"'),
    "minus sign": CLEAN.replace("-3", "−3"),
    "capitals": CLEAN.upper(),
    "title": "Soil survey, 2024\nsource,lab 7\n\n" + CLEAN,
    "units": CLEAN.replace("zinc\n", "zinc\n,m,m,,mg/kg\n"),
    "empty rows": CLEAN.replace("\nb", "\n\n  \n,,,,\nb") + "\n,,,,\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "day first": dates(r"\3/\2/\1"),
    "month first": dates(r"\2/\3/\1"),
    "dotted dates": dates(r"\3.\2.\1"),
    "year first": dates(r"\1/\2/\3"),
    "compact dates": dates(r"\1\2\3"),
    "month names": dates(r"\3 \2 \1").replace(" 01 ", " Jan ").replace(" 02 ", " February "),
    "serial dates": CLEAN.replace("2024-01-02", "45293")
    .replace("2024-01-13", "45304")
    .replace("2024-02-01", "45323"),
    "time zone": dates(r"\1-\2-\3T02:00+02:00"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spellings(read, capsys, spelling):
    assert_allclose(read(SPELLINGS[spelling]), EXPECTED, rtol=1e-15)
    assert "dropped" not in capsys.readouterr().err


@pytest.mark.parametrize(
    "marker", ["", "NA", "n/a", "NaN", "null", ".", "-", "#DIV/0!", "-9999", "gone"]
)
def test_missing_values_are_counted(read, capsys, marker):
    assert_allclose(read(CLEAN.replace("7.5", marker), "--missing", "gone"), EXPECTED[::2])
    assert "dropped 1 of 3 rows for missing values: 1 without zinc" in capsys.readouterr().err


def test_a_real_value_is_no_fill_value(read):
    assert len(read(CLEAN.replace("7.5", "-999").replace("640", "-950"))) == 3


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("site,x,y,date,zinc\n", "no rows"),
        (CLEAN.replace("zinc", "zink"), "no column 'zinc'.*'zink'.*site, x, y, date, zink"),
        (CLEAN.replace("site", "x"), "several columns"),
        (CLEAN.replace("7.5", "<LOD"), "line 3: '<LOD' in zinc is a censored value"),
        (CLEAN.replace("7.5", "inf"), "line 3: zinc is infinite"),
        (CLEAN.replace("7.5", "7,5"), "line 3: there are 6 cells for 5"),
        (CLEAN.replace("0.125,", ""), "line 3: there are 4 cells for 5"),
        (SEMICOLONS.replace("7.5", "7,5"), "line 3: '7,5' in zinc has the decimal mark"),
        ("x;y;date;zinc\n1;2;3;1,022\n", "line 2.*`decimal="),
        ("x;y;date;zinc\n1;2;3;1.022\n", "line 2.*`decimal="),
        (dates(r"\3/\2/\1").replace("13/", "11/"), "line 2.*day or the month first"),
        (dates(r"\3/\2/24"), "line 2.*`date_format`"),
        (CLEAN + '"d,1,2,3,4\n' + "e,1,2,3,4\n" * 15_000, "open quote"),
        (gzip.compress(CLEAN.encode())[:-20], "truncated"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(64), "a picture"),
    ],
    ids=lambda _: "",
)
def test_refusals_name_their_cause(read, content, cause):
    with pytest.raises(ValueError, match=cause):
        read(content)


def test_options_settle_what_is_ambiguous(read):
    assert_allclose(read(dates(r"\3/\2/24"), "--date-format", "%d/%m/%y"), EXPECTED)
    assert_allclose(read("x;y;date;zinc\n1;2;3;1,022\n", "--decimal", ","), [[1, 2, 3, 1.022]])
    cyrillic = "x,y,цинк\n1,2,3\n".encode("cp1251")
    assert_allclose(
        read(cyrillic, "--coords", "x,y", "--encoding", "cp1251", "--value", "ЦИНК"), [[1, 2, 3]]
    )


def test_exageostats_files_have_no_header(read):
    rows = "0.5,0.25,1,-2\n1,2,3e-1,4\n"
    assert_allclose(read(rows, "--coords", "x,y"), [[0.5, 0.25, 1, -2], [1, 2, 0.3, 4]])
    assert_allclose(read(rows, "--coords", "2,1", "--value", "4"), [[0.25, 0.5, -2], [2, 1, 4]])


def test_longitude_goes_first(read):
    assert_allclose(read("Lat,Longitude (°),z\n50,120,1\n", "--coords", "lat,2"), [[120, 50, 1]])


def test_excel(read, tmp_path):
    table = pd.DataFrame(EXPECTED, columns=["X", "Y", "date", "zinc"])
    table["date"] = pd.to_datetime(table["date"], unit="D")
    with pd.ExcelWriter(tmp_path / "book.xlsx") as writer:
        pd.DataFrame([["About this survey"]]).to_excel(writer, sheet_name="notes")
        table.to_excel(writer, sheet_name="soil", startrow=3, startcol=1, index=False)
    assert_allclose(read(None, name="book.xlsx"), EXPECTED)
    with pytest.raises(ValueError, match=r"sheets.*soil"):
        read(None, "--sheet", "water", name="book.xlsx")


@pytest.mark.parametrize("layout", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_netcdf(read, tmp_path, layout):
    heat, path = np.arange(2400.0).reshape(2, 30, 40) / 4, tmp_path / "grid.nc"
    heat[0, 0, 1] = np.nan
    axes = {
        "time": pd.date_range("2024-01-02", periods=2),
        "lat": np.arange(30),
        "lon": np.arange(40) + 100,
    }
    packing = {"dtype": "int16", "scale_factor": 0.25, "_FillValue": -1}
    xr.Dataset({"heat": (list(axes), heat)}, axes).to_netcdf(
        path, format=layout, encoding={"heat": packing, "time": {"dtype": "int32"}}
    )
    found = read(None, "--coords", "lon,lat,time", "--value", "heat", name="grid.nc")
    assert_allclose(
        found[[0, 1, -1]], [[100, 0, 19724, 0], [102, 0, 19724, 0.5], [139, 29, 19725, 599.75]]
    )
    with pytest.raises(ValueError, match="also varies along time"):
        read(None, "--coords", "lon,lat", "--value", "heat", name="grid.nc")
    with pytest.raises(ValueError, match="truncated"):
        read(path.read_bytes()[:-3000], "--coords", "lon,lat,time", "--value", "heat")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1,2,3,4,5", "5 cells"),
        ("1,2,3", "3 cells"),
        ("1,2,3,4\0005", "is not a number"),
        ("1,2,3,about 4", "is not a number"),
    ],
)
def test_a_fault_deep_in_a_large_file(read, line, cause):
    lines = ["Survey", "", "x,y,date,zinc", *["1.5,2.5,3.5,4.5"] * 600_000]
    assert read("\r\n".join(lines)).shape == (600_000, 4)
    lines[500_000] = line
    with pytest.raises(ValueError, match=f"line 500001: .*{cause}"):
        read("\r\n".join(lines))


def late(line, separator=",", usual="1 2 3 sand"):
    """A table whose last row lies far below those that show its header."""
    rows = ["x y v soil", *[usual] * 30_000]
    return "\n".join([*(row.replace(" ", separator) for row in rows), line, ""])


@pytest.mark.parametrize(
    ("content", "value", "soil"),
    [
        (late("1,2,4,Großlehm").encode("cp1252"), 4, "Großlehm"),
        (late("1,2,−4,Großlehm").encode(), -4, "Großlehm"),
        (late("# the second day\n1,2,4,peat").encode(), 4, "peat"),
        (late('1, 2, 4, "peat, wet"\n   ').encode(), 4, "peat, wet"),
        (late("1;2;4,5;None", ";").encode(), 4.5, "None"),
    ],
    ids=["Windows-1252", "UTF-8", "comment", "padding", "decimal comma"],
)
def test_the_end_of_a_file_is_read_as_its_beginning_would_be(tmp_path, content, value, soil):
    (tmp_path / "a.csv").write_bytes(content)
    frame = read_table(tmp_path / "a.csv", value="v").frame
    assert frame.v.tolist() == [3] * 30_000 + [value]
    assert frame.soil.tolist() == ["sand"] * 30_000 + [soil]


def test_a_doubtful_number_stops_it_at_the_end_of_a_file_too(tmp_path):
    (tmp_path / "a.csv").write_text(late("1;2;4.500;peat", ";"))
    with pytest.raises(ValueError, match=r"line 30002: '4.500' in v may have a decimal mark"):
        _ = read_table(tmp_path / "a.csv", value="v").frame


@pytest.mark.filterwarnings("ignore:taking -9999")
def test_a_frame_is_clean(tmp_path):
    lines = ["Пробы", "код;широта;lon;день;цинк;почва;note", "7;50°30'N;1,5;010224;1,022;ил;1", ""]
    lines += ["8;51;2,5;020224;нет;-;2", "9;52;-9999;;<0,5;торф;about 3"]
    (path := tmp_path / "a.csv").write_text("\n".join(lines), "cp1251")
    options = {"time": "день", "date_format": "%d%m%y", "encoding": "cp1251", "missing": "нет"}
    table = read_table(path, value="цинк", decimal=",", **options)
    with pytest.warns(egs.DataWarning) as caught:
        frame = table.frame
    said = " ".join(str(each.message) for each in caught)
    assert re.search("-9999 in lon.*give цинк_censored as `censored`", said)
    expected = {
        "код": [7.0, 8, 9],
        "широта": [50.5, 51, 52],
        "lon": [1.5, 2.5, np.nan],
        "день": np.array(["2024-02-01", "2024-02-02", "NaT"], "datetime64[ms]"),
        "цинк": [1.022, np.nan, 0.5],
        "цинк_censored": [0.0, 0, -1],
        "почва": pd.Categorical(["ил", None, "торф"]),
        "note": ["1", "2", "about 3"],
    }
    pd.testing.assert_frame_equal(frame, pd.DataFrame(expected))
    assert [table.origin(row) for row in range(3)] == ["line 3", "line 5", "line 6"]
    placed = read_table(path, coords=["lon", "широта"], crs=4326, censored_below=1, **options).frame
    assert (placed.crs.to_epsg(), placed.geometry.y[0], placed["цинк"][2]) == (4326, 50.5, 1)
    with pytest.raises(ValueError, match="line 6: 'about 3' in note is not a number"):
        _ = read_table(path, covariates="note", censored_below=1, **options).frame


def test_a_table_does_not_change(tmp_path):
    (tmp_path / "a.csv").write_text(CLEAN, "utf-8")
    table = read_table(tmp_path / "a.csv")
    frame = table.frame
    frame.loc[0, "zinc"] = -1
    assert table.frame.zinc[0] == 1022
    with pytest.raises(AttributeError):
        table.label = "another"


def test_the_frame_of_a_grid_runs_over_the_dimensions_of_its_values(tmp_path):
    axes = {"time": pd.date_range("2024-01-02", periods=2), "lat": [50, 51, 52], "lon": [7, 8]}
    heat = (list(axes), np.arange(12.0).reshape(2, 3, 2), {"units": "K"})
    data = xr.Dataset({"heat": heat, "height": (("lon", "lat"), [[1, 2, 3], [4, 5, 6]])}, axes)
    data.to_netcdf(path := tmp_path / "a.nc")
    for options, part in (
        ({}, data),
        ({"value": "height"}, data.height),
        ({"select": {"time": "2024-01-03"}}, data.isel(time=1)),
    ):
        found, expected = (
            each.sort_values([name for name in axes if name in each]).reset_index(drop=True)
            for each in (read_table(path, **options).frame, part.to_dataframe().reset_index())
        )
        pd.testing.assert_frame_equal(found, expected, check_dtype=False, check_like=True)
    assert read_table(path).units["heat"] == "K"


def test_python_lays_out_stations(tmp_path):
    (tmp_path / "a.csv").write_text("code,day1,day2\n007,1.5,NA\nB,3,4\n")
    stations = pd.DataFrame({"code": ["b", "7"], "x": [20, 10], "y": [2, 1]})
    table = read_table(tmp_path / "a.csv", value="rain", wide=True, stations=stations)
    expected = [[10, 1, 1, 1.5], [10, 1, 2, np.nan], [20, 2, 1, 3], [20, 2, 2, 4]]
    assert_allclose(table.frame[["x", "y", "time", "rain"]], expected)
    assert table.origin(3) == "line 3, under day2"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"separator": ";;"}, "`separator` must be one character"),
        ({"decimal": ";"}, "`decimal` must be one of"),
        ({"encoding": "runes"}, "not text in the encoding runes"),
        ({"value": "lead"}, "no column 'lead'"),
        ({"select": "level=1"}, "`select` must be a dict"),
        ({"select": {"level": 1}}, "is for the dimensions of NetCDF"),
        ({"stations": 7}, "`stations` must be a path"),
        ({"censored_below": "low"}, "censored_below must be a number"),
    ],
)
def test_bad_options_are_named(tmp_path, options, cause):
    (tmp_path / "a.csv").write_text(CLEAN, "utf-8")
    with pytest.raises(ValueError, match=cause):
        read_table(tmp_path / "a.csv", **options)


@pytest.mark.parametrize("coords", [None, ["lat", "lon"]])
def test_a_frames_points_have_the_crs_and_east_first(tmp_path, coords):
    (tmp_path / "a.csv").write_text("lat,lon,v\n50,7,1\n")
    points = read_table(tmp_path / "a.csv", coords=coords, crs=4258).frame.geometry
    assert (points.x[0], points.y[0], points.crs.to_epsg()) == (7, 50, 4258)


@pytest.mark.parametrize("title", ["", "# ----\n", 'A 5" core\n', "Wells\n3\nx\ny\nv\n"])
def test_a_long_file_is_read_to_its_end_whatever_its_beginning(tmp_path, title):
    header = "" if "Wells" in title else "x\ty\tv\n"
    (tmp_path / "a.txt").write_text(title + header + "1.5\t2.5\t3.5\n" * 30_000 + "1\t2\t9\n")
    assert read_table(tmp_path / "a.txt").frame.v.tolist() == [3.5] * 30_000 + [9]
