"""TLR, DST and Vecchia. Usage: python benchmarks/approximate.py [name ...]"""

import time
from functools import partial

import numpy as np

import pyexageostat as egs
from measure import in_turn, isolated, ratio, run, summary, timed
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.likelihood.problem import Problem
from pyexageostat.methods.base import Method
from pyexageostat.methods.tlr import TlrPlan
from pyexageostat.runtime.job import computing

MODEL = egs.Matern(1.0, 0.1, 0.8)


def field(n: int, model: egs.Matern = MODEL) -> tuple[np.ndarray, np.ndarray]:
    sites = egs.perturbed_grid(n, seed=0)
    return sites, egs.simulate(model, sites, seed=1, method=egs.Vecchia(60))


def one_loglik(method: Method, sites: np.ndarray, z: np.ndarray) -> tuple[float, float]:
    return timed(partial(egs.loglik, MODEL, sites, z, method=method))


def tlr_against_exact() -> None:
    """one loglik, in turn with Exact's at n = 14,400, whose time is scaled by the flop count"""
    small, large = field(14_400), field(102_400)
    seconds = in_turn(
        3,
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
        for method in [egs.Exact(), egs.TLR(), egs.DST(), egs.Vecchia(30)][n > 40_000 :]:
            (seconds, value), before, peak = isolated(one_loglik, method, *data)
            reference = value if reference is None else reference
            dense_seconds = seconds if isinstance(method, egs.Exact) else dense_seconds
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


def kriging() -> None:
    """TLR at n = 90,000: 10,000 targets with variances, over one factorisation and its check"""
    (sites, z), targets = field(90_000), np.random.default_rng(0).uniform(size=(10_000, 2))
    seconds = in_turn(
        3,
        alone=partial(one_loglik, egs.TLR(), sites, z),
        with_targets=partial(egs.predict, MODEL, sites, z, targets, method=egs.TLR()),
    )
    extra = np.subtract(seconds["with_targets"], seconds["alone"]).tolist()
    print(f"  {summary(extra)} s, {ratio(extra, seconds['alone'])} ×")


def checked_loglik(model: egs.Matern, sites: np.ndarray, z: np.ndarray, method: Method) -> str:
    """One loglik, and for TLR what its check against the true matrix makes of its error."""
    problem = Problem.parse(model, sites, z, "constant")
    with computing("log-likelihood") as job:
        start = time.perf_counter()
        likelihood = Likelihood(job, method, problem)
        solver, found = likelihood.solve(model.known_parameters())
        text = f"{time.perf_counter() - start:.0f} s, ℓ = {found.loglik:.7f}"
        if isinstance(plan := likelihood.plan, TlrPlan):
            error = plan.loglik_error(solver, found.residuals)
            text += f" ± {error:.2g} at accuracy {plan.accuracy:g}"
    return text


def with_nugget(n: int, *methods: Method) -> None:
    model = egs.Matern(1.0, 0.1, 0.8, 0.01)
    sites, z = field(n, model)
    for method in methods:
        text, _, peak = isolated(checked_loglik, model, sites, z, method)
        print(f"  {method}: {text}, {peak / 1e9:.1f} GB for the whole process", flush=True)


def check() -> None:
    """whether TLR's check sees its true error: n = 14,400, in tiles that count as large"""
    with_nugget(14_400, egs.Exact(), *(egs.TLR(10.0**-digits, 1800) for digits in (4, 5, 7)))


def million() -> None:
    """TLR at n = 1,000,000 with a nugget of 0.01, beside Vecchia"""
    with_nugget(1_000_000, egs.Vecchia(30), egs.Vecchia(60), egs.TLR())


if __name__ == "__main__":
    run(tlr_against_exact, methods, largest, kriging, check, million)
