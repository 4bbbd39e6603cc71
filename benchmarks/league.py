"""`choose` on real prediction tasks. Usage: python benchmarks/league.py [name ...]

The league's ten tasks, their splits and their peers' stated scores are in ../shared/league.py. The
peers are run here too, which needs scikit-learn, GPBoost and R's automap.
"""

import runpy
import warnings
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any

import numpy as np

import pyexageostat as egs
from calibration import World
from league_peers import PEERS
from measure import DATA, run, table, timed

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


def play(name: str, peer: float) -> tuple[float, float]:
    """Its CRPS over the peer's, and the coverage of its 95% intervals."""
    found, truth, inside, expected, seconds = [], [], [], [], np.zeros(2)
    for train, test in league()["splits"](name):
        sites, known, new = train.iloc[:, :2], train.iloc[:, 2:-1], test.iloc[:, 2:-1]
        plain = egs.Matern(nugget=None, metric="chordal" if "lon" in train else "euclidean")
        usual = timed(partial(egs.fit, plain, sites, train.z, covariates=known))[0]
        spent, choice = timed(
            partial(egs.choose, sites, train.z, covariates=known, targets=test.iloc[:, :2])
        )
        prediction = choice.predict(test.iloc[:, :2], target_covariates=new)
        found.append(prediction.quantile(league()["LEVELS"][:, None]).T)
        low, high = prediction.interval()
        inside += [*((low <= test.z) & (test.z <= high))]
        truth += [*test.z]
        expected.append(choice.score)
        seconds += spent, usual
    score = league()["score"](np.concatenate(found), np.array(truth))[0]
    kept = max(choice.table, key=lambda row: row.weight)
    print(
        f"  {name}: CRPS {score:.5g}, {score / peer:.3f} of the best peer's and "
        f"{score / np.mean(expected):.2f} of what it expected; coverage {np.mean(inside):.3f}; "
        f"{seconds[0]:.0f} s, or {seconds[0] / seconds[1]:.0f} default fits; {kept.model}",
        flush=True,
    )
    return score / peer, float(np.mean(inside))


def play_all(names: Iterable[str], peer: Callable[[str], float]) -> None:
    ratios, coverages = np.transpose([play(name, peer(name)) for name in names])
    print(f"  geometric mean {np.exp(np.log(ratios).mean()):.3f}, coverage {coverages.mean():.3f}")


def stated_scores() -> dict[str, dict[str, float]]:
    """Each peer's CRPS on each of the league's first ten tasks."""
    tasks, peers = league()["TASKS"], league()["PEERS"]
    return {
        name: own for name, own in peers.items() if name in tasks and tasks[name].kind == "first"
    }


def tasks() -> None:
    """the league's tasks, against the peers' stated scores"""
    stated = stated_scores()
    play_all(stated, lambda name: min(stated[name].values()))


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


if __name__ == "__main__":
    warnings.simplefilter("ignore", egs.ConvergenceWarning)
    run(tasks, peers, practice, plain, large)
