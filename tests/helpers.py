"""Inputs that several test files share."""

import os
import shutil
import subprocess

import numpy as np
import pytest

import pyexageostat as egs
from pyexageostat import _core
from pyexageostat.runtime.job import computing

RANGES = {"euclidean": 0.15, "chordal": 1500.0, "great_circle": 1500.0}


def require(is_present, reason):
    """Skips the test without something that CI installs, and fails it there."""
    if not is_present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def require_r(package):
    command = ["Rscript", "-e", f"library({package})"]
    is_present = shutil.which("Rscript") and not subprocess.call(command, stderr=subprocess.DEVNULL)
    require(is_present, f"R or its {package} package is not installed")


def require_simd(level):
    levels = ["baseline", "avx2", "avx512"]
    if levels.index(level) > levels.index(_core.SIMD):
        pytest.skip(f"this processor has no {level}")


def on_engine(name):
    """A case that is left out where the build lacks this engine."""
    return pytest.param(name, marks=pytest.mark.engine(name))


def context_for(name, cores):
    """`name` is that of a runtime or of an engine, or "gpu"."""
    if name == "gpu":
        return egs.Context(cores, gpus=1)
    return egs.Context(cores, **{"runtime" if name in ("starpu", "openmp") else "engine": name})


def conditioning_sets(method, model, sites, values=None):
    """Vecchia's order of the rows that have values, and for each the earlier rows that it uses."""
    rows = model.field.rows_at(model.parse_locations("sites", sites))
    seen = np.arange(len(rows)) if values is None else np.flatnonzero(~np.isnan(values))
    with computing("test") as job:
        plan = method.plan(job, model.field, rows.take(seen))
        pattern = _core.RowMembers(plan.blocks.native)
    return seen[plan.order], [own[:-1] for own in np.split(pattern.rows(), pattern.starts()[1:-1])]


def random_sites(rng, count, metric="euclidean", dimensions=2):
    if metric == "euclidean":
        return rng.uniform(size=(count, dimensions))
    latitude = np.degrees(np.arcsin(rng.uniform(-1, 1, count)))
    return np.column_stack([rng.uniform(-180, 180, count), latitude])


def native_covariance(model, a, b):
    """The package's covariances between two sets of sites, each variable at unit variance."""
    rows = [model.rows_at(model.parse_locations("", x)) for x in (a, b)]
    return model.scaled(model.known_parameters()).between(*(row.native() for row in rows))


def exhaustive(*values):
    """One more case of a costly test, which only `make test-all` runs."""
    return pytest.param(*values, marks=pytest.mark.exhaustive)


def row_order(method, model, sites):
    count = len(model.variables)
    return (count * method.ordering(model, sites)[:, None] + np.arange(count)).ravel()
