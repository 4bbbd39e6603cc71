"""The competition of Heaton et al. (2019). Usage: python benchmarks/heaton.py [name ...]

One procedure serves both data sets, and sees only their training values.
"""

from functools import partial

import pandas as pd

import pyexageostat as egs
from measure import DATA, run, timed

# The fine texture may change from place to place. A long, stationary field bridges the clouds.
MODEL = egs.Nonstationary(egs.Anisotropic(egs.Matern(nugget=None))) + egs.Matern(smoothness=0.5)
PLACE = ["x", "y"]


def enter(name: str) -> None:
    if not (path := DATA / name).exists():
        print(f"  skipped: {name} is not in ../shared/data")
        return
    table = pd.read_csv(path).rename(columns={"lon": "x", "lat": "y"})  # they are not degrees
    train, test = table[table.train.notna()], table[table.train.isna() & table.truth.notna()]
    data = train[PLACE], train.train
    seconds, fit = timed(partial(egs.fit, MODEL, *data, trend="linear", method=egs.Vecchia()))
    found = egs.predict(fit.model, *data, test[PLACE], trend="linear", method=egs.Vecchia(60))
    scores = egs.scores(found, test.truth)._asdict()
    print(fit, f"  {seconds:.0f} s to fit", sep="\n")
    print(" ", *(f"{key} {value:.3f}" for key, value in scores.items()), flush=True)


def satellite() -> None:
    """land-surface temperature under clouds"""
    enter("heaton_satellite.csv.gz")


def simulated() -> None:
    """a stationary field under the same clouds"""
    enter("heaton_simulated.csv.gz")


if __name__ == "__main__":
    run(satellite, simulated)
