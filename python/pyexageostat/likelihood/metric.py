"""The metric of a model that leaves it to the places."""

import dataclasses
import re
from typing import Any

import numpy as np

from pyexageostat.covariances.model import Model
from pyexageostat.data.coordinates import CoordinateSystem, DefaultMetric
from pyexageostat.data.frames import TIMES, axis_of, first_word
from pyexageostat.data.geography import distortion, is_geographic
from pyexageostat.data.labelled import Labelled

_LENGTH = re.compile(r"\b(range|wavelength)\b")


def suited_to(sites: Labelled, model: Model) -> Model:
    """The model with its metric settled: chordal for degrees, and for a distorted projection.

    A stated metric is kept. So is the plane if a range is stated, since it has the sites' units.
    """
    lengths = [given for name, given in model.parameters().items() if _LENGTH.search(name)]
    if not isinstance(model.metric, DefaultMetric) or any(each is not None for each in lengths):
        return model
    is_round = sites.names is not None and _needs_sphere(sites.as_table(), model.has_time)
    settled: Model = _with_metric(model, "chordal" if is_round else "euclidean")
    return settled


def _needs_sphere(sites: Labelled, has_time: bool) -> bool:
    system = CoordinateSystem.of(sites, "euclidean", has_time)
    crs, names = system.crs, system.names[: system.dimensions]
    if len(names) not in (2, 3) or first_word(names[-1]) in TIMES:
        return False
    points = system.east_first(sites.numbers[:, :2])
    if crs is None:
        return {*map(axis_of, names[:2])} == {"lon", "lat"} and not any(np.abs(points[:, 1]) > 90)
    return is_geographic(crs) or (len(names) == 2 and distortion(points, crs) is not None)


def _with_metric(part: Any, metric: str) -> Any:
    """A model, or one of its fields, with this metric wherever it has one."""
    if isinstance(part, tuple):
        return tuple(_with_metric(each, metric) for each in part)
    if not isinstance(part, Model):
        return part
    fields = {each.name: getattr(part, each.name) for each in dataclasses.fields(part)}
    changed = {k: metric if k == "metric" else _with_metric(v, metric) for k, v in fields.items()}
    return dataclasses.replace(part, **changed)
