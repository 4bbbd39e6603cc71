"""The file of a fit: NumPy's .npz, with arrays of numbers and one JSON text. See docs/files.md."""

import contextlib
import dataclasses
import io
import json
from collections.abc import Iterator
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

_FORMAT, _VERSION = "pyexageostat fit", 8
_TABLES = ("locations", "values", "covariates", "error_variance", "error_sd", "sizes", "censored")
_MOST_MODELS = 200  # in the fitted and the asked one together: nesting takes cubic time


class _Refused(ValueError):
    """A file cannot be read, for a reason that has been put in words."""


@contextlib.contextmanager
def refusing_damage(name: str) -> Iterator[None]:
    """A scope that builds on a file's contents, in which any failure is the file's ValueError."""
    try:
        yield
    except (_Refused, limits.TooLarge, ImportError, Warning):
        raise
    except Exception as error:  # zipfile, its codecs and NumPy each raise many kinds
        raise _Refused(f"{name} is truncated or damaged: {error}") from None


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
    foreign = _Refused(f"{name} is not a fit saved by pyexageostat")
    if not content.startswith(b"PK"):
        raise foreign
    with refusing_damage(name), np.load(io.BytesIO(content), allow_pickle=False) as archive:
        limits.check_archive(name, archive.zip)
        for member in archive.zip.infolist():  # NumPy's text has four bytes a letter
            limits.check_json(name, member.file_size // 4 * (member.filename == "header.npy"))
        header = json.loads(str(archive["header"])) if "header" in archive.files else {}
        if not isinstance(header, dict) or header.get("format") != _FORMAT:
            raise foreign
        if header["version"] > _VERSION:
            raise _Refused(
                f"{name} has format version {header['version']}, from a newer pyexageostat than "
                f"this one, which reads up to {_VERSION}: upgrade it"
            )
        text = json.dumps(header)
        if sum(text.count(f'"{kind.__name__}"') for kind in _family(Model)) > _MOST_MODELS:
            raise _Refused(f"{name} holds more than the limit of {_MOST_MODELS} models")
        arrays = {key: archive[key] for key in archive if key != "header"}
        return _parts(migrations.upgraded(header), arrays)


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
        words = (about.missing, about.smooth, about.groups, about.shrunk, *lists)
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


def _family(base: Any) -> set[Any]:
    """A class and all that derive from it."""
    return {base}.union(*map(_family, base.__subclasses__()))
