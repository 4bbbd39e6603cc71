"""Fields to score on, none of which Vecchia drew."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy.fft

import pyexageostat as egs
from measure import DATA


@dataclass(frozen=True, eq=False)
class Field:
    name: str
    model: egs.Matern
    sites: np.ndarray
    z: np.ndarray
    targets: np.ndarray


def drawn(name: str, model: egs.Matern, sites: np.ndarray, targets: np.ndarray) -> Field:
    return Field(name, model, sites, egs.simulate(model, sites, seed=2), targets)


def uneven() -> Iterator[Field]:
    rng, along = np.random.default_rng(1), np.linspace(0, 1, 500)[:, None]
    targets, stations = rng.uniform(size=(500, 2)), rng.uniform(size=(100, 2))
    yield drawn("stations", egs.Matern(1, 0.2, 1.5, 0.25), np.tile(stations, (40, 1)), targets)
    tracks = [
        np.roll((1 - along) * [start, 0] + along * [end, 1], k, axis=1)
        for k, (start, end) in enumerate(rng.uniform(size=(12, 2)))
    ]
    yield drawn("tracks", egs.Matern(1, 0.15, 1.5, 0.1), np.vstack(tracks), targets)
    line = np.linspace(0, 1, 90)
    grid = np.column_stack([line.repeat(90), np.tile(line, 90)])
    in_gap = np.hypot(*(grid - 0.5).T) < 0.2
    yield drawn("gap", egs.Matern(1, 0.15, 1, 0.02), grid[~in_gap], grid[in_gap])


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


def embedded(n: int, nugget: float, seed: int = 0) -> Field:
    """At random nodes of a 3,000 × 3,000 grid, drawn exactly by circulant embedding."""
    rng, side, torus, length = np.random.default_rng(seed), 3000, 4096, EMBEDDED.range
    lag = np.minimum(np.arange(torus), torus - np.arange(torus)) / side / length
    x = np.hypot(lag[:, None], lag)
    spectrum = np.maximum(scipy.fft.rfft2((1 + x) * np.exp(-x)).real, 0)
    whole = scipy.fft.irfft2(np.sqrt(spectrum) * scipy.fft.rfft2(rng.standard_normal(x.shape)))
    nodes = np.column_stack(np.divmod(rng.choice(side**2, n + n // 10, replace=False), side))
    z = whole[tuple(nodes[:n].T)] + rng.normal(0, nugget**0.5, n)
    return Field(f"{n:,}", replace(EMBEDDED, nugget=nugget), nodes[:n] / side, z, nodes[n:] / side)
