"""TLR, DST and Vecchia. Usage: python benchmarks/approximate.py [name ...]"""

from functools import partial

import numpy as np

import pyexageostat as egs
from measure import DATA, in_turn, isolated, ratio, run, summary, timed
from pyexageostat.methods.base import Method

MODEL = egs.Matern(1.0, 0.1, 0.8)


def field(n: int, neighbors: int = 60) -> tuple[np.ndarray, np.ndarray]:
    sites = egs.perturbed_grid(n, seed=0)
    return sites, egs.simulate(MODEL, sites, seed=1, method=egs.Vecchia(neighbors))


def one_loglik(method: Method, sites: np.ndarray, z: np.ndarray) -> tuple[float, float]:
    return timed(partial(egs.loglik, MODEL, sites, z, method=method))


def tlr_against_exact() -> None:
    """one loglik, in turn with Exact's at n = 14,400, whose time is scaled by the flop count"""
    small, large = field(14_400), field(102_400)
    seconds = in_turn(
        5,
        exact=partial(one_loglik, egs.Exact(), *small),
        small=partial(one_loglik, egs.TLR(), *small),
        large=partial(one_loglik, egs.TLR(), *large),
    )
    for n, tlr in ((14_400, seconds["small"]), (102_400, seconds["large"])):
        dense = [time * (n / 14_400) ** 3 for time in seconds["exact"]]
        print(f"  n = {n:,}: {summary(tlr)} s, {ratio(dense, tlr)} × faster")


def compare(sizes: tuple[int, ...]) -> None:
    """Beyond n = 40,000, Exact's time comes from its flop count, and errors are against TLR."""
    (seconds, _), _, _ = isolated(one_loglik, egs.Exact(), *field(14_400))
    rate = 14_400**3 / seconds
    for n in sizes:
        data, reference, dense_seconds = field(n), None, n**3 / rate
        for method in [egs.Exact(), egs.TLR(), egs.DST(), egs.Vecchia()][n > 40_000 :]:
            (seconds, value), before, peak = isolated(one_loglik, method, *data)
            reference = value if reference is None else reference
            dense_seconds = seconds if method.is_exact else dense_seconds
            print(
                f"  n = {n:,} {type(method).__name__}: {seconds:.3g} s "
                f"({dense_seconds / seconds:.3g} × faster than dense), "
                f"{(peak - before) / 1e9:.3g} GB, error in ℓ {value - reference:.2g}",
                flush=True,
            )


def methods() -> None:
    """time, memory and error of one loglik against n"""
    compare((14_400, 40_000, 102_400))


def largest() -> None:
    """the same at n = 300,000"""
    compare((300_000,))


def fit_and_predict(sites: np.ndarray, z: np.ndarray) -> tuple[float, float, int]:
    targets = egs.perturbed_grid(len(z) // 10, seed=2)
    fitting, fit = timed(partial(egs.fit, egs.Matern(), sites, z, method=egs.Vecchia()))
    return fitting, timed(partial(fit.predict, targets))[0], fit.evaluations


def vecchia_scaling() -> None:
    """a fit of three parameters, and kriging at a tenth as many targets"""
    for n in (200_000, 2_000_000):
        (fitting, kriging, count), _, peak = isolated(fit_and_predict, *field(n, 30))
        print(
            f"  n = {n:,}: {fitting:.1f} s to fit ({count} factorisations), {kriging:.1f} s to "
            f"predict, {peak / 1e9:.2f} GB for the whole process",
            flush=True,
        )


def fit_kaust(name: str, column: str, method: Method) -> None:
    import pandas as pd

    if not (DATA / name).exists():
        print(f"  skipped: {name} is not in ../shared/data")
        return
    table = pd.read_csv(DATA / name)
    train, test = table[table.test == 0], table[table.test == 1]
    for label in table.columns[table.columns.str.startswith(column)]:
        length, smoothness = int(label[2:9]) / 1e6, int(label[10:]) / 10
        seconds, fit = timed(
            partial(
                egs.fit, egs.Matern(nugget=None), train[["x", "y"]], train[label], method=method
            )
        )
        model, mean = fit.model, fit.predict(test[["x", "y"]], variance=False).mean
        scale = model.variance * (0.003 / model.range) ** (2 * model.smoothness)
        print(
            f"  {label}: {seconds:.0f} s, {fit.evaluations} factorisations, smoothness "
            f"{model.smoothness:.3f}, nugget {model.nugget:.3g}, variance × (0.003 / range)^2ν "
            f"{scale / (1.5 * (0.003 / length) ** (2 * smoothness)):.3f} of the truth, "
            f"test RMSE {np.sqrt(np.mean((mean - test[label]) ** 2)):.4f}, {fit.message}",
            flush=True,
        )


def kaust() -> None:
    """Vecchia fits of the 16 fields of the KAUST 2021 competition, n = 90,000"""
    for name in ("kaust2021_matern.csv.gz", "kaust2021_matern_nugget.csv.gz"):
        fit_kaust(name, "z_", egs.Vecchia())


def kaust_tlr() -> None:
    """TLR fits of three of them; the search was tuned on the first"""
    for column in ("z_0063240_15", "z_0168639_15", "z_0092798_06"):
        fit_kaust("kaust2021_matern_nugget.csv.gz", column, egs.TLR())


if __name__ == "__main__":
    run(tlr_against_exact, methods, largest, vecchia_scaling, kaust, kaust_tlr)
