"""`choose` on real prediction tasks. Usage: python benchmarks/league.py [name ...]

The league's tasks, their splits and their peers' stated scores are in ../shared/league.py. The
peers are run here too, which needs GPBoost and R's automap.
"""

import runpy
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter

import pyexageostat as egs
from calibration import World
from league_peers import PEERS
from measure import DATA, isolated, run, summary, table, timed

# Changes to the procedure are tried on these, and the league's test rows only score it.
PRACTICE = {
    "zinc": ("meuse.csv", "zinc", ("dist", "elev")),
    "cadmium": ("jura.csv", "Cd"),
    "swiss": ("swiss_rainfall.csv", "rain", ("altitude",), "set"),
    "rockies": ("rocky_mountain_precip.csv", "precip", ("elevation",)),
    "america": ("north_american_rainfall.csv", "precip", ("elevation",)),
    "scotland": ("scotland_temperature.csv", "january_temp", ("elevation",)),
    "lead": ("pollution_zn_pb.csv", "pb"),
    "pressure": ("pnw_forecast_errors.csv", "pressure"),
    "ocean": ("argo2016.csv.gz", "temp100"),
    "wind": ("jason3.csv", "windspeed", (), "blocks"),
}


@cache
def league() -> dict[str, Any]:
    if not (path := DATA.parent / "league.py").exists():
        print("  skipped: there is no ../shared/league.py")
        raise SystemExit
    found = runpy.run_path(str(path))
    found["TASKS"] |= {name: found["Task"](*task) for name, task in PRACTICE.items()}
    return found


def best_peer(name: str) -> float:
    play, levels = league()["play"], league()["LEVELS"]
    found = {peer: play(name, partial(own, levels))[0] for peer, own in PEERS.items()}
    print(f"  {name}:", *(f"{peer} {score:.5g}" for peer, score in found.items()), flush=True)
    return min(found.values())


def with_codes(rows: Any, train: Any) -> Any:
    """The rows with each class as a number, as the peer forest needs it."""
    classes = train.select_dtypes(exclude="number")
    return rows.assign(**{n: pd.Index(classes[n].unique()).get_indexer(rows[n]) for n in classes})


def play(name: str, peer: float) -> tuple[float, float, float]:
    """Its CRPS over the peer's, the coverage of its 95% intervals, and its time over a forest's."""
    found, truth, inside, expected, seconds = [], [], [], [], np.zeros(2)
    levels, weight = league()["LEVELS"], 0.0
    for train, test in league()["splits"](name):
        sites, known, new = train.iloc[:, :2], train.iloc[:, 2:-1], test.iloc[:, 2:-1]
        coded = with_codes(train, train), with_codes(test.drop(columns="z"), train)
        usual, start = timed(partial(PEERS["forest"], levels, *coded))[0], time.perf_counter()
        with egs.Context(cores=1):
            choice = egs.choose(sites, train.z, covariates=known, targets=test.iloc[:, :2])
            prediction = choice.predict(test.iloc[:, :2], target_covariates=new)
            found.append(np.transpose([prediction.quantile(level) for level in levels]))
        seconds += time.perf_counter() - start, usual
        low, high = prediction.interval()
        inside += [*((low <= test.z) & (test.z <= high))]
        truth += [*test.z]
        expected.append(choice.score)
        weight += choice.table[-1].weight
    score = league()["score"](np.concatenate(found), np.array(truth))[0]
    cells = score / peer, score / np.mean(expected), weight / len(found), np.mean(inside)
    row = "| {} | {:.4g} | {:.3f} | {:.2f} | {:.2f} | {:.3f} | {:.1f} |"
    print(row.format(name, score, *cells, seconds[0] / seconds[1]), flush=True)
    return score / peer, float(np.mean(inside)), seconds[0] / seconds[1]


def play_all(names: Iterable[str], peer: Callable[[str], float]) -> None:
    print("| Task | CRPS | Over the peer's | Over `score` | Forest's weight | Coverage | Time |")
    ratios, coverages, times = np.transpose([play(name, peer(name)) for name in names])
    print(f"  geometric mean {np.exp(np.log(ratios).mean()):.3f}, coverage {coverages.mean():.3f}")
    print(f"  time over the peer forest's: {summary([*times])}")


def stated_scores(are_first: bool = True) -> dict[str, dict[str, float]]:
    """Each peer's CRPS on each of the league's first ten tasks, or on its later ones."""
    tasks, peers = league()["TASKS"], league()["PEERS"]
    own = [name for name in peers if name in tasks and (tasks[name].kind == "first") == are_first]
    return {name: peers[name] for name in own}


def tasks() -> None:
    """the league's tasks, against the peers' stated scores"""
    for stated in map(stated_scores, (True, False)):
        play_all(stated, {name: min(own.values()) for name, own in stated.items()}.__getitem__)


def peers() -> None:
    """the peers' CRPS on those tasks"""
    for name, stated in stated_scores().items():
        print(f"    the best is {best_peer(name) / min(stated.values()):.3f} of the stated best")


def practice() -> None:
    """ten other tasks, against the peers"""
    play_all(PRACTICE, best_peer)


def large() -> None:
    """100,000 noisy values of the KAUST competition: the time, in fits by `Auto`"""
    rows = table("kaust2021_matern_nugget.csv.gz")
    data = rows[["x", "y"]], rows.filter(like="z_").iloc[:, 0]
    usual = timed(partial(egs.fit, egs.Matern(nugget=None), *data, method=egs.Auto()))[0]
    spent, choice = timed(partial(egs.choose, *data))
    print(choice, f"  {spent:.0f} s, or {spent / usual:.1f} fits", sep="\n")


def plain() -> None:
    """Matérn fields that NumPy draws: the CRPS over that of a fit of the true model"""
    for sites, fields in ((100, 12), (500, 4), (3000, 2)):
        totals = np.zeros(2)
        for seed in range(fields):
            world = World(sites + 400, seed)
            z, (known, new) = world.noisy(), np.split(world.sites, [sites])
            fits = egs.choose(known, z[:sites]), egs.fit(egs.Matern(nugget=None), known, z[:sites])
            totals += [egs.scores(each.predict(new), z[sites:]).crps for each in fits]
        print(f"  {sites} sites, {fields} fields: {totals[0] / totals[1]:.4f}", flush=True)


def _map_of_rasters(count: int) -> str:
    rng, axis = np.random.default_rng(count), np.arange(1000.0)
    fields = [gaussian_filter(rng.normal(size=(1000, 1000)), 3 + k).astype("f") for k in range(31)]
    *layers, hidden = (each / each.std() for each in fields)
    truth = hidden + layers[0] * layers[1] + np.abs(layers[2]) + sum(layers[3:9]) / 3
    row, column = np.divmod(rng.permutation(10**6)[:count], 1000)
    rasters = {f"c{k}": xr.DataArray(z, {"y": axis, "x": axis}) for k, z in enumerate(layers)}
    sites, z = pd.DataFrame({"x": column, "y": row}), rng.normal(truth[row, column], 0.3)
    choosing, choice = timed(partial(egs.choose, sites, z, covariates=rasters))
    with tempfile.TemporaryDirectory() as folder:
        where = {"like": rasters["c0"], "covariates": rasters, "out": f"{folder}/map.tif"}
        mapping = timed(partial(choice.predict_map, **where))[0]
    kept = f"{len(choice.fits)} models and a forest of weight {choice.table[-1].weight:.2f}"
    return f"{choosing:.0f} s to choose {kept}, and {mapping:.0f} s to map"


def rasters() -> None:
    """a million cells from 30 covariate rasters, of which some interact"""
    for count in (200, 1000, 3000):
        text, _, peak = isolated(_map_of_rasters, count)
        print(f"  {count} sites: {text}, in {peak / 1e9:.1f} GB", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", egs.ConvergenceWarning)
    run(tasks, peers, practice, plain, large, rasters)
