"""Files that are too large, damaged or of another kind end in a message that says so."""

import gzip
import io
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import pyexageostat as egs
from pyexageostat import limits


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.csv.gz", lambda: gzip.compress(b" " * 2**20) * 7000, "a line longer than the limit"),
        ("a.csv.gz", lambda: gzip.compress(b"\n" * 2**20) * 7000, "500 times its size"),
        ("a.csv", lambda: b"x,y,z\n" + b"1,2,3\n" * 300 + b"4" * 5_000_000, "a line longer"),
        ("a.csv", lambda: b"1," * 30_000 + b"\n", "the limit is 20,000"),
        ("a.grib", lambda: b"GRIB\0\0\0\x02" + bytes(99), "is GRIB"),
        ("a.kml", lambda: b'<?xml version="1.0"?><kml/>', "KML"),
        ("a.json", lambda: b'[{"x": 1, "y": 2}]', "not GeoJSON"),
        ("a.dbf", lambda: b"\x03" + bytes(99), "name the .shp"),
        ("a.bin", lambda: np.arange(99.0).tobytes(), "is binary"),
        ("a.tif", lambda: b"II*\0" + bytes(99), "truncated or damaged"),
        ("a.gpkg", lambda: b"SQLite format 3\0" + bytes(99), "GeoPackage, but is truncated"),
        ("a.parquet", lambda: b"PAR1" + bytes(99), "Parquet, but is truncated"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_data_files(run, name, content, cause):
    Path(name).write_bytes(content())
    assert cause in run(f"fit {name}", 1).err


def test_archives_and_json(run, field, monkeypatch):
    problem = egs.Matern(smoothness=1), *field
    egs.fit(*problem, checkpoint="kept.json").save("fit.npz")
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(2**22))
    Path("bomb").write_bytes(buffer.getvalue())
    monkeypatch.setattr(limits, "ANY_RATIO_BYTES", 2**20)
    for command in ("fit", "predict"):
        assert "500 times its size" in run(f"{command} bomb", 1).err
    monkeypatch.setattr(limits, "JSON_BYTES", 100)
    for read in (lambda: egs.load("fit.npz"), lambda: egs.fit(*problem, checkpoint="kept.json")):
        with pytest.raises(ValueError, match=r"more than the limit of .* JSON"):
            read()


def test_finds_of_fuzzing(run, field):
    problem = egs.Matern(smoothness=1), *field
    egs.fit(*problem, checkpoint="kept.json").save("fit.npz")
    whole = Path("kept.json").read_text()
    for old, new in (
        ('"plan"', '"pl,an"'),
        ('"bytes"', '"b"'),
        ('"loglik": ', '"loglik": "", "": '),
    ):
        Path("kept.json").write_text(whole.replace(old, new, 1))
        with pytest.raises(ValueError, match="damaged checkpoint"):
            egs.fit(*problem, checkpoint="kept.json")
    with np.load("fit.npz") as archive:
        arrays = dict(archive)
    for old, new in (('"units": null', '"units": []'), ('"crs": null', '"crs": 7')):
        np.savez("odd.npz", **arrays | {"header": str(arrays["header"]).replace(old, new)})
        assert "damaged" in run("predict odd.npz --out map.nc", 1).err
    grid = xr.Dataset({"z": (("y", "x"), np.eye(3, 4))}).to_netcdf(
        format="NETCDF3_CLASSIC", engine="scipy"
    )
    Path("grid.nc").write_bytes(bytes(grid).replace(b"y\0\0\0\0\0\0\x03", b"y\0\0\0\x03\0\0\x03"))
    assert "shorter than its variables" in run("fit grid.nc", 1).err


def test_gslib(run):
    rows = "1 2 0.5\n3 4 -999\n5 7 1.5\n2 9 oops\n"
    Path("wells.dat").write_text(f"Wells, 2024\n3\nX (m)\nY (m)\nPorosity, %\n{rows}")
    assert run("info wells.dat").out == "columns: X (m), Y (m), Porosity, %\n"
    assert "line 9: 'oops'" in run("fit wells.dat", 1).err
    fixed = "--set variance=1 --set range=1 --set smoothness=1 --set nugget=0"
    run(f"fit wells.dat --missing oops {fixed} --out fit.npz")
    assert egs.load("fit.npz").data.values.numbers.tolist() == [[0.5], [1.5]]
