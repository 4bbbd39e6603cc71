"""A fit that is long enough to interrupt, and what must hold when it has resumed."""

import json
import time
from contextlib import suppress

import numpy as np
import pytest
import xarray as xr

import pyexageostat as egs

FIT = "fit sst.nc --value sst --method exact --cores 1"


def write_field(folder):
    """sst.nc, on a grid of 70 by 60."""
    x, y = np.linspace(0, 1, 70), np.linspace(0, 1, 60)
    sites = np.stack(np.meshgrid(x, y), -1).reshape(-1, 2)
    values = egs.simulate(egs.Matern(1, 0.1, 1.2, 0.1), sites, seed=0).reshape(60, 70)
    xr.Dataset({"sst": (("y", "x"), values)}, {"x": x, "y": y}).to_netcdf(folder / "sst.nc")


def factorisations(folder):
    """Those in the checkpoint, without the warm start's."""
    with suppress(FileNotFoundError):
        records = json.loads((folder / "sst.json").read_text())["evaluations"]
        return sum(key.startswith("factorisation") for key in records)
    return 0


def wait_for(condition, seconds=200):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def check_resumed(folder, kept):
    """sst.npz is the fit in whole.npz, and repeated none of the `kept` factorisations."""
    whole, resumed = (egs.load(folder / name) for name in ("whole.npz", "sst.npz"))
    assert 0 < kept < whole.evaluations
    assert resumed.evaluations == whole.evaluations - kept
    assert resumed.loglik == pytest.approx(whole.loglik, abs=1e-6)
