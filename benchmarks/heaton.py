"""The competition of Heaton et al. (2019). Usage: python benchmarks/heaton.py"""

import warnings
from functools import partial

import pandas as pd

import pyexageostat as egs
from measure import DATA, run, timed
from pyexageostat import Anisotropic, Matern

# The short range has its smoothness estimated. The long one is exponential, as the data say little
# about it. All have a linear trend and a nugget.
CANDIDATES = {
    "one range": Matern(nugget=None),
    "anisotropic": Anisotropic(Matern(nugget=None)),
    "two ranges": Matern(nugget=None) + Matern(smoothness=0.5),
    "two anisotropic ranges": Anisotropic(Matern(nugget=None))
    + Anisotropic(Matern(smoothness=0.5)),
}


def satellite() -> None:
    """fit each candidate by Vecchia, take the lowest AIC, and only then look at the test values"""
    if not (path := DATA / "heaton_satellite.csv.gz").exists():
        print(f"  skipped: {path.name} is not in ../shared/data")
        return
    warnings.simplefilter("ignore", egs.ConvergenceWarning)  # the messages are printed
    table = pd.read_csv(path)
    train, test = table.dropna(subset="train"), table[table.train.isna() & table.truth.notna()]
    data, targets = (train[["lon", "lat"]], train.train), test[["lon", "lat"]]
    fits = []
    for name, model in CANDIDATES.items():
        seconds, fit = timed(partial(egs.fit, model, *data, method=egs.Vecchia(), trend="linear"))
        print(f"  {name}: AIC {fit.aic:.0f}, {seconds:.0f} s, {fit.message}", flush=True)
        fits.append(fit)
    best = min(fits, key=lambda fit: fit.aic)
    print(best)

    # Under a large cloud the nearest values may miss the long range, so try all of them too.
    krige = partial(egs.predict, best.model, *data, targets, trend="linear")
    mean_seconds, whole = timed(partial(krige, method=egs.TLR(1e-5), variance=False))
    local_seconds, local = timed(partial(krige, method=egs.Vecchia(60)))
    for name, mean, seconds in (
        ("TLR means", whole.mean, mean_seconds),
        ("Vecchia alone", local.mean, local_seconds),
    ):
        scores = egs.scores(egs.Prediction(mean, local.variance), test.truth)
        print(f"  {name}, {seconds:.0f} s:", *(f"{k} {v:.3f}" for k, v in scores._asdict().items()))


if __name__ == "__main__":
    run(satellite)
