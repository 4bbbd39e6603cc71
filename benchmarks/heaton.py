"""The competition of Heaton et al. (2019). Usage: python benchmarks/heaton.py [name ...]

`choose` sees only the training values, and where the gaps are.
"""

from functools import partial

import pyexageostat as egs
from measure import run, table, timed

PLACE = ["x", "y"]


def enter(name: str) -> None:
    rows = table(name).rename(columns={"lon": "x", "lat": "y"})  # they are not degrees
    train, test = rows[rows.train.notna()], rows[rows.train.isna() & rows.truth.notna()]
    data = train[PLACE], train.train
    usual = timed(partial(egs.fit, egs.Matern(nugget=None), *data, method=egs.Auto()))[0]
    seconds, choice = timed(partial(egs.choose, *data, targets=test[PLACE]))
    scores = egs.scores(choice.predict(test[PLACE]), test.truth)._asdict()
    print(choice, f"  {seconds:.0f} s, or {seconds / usual:.1f} fits by Auto", sep="\n")
    print(" ", *(f"{key} {value:.3f}" for key, value in scores.items()), flush=True)


def satellite() -> None:
    """land-surface temperature under clouds"""
    enter("heaton_satellite.csv.gz")


def simulated() -> None:
    """a stationary field under the same clouds"""
    enter("heaton_simulated.csv.gz")


if __name__ == "__main__":
    run(satellite, simulated)
