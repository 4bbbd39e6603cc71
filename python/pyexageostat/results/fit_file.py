"""The file of a fit: NumPy's .npz, with arrays of numbers and one JSON text. See docs/files.md."""

from __future__ import annotations

import dataclasses
import io
import json
import tokenize
import zipfile
import zlib
from typing import Any

import numpy as np

from pyexageostat import limits, migrations
from pyexageostat.covariances.model import Model
from pyexageostat.covariances.parameters import Free
from pyexageostat.covariances.surfaces import Surfaces
from pyexageostat.data.labelled import About, Labelled
from pyexageostat.data.observations import Data
from pyexageostat.diagnostics.diagnosis import Diagnosis
from pyexageostat.fitting.effects import Penalty
from pyexageostat.methods.base import Method

_FORMAT, _VERSION = "pyexageostat fit", 7
_TABLES = ("locations", "values", "covariates", "error_variance", "error_sd", "sizes", "censored")


class _Foreign(Exception):
    pass


def encode(fields: dict[str, Any], data: Data) -> bytes:
    """The file of a result with these attributes and data."""
    tables = {name: table for name in _TABLES if (table := getattr(data, name)) is not None}
    arrays: dict[str, Any] = {name: table.numbers for name, table in tables.items()}
    arrays |= {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    header = {
        "format": _FORMAT,
        "version": _VERSION,
        "fit": {name: _plain(value) for name, value in fields.items() if name not in arrays},
        "trend": data.trend,
        "columns": {name: table.names for name, table in tables.items()},
        "about": {name: vars(table.about) for name, table in tables.items()},
        "levels": data.covariates.levels,
        "time_unit": "days" if data.locations.has_dates else None,
    }
    buffer = io.BytesIO()
    np.savez(buffer, header=np.array(json.dumps(header)), **arrays)
    return buffer.getvalue()


def decode(content: bytes, name: str) -> tuple[dict[str, Any], Data]:
    """The attributes and the data in a file, whose `name` is for the errors."""
    try:
        if not content.startswith(b"PK"):
            raise _Foreign
        with zipfile.ZipFile(io.BytesIO(content)) as packed:
            limits.check_archive(name, packed)
            for member in packed.infolist():  # NumPy's text has four bytes a letter
                limits.check_json(name, member.file_size // 4 * (member.filename == "header.npy"))
        with np.load(io.BytesIO(content), allow_pickle=False) as archive:
            header = json.loads(str(archive["header"])) if "header" in archive else {}
            if not isinstance(header, dict) or header.get("format") != _FORMAT:
                raise _Foreign
            if header["version"] <= _VERSION:
                arrays = {key: archive[key] for key in archive if key != "header"}
                return _parts(migrations.upgraded(header), arrays)
    except limits.TooLarge:
        raise
    except _Foreign:
        raise ValueError(f"{name} is not a fit saved by pyexageostat") from None
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        LookupError,
        TypeError,
        ValueError,
        RuntimeError,
        AttributeError,
        MemoryError,
        SyntaxError,
        tokenize.TokenError,
    ) as error:
        raise ValueError(f"{name} is truncated or damaged: {error}") from None
    raise ValueError(
        f"{name} has format version {header['version']}, from a newer pyexageostat than this one, "
        f"which reads up to {_VERSION}: upgrade it"
    )


def _parts(header: dict[str, Any], arrays: dict[str, Any]) -> tuple[dict[str, Any], Data]:
    """A result's attributes and its data, from a header of the current version."""
    tables = {
        name: Labelled(
            arrays.pop(name),
            _revived(names),
            name == "locations" and bool(header["time_unit"]),
            _revived(header["levels"]) if name == "covariates" else None,
            About(**{k: _revived(v) for k, v in header["about"].get(name, {}).items()}),
        )
        for name, names in header["columns"].items()
    }
    for table in tables.values():
        about, width = table.about, table.numbers.shape[-1]
        lists = [each for each in (table.names, about.units, about.files) if each is not None]
        words = (about.missing, about.smooth, about.groups, *lists)
        texts = [about.crs, *(entry for each in words for entry in each or ())]
        if not all(isinstance(text, str | None) for text in texts) or (
            any(len(each) != width for each in lists[table.names is not None :])
            or (about.raster is not None and np.array(about.raster, float).shape != (8,))
        ):
            raise ValueError("its header does not suit its tables")
    fields = {name: _revived(value) for name, value in header["fit"].items()}
    return fields | arrays, Data(trend=header["trend"], **tables)


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        named = {
            field.name: _plain(getattr(value, field.name)) for field in dataclasses.fields(value)
        }
        return {"class": type(value).__name__, **named}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _revived(value: Any) -> Any:
    if isinstance(value, dict):
        named = {name: _revived(item) for name, item in value.items()}
        known = {
            kind.__name__: kind
            for base in (Model, Method, Free, Surfaces, Diagnosis, Penalty)
            for kind in _family(base)
        }
        return known[named.pop("class")](**named)
    return tuple(map(_revived, value)) if isinstance(value, list) else value


def _family(base: Any) -> list[Any]:
    return [base, *(kind for child in base.__subclasses__() for kind in _family(child))]
