"""The competition of Heaton et al. (2019). Usage: python benchmarks/heaton.py"""

from functools import partial

import numpy as np
import pandas as pd

import pyexageostat as egs
from measure import DATA, run, timed
from pyexageostat import Anisotropic, Matern
from pyexageostat.covariances.model import Model
from pyexageostat.validation.scores import Scores

# All have a linear trend and a nugget. Only the shortest range has its smoothness estimated.
SHORT, LONG = Anisotropic(Matern(nugget=None)), Matern(smoothness=0.5)
CANDIDATES = {
    "isotropic": Matern(nugget=None),
    "short": SHORT,
    "short, g-and-h": egs.TukeyGH(SHORT),
    "short + long": SHORT + LONG,
    "short + anisotropic long": SHORT + Anisotropic(LONG),
    "short + middle + long": SHORT + Anisotropic(Matern(smoothness=1)) + LONG,
}
PLACE = ["x", "y"]


def mirrored_clouds(table: pd.DataFrame) -> list[np.ndarray]:
    """The gaps in the training data, flipped each way: held-out sets shaped like the test's."""
    cell = tuple(np.unique(table[axis], return_inverse=True)[1] for axis in PLACE)
    cloud = np.zeros([index.max() + 1 for index in cell], bool)
    cloud[cell] = table.train.isna()
    return [np.flip(cloud, axes)[cell] for axes in (0, 1, (0, 1))]


def score(model: Model, known: pd.DataFrame, hidden: pd.DataFrame, column: str) -> Scores:
    found = egs.predict(
        model, known[PLACE], known.train, hidden[PLACE], trend="linear", method=egs.Vecchia(60)
    )
    return egs.scores(found, hidden[column])


def satellite() -> None:
    """fit by Vecchia, choose by CRPS under mirrored clouds, and only then read the test values"""
    if not (path := DATA / "heaton_satellite.csv.gz").exists():
        print(f"  skipped: {path.name} is not in ../shared/data")
        return
    table = pd.read_csv(path).rename(columns={"lon": "x", "lat": "y"})  # they are not degrees
    is_known = table.train.notna()
    train, clouds = table[is_known], [cloud[is_known] for cloud in mirrored_clouds(table)]
    fit = partial(egs.fit, method=egs.Vecchia(), trend="linear")
    fits, losses = {}, {}
    for name, model in CANDIDATES.items():
        seconds, found = timed(partial(fit, model, train[PLACE], train.train))
        crps = [score(found.model, train[~cloud], train[cloud], "train").crps for cloud in clouds]
        fits[name], losses[name] = found, np.mean(crps)
        print(
            f"  {name}: {seconds:.0f} s, AIC {found.aic:.0f}, held-out CRPS {losses[name]:.4f}, "
            f"{found.message}",
            flush=True,
        )
    chosen = min(losses, key=losses.__getitem__)
    print(f"  chosen: {chosen}", fits[chosen], sep="\n")

    test = table[~is_known & table.truth.notna()]
    for name, found in fits.items():
        scores = score(found.model, train, test, "truth")._asdict()
        print(f"  {name}:", *(f"{key} {value:.3f}" for key, value in scores.items()))


if __name__ == "__main__":
    run(satellite)
