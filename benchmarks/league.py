"""`choose` on real prediction tasks. Usage: python benchmarks/league.py [name ...]

The tasks, their splits and the peers' scores are those of ../shared/league.py.
"""

import runpy
import warnings
from functools import partial
from typing import Any

import numpy as np

import pyexageostat as egs
from calibration import World
from measure import DATA, run, timed


def play(league: dict[str, Any], name: str) -> tuple[float, float]:
    """Its CRPS over the best peer's, and the coverage of its 95% intervals."""
    found, truth, inside, expected, seconds = [], [], [], [], np.zeros(2)
    for train, test in league["splits"](name):
        sites, known, new = train.iloc[:, :2], train.iloc[:, 2:-1], test.iloc[:, 2:-1]
        plain = egs.Matern(nugget=None, metric="chordal" if "lon" in train else "euclidean")
        usual = timed(partial(egs.fit, plain, sites, train.z, covariates=known))[0]
        spent, choice = timed(
            partial(egs.choose, sites, train.z, covariates=known, targets=test.iloc[:, :2])
        )
        prediction = choice.predict(test.iloc[:, :2], target_covariates=new)
        found.append(prediction.quantile(league["LEVELS"][:, None]).T)
        low, high = prediction.interval()
        inside += [*((low <= test.z) & (test.z <= high))]
        truth += [*test.z]
        expected.append(choice.score)
        seconds += spent, usual
    score = league["score"](np.concatenate(found), np.array(truth))[0]
    over_peer, kept = (
        score / min(league["PEERS"][name].values()),
        max(choice.table, key=lambda row: row.weight),
    )
    print(
        f"  {name}: {over_peer:.3f} of the best peer's CRPS, {score / np.mean(expected):.2f} of "
        f"what it expected; coverage {np.mean(inside):.3f}; {seconds[0]:.0f} s, or "
        f"{seconds[0] / seconds[1]:.0f} default fits; {kept.model}",
        flush=True,
    )
    return over_peer, float(np.mean(inside))


def tasks() -> None:
    """ten real tasks"""
    if not (path := DATA.parent / "league.py").exists():
        print("  skipped: there is no ../shared/league.py")
        return
    league = runpy.run_path(str(path))
    ratios, coverages = np.transpose([play(league, name) for name in league["TASKS"]])
    print(f"  geometric mean {np.exp(np.log(ratios).mean()):.3f}, coverage {coverages.mean():.3f}")


def plain() -> None:
    """Matérn fields that NumPy draws: the CRPS over that of a fit of the true model"""
    for sites, fields in ((100, 12), (500, 4), (2000, 1)):
        totals = np.zeros(2)
        for seed in range(fields):
            world = World(sites + 400, seed)
            z, (known, new) = world.noisy(), np.split(world.sites, [sites])
            fits = egs.choose(known, z[:sites]), egs.fit(egs.Matern(nugget=None), known, z[:sites])
            totals += [egs.scores(each.predict(new), z[sites:]).crps for each in fits]
        print(f"  {sites} sites, {fields} fields: {totals[0] / totals[1]:.4f}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", egs.ConvergenceWarning)
    run(tasks, plain)
