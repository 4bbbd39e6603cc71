"""Vecchia's accuracy and speed. Usage: python benchmarks/vecchia.py [name ...]"""

import logging
import subprocess
import sys
import tempfile
import warnings
from dataclasses import replace
from functools import partial
from itertools import chain, islice, product
from pathlib import Path

import numpy as np
import pandas as pd

import pyexageostat as egs
from fields import EMBEDDED, MILLION, Field, awkward, drawn, embedded, grid, kaust
from measure import isolated, run, summary, timed
from peers import gpgp_fit
from pyexageostat.methods.base import Method

JOINT, SEPARATE = (egs.Vecchia(30, noise=form) for form in ("joint", "separate"))
CLOSE = egs.Vecchia(tolerance=0.3)


def loglik(field: Field, method: Method) -> float:
    return egs.loglik(field.model, field.sites, field.z, trend="zero", method=method)


def designs() -> None:
    """against Exact: the error in ℓ, the excess squared error, and the worst variance's error"""
    for field in chain(awkward(0.0), awkward(0.1)):
        fit = partial(egs.fit, field.model, field.sites, field.z, trend="zero")
        exact, cells = fit(method=egs.Exact()), []
        true = exact.predict(field.targets, noise=False)
        for method in (egs.Vecchia(30), egs.Auto(), CLOSE):
            with warnings.catch_warnings(record=True) as said:
                warnings.simplefilter("always")
                found = fit(method=method)
                kriged = found.predict(field.targets, noise=False)
            excess = np.mean((kriged.mean - true.mean) ** 2 / true.variance, axis=0).max()
            cells.append(
                f"{found.loglik - exact.loglik:+.2f}, {excess:.2%}, "
                f"{np.abs(kriged.variance / true.variance - 1).max():.1%}"
                + " by Exact" * isinstance(found.method, egs.Exact)
                + ", warns" * bool(said)
            )
        print(f"  {field.name}, nugget {field.model.nugget}: {' | '.join(cells)}", flush=True)


def competition() -> None:
    """KAUST's fields against TLR: the errors of Vecchia(30) and of tolerance=0.3, and its speed"""
    for field in chain(kaust(0.27), kaust(0.0)):
        (before, found), (slow, true), (after, _) = (
            timed(partial(loglik, field, method)) for method in (CLOSE, egs.TLR(), CLOSE)
        )
        print(
            f"  {field.name}, {field.model.nugget}: {loglik(field, egs.Vecchia(30)) - true:+.1f}"
            f", {found - true:+.2f}; {before:.1f} and {after:.1f} s, TLR {slow:.0f} s, "
            f"{2 * slow / (before + after):.1f} ×",
            flush=True,
        )


def timed_loglik(field: Field, method: Method) -> tuple[float, float]:
    logging.basicConfig(level=logging.INFO, format="    %(message)s")  # the error that it expects
    return timed(partial(loglik, field, method))


def report(field: Field, method: Method) -> None:
    (seconds, found), _, peak = isolated(timed_loglik, field, method)
    print(f"  {method}: ℓ {found:.2f}, {seconds:.1f} s, {peak / 1e9:.1f} GB", flush=True)


def timed_fit(field: Field, method: Method) -> tuple[float, egs.Matern]:
    seconds, fit = timed(
        partial(egs.fit, egs.Matern(nugget=None), field.sites, field.z, method=method)
    )
    return seconds, fit.model


def million() -> None:
    """one ℓ of a million noisy values beside TLR's; then a fit, judged by twice the neighbours"""
    field, usual, judge = embedded(1_000_000, MILLION), egs.Vecchia(tolerance=1), egs.Vecchia(140)
    for method in (usual, egs.TLR(), usual, CLOSE):
        report(field, method)
    (seconds, model), _, peak = isolated(timed_fit, field, usual)
    best = egs.fit(egs.Matern(nugget=None), field.sites, field.z, method=judge)
    lost = best.loglik - egs.loglik(model, field.sites, field.z, method=judge)
    print(f"  a fit: {seconds:.0f} s, {peak / 1e9:.1f} GB, loses {lost:.3f}: {model}")


def ten_million() -> None:
    """one ℓ without noise"""
    report(embedded(10_000_000, replace(MILLION, nugget=0), side=4000), egs.Vecchia(tolerance=3))


def command() -> None:
    """the command's fit by default, over that with --neighbors 30"""
    rng = np.random.default_rng(0)
    days = np.column_stack([np.tile(rng.uniform(size=(70, 2)), (150, 1)), np.arange(10_500) // 70])
    fields = [
        drawn("station-days", egs.SpaceTimeMatern(1, 0.3, 0.8, 2, 0.6, 0.4, 0.1), days, days),
        drawn("a volume", egs.Matern(1, 0.2, 1.5, 0.001), grid(20, 20, 20), days),
        drawn("a plane", egs.Matern(1, 0.1, 1, 0.1), rng.uniform(size=(3100, 2)), days),
        *islice(kaust(0.27), 1),
        *islice(kaust(0.0), 1),
    ]
    for field in fields:
        with tempfile.TemporaryDirectory() as folder:
            names = ["x", "y", "t" if field.model.has_time else "z"][: field.sites.shape[1]]
            path = Path(folder, "data.csv")
            pd.DataFrame(field.sites, columns=names).assign(value=field.z).to_csv(path, index=False)
            fit = [sys.executable, "-m", "pyexageostat", "fit", str(path), "--value", "value"]
            fit += ["--coords", ",".join(n for n in names if n != "t")] + ["--time", "t"] * (
                "t" in names
            )
            (default, done), (plain, _) = (
                timed(
                    partial(subprocess.run, fit + more, capture_output=True, text=True, check=True)
                )
                for more in ([], ["--neighbors", "30"])
            )
        said = [line for line in done.stderr.splitlines() if line.startswith(("method", "warning"))]
        print(
            f"  {field.name}: {default:.1f} s, {default / plain:.1f} ×; {' '.join(said)}",
            flush=True,
        )


def rule() -> None:
    """the error in ℓ of each form, and which "auto" takes, over noise, smoothness and density"""
    rng, regrets = np.random.default_rng(0), []
    shapes = [(0.1, 0.5), (0.1, 1), (0.05, 1.5), (0.3, 1.5), (0.04, 2.5)]
    for n, shape, nugget in product((1500, 6000), shapes, 10.0 ** np.arange(-5, 1)):
        field = drawn("", egs.Matern(1, *shape, nugget), rng.uniform(size=(n, 2)), np.empty(0))
        exact, joint, separate, auto = (
            egs.loglik(field.model, field.sites, field.z, method=method)
            for method in (egs.Exact(), JOINT, SEPARATE, egs.Vecchia(30))
        )
        regrets.append(abs(auto - exact) - min(abs(joint - exact), abs(separate - exact)))
        print(
            f"  {n}, {shape}, {nugget:g}: joint {joint - exact:+.1f}, separate "
            f"{separate - exact:+.1f}; takes {'joint' if auto == joint else 'separate'}"
        )
    print(f"  lost beside the better form: {summary(regrets)}")


def peers() -> None:
    """three noisy fields of 20,000, told ν; ℓ under TLR at the estimates"""

    def ours(method: Method, sites: np.ndarray, z: np.ndarray) -> tuple[float, float, egs.Matern]:
        model = egs.Matern(smoothness=1.5, nugget=None)
        runs = [timed(partial(egs.fit, model, sites, z, method=method)) for _ in range(3)]
        seconds, found = sorted(runs, key=lambda run: run[0])[1]
        return seconds, found.loglik, found.model

    methods = egs.Vecchia(15, noise="joint"), JOINT, egs.Vecchia(30)
    fits = {**{repr(method): partial(ours, method) for method in methods}, "GpGp": gpgp_fit}
    for seed in range(3):
        field = embedded(20_000, replace(EMBEDDED, nugget=0.1), seed)
        for name, fit in fits.items():
            seconds, own, model = fit(field.sites, field.z)
            true = egs.loglik(model, field.sites, field.z, method=egs.TLR())
            print(f"  {name}: {seconds:.2f} s, ℓ {true:.2f}, off by {own - true:+.1f}", flush=True)


if __name__ == "__main__":
    run(designs, competition, million, ten_million, command, rule, peers)
