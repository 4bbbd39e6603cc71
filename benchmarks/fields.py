"""Fields to score on, none of which Vecchia drew."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy.fft
from scipy.special import gamma, kv

import pyexageostat as egs
from measure import DATA
from pyexageostat.covariances.base import Covariance


@dataclass(frozen=True, eq=False)
class Field:
    name: str
    model: Covariance
    sites: np.ndarray
    z: np.ndarray
    targets: np.ndarray


def drawn(name: str, model: Covariance, sites: np.ndarray, targets: np.ndarray) -> Field:
    return Field(
        name, model, sites, egs.simulate(model, sites, seed=2, method=egs.Exact()), targets
    )


def grid(*counts: int) -> np.ndarray:
    return np.stack(np.meshgrid(*(np.linspace(0, 1, k) for k in counts)), -1).reshape(
        -1, len(counts)
    )


def designs() -> Iterator[tuple[str, Covariance, np.ndarray, np.ndarray]]:
    """About 8,000 sites each, with targets that reach into the gaps between them."""
    rng, along = np.random.default_rng(1), np.linspace(0, 1, 500)[:, None]
    plane, cube = rng.uniform(size=(500, 2)), rng.uniform(size=(500, 3))
    tracks = [
        np.roll((1 - along) * [start, 0] + along * [end, 1], k, axis=1)
        for k, (start, end) in enumerate(rng.uniform(size=(16, 2)))
    ]
    yield "tracks", egs.Matern(1, 0.15, 1.5), np.vstack(tracks), plane
    spreads = np.geomspace(0.003, 0.05, 40)[:, None] * rng.standard_normal((200, 40, 2))
    clusters = (rng.uniform(size=(40, 2)) + spreads).reshape(-1, 2)
    yield "clusters", egs.Matern(1, 0.1, 1), clusters, plane
    cells = grid(96, 96)
    in_gap = np.hypot(*(cells - 0.5).T) < 0.2
    yield "a grid with a gap", egs.Matern(1, 0.1, 1.5), cells[~in_gap], cells[in_gap][::2]
    yield "a grid in a volume", egs.Matern(1, 0.2, 1.5), grid(20, 20, 20), cube
    heights = np.degrees(np.arcsin(rng.uniform(-1, 1, 8500)))
    globe = np.column_stack([rng.uniform(-180, 180, 8500), heights])
    yield "the sphere", egs.Matern(1, 1500, 1.5, metric="chordal"), globe[:8000], globe[8000:]
    days = np.column_stack([np.tile(rng.uniform(size=(100, 2)), (80, 1)), np.arange(8000) // 100])
    in_time = egs.SpaceTimeMatern(1, 0.2, 1, 3, 0.7, 0.5)
    yield "stations in time", in_time, days, cube * [1, 1, 80]
    two = egs.MultivariateMatern((1, 2), 0.1, (0.8, 1.5), 0.7)
    yield "two variables, one sparse", two, rng.uniform(size=(7800, 2)), plane


def awkward(nugget: float) -> Iterator[Field]:
    for name, model, sites, targets in designs():
        noise = (nugget, nugget) if model.is_multivariate else nugget
        field = drawn(name, replace(model, nugget=noise), sites, targets)
        if model.is_multivariate:
            field.z[200:, 1] = np.nan
        yield field


def kaust(nugget: float) -> Iterator[Field]:
    """The 90,000 training values of the 2021 competition, and 500 of its test sites."""
    path = DATA / f"kaust2021_matern{'_nugget' * bool(nugget)}.csv.gz"
    if not path.exists():
        print(f"  skipped: {path.name} is not in ../shared/data")
        return
    table = pd.read_csv(path)
    train, test = table[table.test == 0], table[table.test == 1][::20]
    for name in table.columns[table.columns.str.startswith("z_")]:
        model = egs.Matern(1.5, int(name[2:9]) / 1e6, int(name[10:]) / 10, nugget)
        sites, targets = (part[["x", "y"]].to_numpy() for part in (train, test))
        yield Field(name, model, sites, train[name].to_numpy(), targets)


EMBEDDED = egs.Matern(1, 0.025, 1.5)
MILLION = egs.Matern(1, 0.1, 0.8, 0.01)


def embedded(n: int, model: egs.Matern, seed: int = 0, side: int = 3000) -> Field:
    """At random nodes of a grid on the unit square, drawn exactly by circulant embedding."""
    rng, theta = np.random.default_rng(seed), model.parameters()
    length, nu = side * theta["range"], theta["smoothness"]
    half = scipy.fft.next_fast_len(int(max(side / 2 + 7 * length, 14 * length)), real=True)
    x = np.maximum(np.hypot(*np.ogrid[: half + 1, : half + 1]) / length, 1e-30)
    quarter = theta["variance"] * 2 ** (1 - nu) / gamma(nu) * x**nu * kv(nu, x)
    root = np.sqrt(np.maximum(scipy.fft.dctn(quarter, 1), 0))
    white = scipy.fft.rfft2(rng.standard_normal((2 * half, 2 * half)))
    whole = scipy.fft.irfft2(np.vstack([root, root[-2:0:-1]]) * white)
    nodes = np.column_stack(np.divmod(rng.choice(side**2, n + n // 10, replace=False), side))
    z = whole[tuple(nodes[:n].T)] + rng.normal(0, theta["nugget"] ** 0.5, n)
    return Field(f"{n:,}", model, nodes[:n] / side, z, nodes[n:] / side)
