"""Telling a file's format from its first bytes."""

import re
from pathlib import Path

_SIGNATURES = {
    rb"CDF[\x01\x02\x05]|\x89HDF": "NetCDF",
    rb"II[*+]\0|MM\0[*+]": "GeoTIFF",
    rb"(?i)\s*ncols\s+\d+\s+nrows\s": "ESRI ASCII grid",
    rb"DSAA\s": "Surfer text grid",
    rb"(?s)DSBB.{0,60}?\0": "Surfer 6 grid",
    rb"DSRB\x04\0": "Surfer 7 grid",
    rb"SQLite format 3\0": "GeoPackage",
    rb"\0\0\x27\x0a\0{20}": "shapefile",
    rb"fgb\x03fgb": "FlatGeobuf",
    rb"PAR1[\x00-\x1f]": "Parquet",
    rb'(?s)(\xef\xbb\xbf)?\s*\{.*"(Feature|FeatureCollection|(Multi)?Polygon)"': "GeoJSON",
    rb"PK\x03\x04": "zip",
    rb"\x1f\x8b": "gzip",
    rb"BZh\d": "bzip2",
    rb"\xfd7zXZ": "xz",
}
_NOT_READ = {
    rb"\xd0\xcf\x11\xe0": "an old or encrypted Excel file: save it as .xlsx or .csv",
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|\0\0\0\x0cjP": "a picture, which is not read: use GeoTIFF",
    rb"%PDF-": "a PDF document, which is not read",
    rb"(?s)GRIB...[\x01\x02]": "GRIB, which is not read: convert it to NetCDF",
    rb"\x0e\x03\x13\x01": "HDF4, which is not read: convert it to NetCDF or GeoTIFF",
    rb"EHFA_HEADER": "an ERDAS raster, which is not read: convert it to GeoTIFF",
    rb"LASF[\0-\x1f]": "a LAS point cloud, which is not read: export its points as CSV",
    rb"ARROW1\0": "Arrow, which is not read: save it as Parquet",
    rb"RD[XAB][23]\n|X\n\0\0\0[\x02\x03]": "R data, which is not read: save it with write.csv",
    rb"\x93NUMPY": "a NumPy array, which is not read: save it as CSV",
    rb"\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a": "an archive of a kind that is not read: unpack it",
    rb"(?is)(\xef\xbb\xbf)?\s*<(\?xml|kml|gpx|html|!doctype|VRTDataset)": (
        "XML or HTML, such as KML or GPX, which is not read: convert it to GeoPackage or CSV"
    ),
    rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"': "JSON but not GeoJSON, and is not read: save it as CSV",
}
RASTERS = {
    "GeoTIFF": "GTiff",
    "ESRI ASCII grid": "AAIGrid",
    "Surfer text grid": "GSAG",
    "Surfer 6 grid": "GSBG",
    "Surfer 7 grid": "GS7BG",
}
VECTORS = ("GeoPackage", "shapefile", "FlatGeobuf", "GeoJSON", "Parquet")
HEAD_BYTES = 1 << 18


def format_of(head: bytes, name: str) -> str:
    """The format that a file's first bytes show, or "text" if they have no signature."""
    if Path(name).suffix.lower() in (".dbf", ".shx", ".prj", ".cpg"):
        raise ValueError(f"{name} is only a part of a shapefile: name the .shp file")
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, head):
            return kind
    for signature, description in _NOT_READ.items():
        if re.match(signature, head):
            raise ValueError(f"{name} is {description}")
    return "text"


def format_at(name: str) -> tuple[Path, str]:
    """A real file's absolute path, which GDAL cannot take for an address, and its format."""
    path = Path(name).expanduser()
    with path.open("rb") as file:
        return path.absolute(), format_of(file.read(HEAD_BYTES), name)
