"""Conditional draws against GSTools and gstat, and totals and next sites against the truth."""

import tempfile
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

import pyexageostat as egs
from measure import isolated, ratio, run, summary, table, timed
from peers import run_r

MODEL = egs.Matern(1, 0.1, 0.5, 0.1)  # as in peers.R


def survey(count: int = 500) -> tuple[Any, Any]:
    sites = np.random.default_rng(0).uniform(size=(count, 2))
    return sites, egs.simulate(MODEL, sites, seed=0)


def ours(side: int, size: int, **more: Any) -> float:
    fit = egs.fit(MODEL, *survey())
    return timed(partial(fit.simulate_map, shape=(side, side), size=size, seed=0, **more))[0]


def gstools(size: int) -> float:
    import gstools as gs

    (sites, z), axis = survey(), np.linspace(0, 1, 500)
    model = gs.Exponential(dim=2, var=MODEL.variance, len_scale=MODEL.range, nugget=MODEL.nugget)

    def draw() -> None:
        field = gs.CondSRF(gs.krige.Ordinary(model, sites.T, z))
        field.set_pos([axis, axis], "structured")  # so that it kriges only once
        for seed in range(size):
            field(seed=seed)

    return timed(draw)[0]


def gstat(size: int) -> float:
    cells = np.indices((500, 500)).reshape(2, -1).T / 499
    return float(run_r("gstat_draws", *survey(), cells, size)[0].seconds)


def draws() -> None:
    """500 × 500 cells from 500 values: our seconds, and each peer's time over ours"""
    ours(10, 1)
    for size in (1, 10):
        ways = partial(ours, 500), gstools, gstat
        own, *peers = np.transpose([[way(size) for way in ways] for _ in range(3)]).tolist()
        print(f"| {size} | {summary(own)} | {' | '.join(ratio(each, own) for each in peers)} |")


def to_a_file(side: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return ours(side, 100, out=Path(folder) / "draws.nc")


def streaming() -> None:
    """100 draws to a NetCDF file: the cells, the seconds and the peak memory in GB"""
    for side in (250, 500, 1000):
        seconds, _, peak = isolated(to_a_file, side)
        print(f"| {side**2:,} | {seconds:.3g} | {peak / 1e9:.2g} |", flush=True)


def centres(side: int) -> Any:
    return (np.indices((side, side)).reshape(2, -1).T + 0.5) / side


def coverage() -> None:
    """how often 95 % intervals hold the totals of 4 areas in 100 fields, fitted to 200 values"""
    true, free = egs.Matern(0.8, 0.12, 1.0, 0.15), egs.Matern(nugget=None)
    smooth, plain = egs.Matern(0.8, 0.12, 1.0), egs.Matern()
    models = [
        (true, free),
        (egs.Log(true), egs.Log(free)),
        (egs.BoxCox(egs.Matern(0.2, 0.12, 1.0, 0.04), 0.3), egs.BoxCox(free)),
        (egs.TukeyGH(egs.Matern(1, 0.12, 1.0, 0.2), 1, 2, 0.4, 0.1), egs.TukeyGH(free)),
        (egs.Censored(true, lower=0), egs.Censored(free, lower=0)),
        (egs.Robust(true, 5), egs.Robust(free)),
        (egs.Poisson(smooth), egs.Poisson(plain)),
        (egs.NegativeBinomial(smooth, 3), egs.NegativeBinomial(plain)),
        (egs.ZeroInflated(egs.Poisson(smooth), 0.2), egs.ZeroInflated(egs.Poisson(plain))),
        (egs.Binomial(smooth), egs.Binomial(plain)),
        (
            egs.Hurdle(egs.Binomial(smooth), egs.Log(true)),
            egs.Hurdle(egs.Binomial(plain), egs.Log(free)),
        ),
    ]
    rng, fine = np.random.default_rng(0), centres(60)
    areas = [shapely.box(*corner, *corner + 0.5) for corner in centres(2) - 0.25]
    shares = np.array([shapely.contains_xy(each, fine) for each in areas]) / len(fine)
    warnings.simplefilter("ignore")
    for model, fitted in models:
        sites, held = rng.uniform(size=(200, 2)), []
        for z in egs.simulate(model, np.vstack([sites, fine]), size=100, seed=rng):
            found = egs.fit(fitted, sites, z[:200]).totals(targets=centres(30), areas=areas)
            total = shares @ z[200:]
            held.append((found["total_lower"] <= total) & (total <= found["total_upper"]))
        print(f"| `{type(model).__name__}` | {np.mean(held):.3f} |", flush=True)


def walker_lake() -> tuple[Any, Any]:
    whole = table("walker_lake.csv.gz")
    return whole[whole["set"] == "train"], whole[whole["set"] == "test"]


def blocks() -> None:
    """Walker Lake's 780 blocks from its 470 samples, against the truth"""
    sample, truth = walker_lake()
    true = truth.groupby([(truth.y - 1) // 10, (truth.x - 1) // 10])["V"].mean().to_numpy()
    unit, choice = timed(lambda: egs.choose(sample[["x", "y"]], sample["V"]))
    where = {"resolution": 10, "bounds": (0.5, 260.5, 0.5, 300.5)}
    seconds, found = timed(partial(choice.predict_map, **where, support="cell"))
    low, high = (found[end].values.ravel() for end in ("lower", "upper"))
    covered = np.mean((low <= true) & (true <= high))
    print(f"  {seconds:.2g} s, or {seconds / unit:.2g} times `choose`; they cover {covered:.3f}")
    for row in choice.totals(**where, exceed=[0, 200, 500, 800]).itertuples():
        sizes = np.divide([row.size_above, row.size_above_lower, row.size_above_upper], 780)
        grades = row.mean_above, row.mean_above_lower, row.mean_above_upper
        print(
            f"| {row.limit:g} |",
            "{:.1f} ({:.1f} to {:.1f}) |".format(*sizes),
            f"{100 * np.mean(true > row.limit):.1f} |",
            "{:.0f} ({:.0f} to {:.0f}) |".format(*grades),
            f"{true[true > row.limit].mean():.0f} |",
        )


def furthest(known: Any, cells: Any, count: int, rng: np.random.Generator) -> list[int]:
    """A space-filling design: each site in turn is the one furthest from all before it."""
    gaps, picked = KDTree(known).query(cells)[0], []
    for _ in range(count):
        picked.append(int(np.argmax(gaps + rng.uniform(0, 1, len(gaps)))))
        gaps = np.minimum(gaps, np.linalg.norm(cells - cells[picked[-1]], axis=1))
    return picked


def central(known: Any, cells: Any, count: int, rng: np.random.Generator) -> list[int]:
    """Another: the centres of k-means with the known sites held."""
    some = cells[rng.permutation(len(cells))[:10_000]]
    new = some[:count].copy()
    for _ in range(30):
        nearest = KDTree(np.vstack([new, known])).query(some)[1]
        for k in np.unique(nearest[nearest < count]):
            new[k] = some[nearest == k].mean(axis=0)
    return list(KDTree(cells).query(new)[1])


def sampling() -> None:
    """Walker Lake with more samples: the fall in the map's squared error and Brier score, in %"""
    sample, truth = walker_lake()
    known, cells = (each[["x", "y"]].to_numpy(float) for each in (sample, truth))
    values, true, rng = sample["V"].to_numpy(), truth["V"].to_numpy(), np.random.default_rng(0)
    choice, scored = egs.choose(known, values), rng.permutation(len(cells))[:20_000]
    model = egs.fit(egs.Anisotropic(egs.Matern(nugget=None)), known, values).model

    def errors(picked: Any) -> Any:
        """Under one model for every design, which is not the one that picked the sites."""
        more = np.vstack([known, cells[picked]]), np.append(values, true[picked])
        found, own = egs.predict(model, *more, cells[scored]), true[scored]
        return np.mean([found.mean - own, found.cdf(500) - (own <= 500)] ** np.array(2), axis=1)

    def picked(count: int, **asked: Any) -> Any:
        seconds, found = timed(partial(choice.next_sites, count, targets=cells, **asked))
        print(f"  {count} of {len(cells):,} in {seconds:.2g} s")
        return KDTree(cells).query(found.values[:, :2])[1]

    before = errors([])
    for count in (20, 50, 100):
        designs = {
            "`next_sites`": [picked(count)],
            "with `exceed=500`": [picked(count, exceed=500)],
            "At random": [rng.permutation(len(cells))[:count] for _ in range(20)],
            "Furthest first": [furthest(known, cells, count, rng) for _ in range(20)],
            "k-means": [central(known, cells, count, rng) for _ in range(20)],
        }
        for name, own in designs.items():
            falls = 100 * (1 - np.array([errors(each) for each in own]) / before)
            print(f"| {count} | {name} | {' | '.join(summary(list(c)) for c in falls.T)} |")


if __name__ == "__main__":
    run(draws, streaming, coverage, blocks, sampling)
