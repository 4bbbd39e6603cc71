"""Inputs that several test files share."""

import os
import shutil
import subprocess

import numpy as np
import pytest

import pyexageostat as egs

RANGES = {"euclidean": 0.15, "chordal": 1500.0, "great_circle": 1500.0}


def require(is_present, reason):
    """Skips the test without something that CI installs, and fails it there."""
    if not is_present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def require_r(package):
    command = ["Rscript", "-e", f"library({package})"]
    is_present = shutil.which("Rscript") and not subprocess.call(command, stderr=subprocess.DEVNULL)
    require(is_present, f"R or its {package} package is not installed")


def on_engine(name):
    """A case that is left out where the build lacks this engine."""
    return pytest.param(name, marks=pytest.mark.engine(name))


def context_for(name, cores):
    """`name` is that of a runtime or of an engine."""
    return egs.Context(cores, **{"runtime" if name in ("starpu", "openmp") else "engine": name})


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
