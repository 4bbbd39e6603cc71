"""Vecchia's accuracy and speed. Usage: python benchmarks/vecchia.py [name ...]"""

from dataclasses import replace
from functools import partial
from itertools import chain, product

import numpy as np

import pyexageostat as egs
from fields import Field, drawn, embedded, kaust, uneven
from measure import in_turn, isolated, ratio, run, summary, timed
from peers import gpboost_vecchia_fit, gpgp_fit
from pyexageostat.methods.base import Method

JOINT, SEPARATE = (egs.Vecchia(noise=form) for form in ("joint", "separate"))
Results = tuple[float, egs.Prediction, Method]


def results(field: Field, method: Method) -> Results:
    """With the true parameters."""
    fit = egs.fit(field.model, field.sites, field.z, trend="zero", method=method)
    return fit.loglik, fit.predict(field.targets, noise=False), fit.method


def reference(field: Field) -> Results:
    return results(field, egs.Exact() if len(field.z) < 10_000 else egs.TLR())


def errors(found: Results, true: Results) -> str:
    excess = np.mean((found[1].mean - true[1].mean) ** 2 / true[1].variance)
    near = np.mean(np.abs(found[1].variance / true[1].variance - 1) < 0.1)
    return f"{found[0] - true[0]:+.1f}, {excess:.1%}, {near:.0%}"


def accuracy() -> None:
    """error in ℓ, excess squared error, and the share of variances within 10%"""
    for field in chain(uneven(), kaust(0.27), kaust(0.0)):
        true, chosen = reference(field), results(field, egs.Auto())
        line = [f"{m.noise} {errors(results(field, m), true)}" for m in (JOINT, egs.Vecchia())]
        if isinstance(chosen[2], egs.Vecchia):
            line.append(f"Auto, {chosen[2].neighbors} neighbours {errors(chosen, true)}")
        print(f"  {field.name}, nugget {field.model.nugget}: {' | '.join(line)}", flush=True)


def rule() -> None:
    """the error in ℓ of each form, and which "auto" takes, over noise, smoothness and density"""
    rng, regrets = np.random.default_rng(0), []
    shapes = [(0.1, 0.5), (0.1, 1), (0.05, 1.5), (0.3, 1.5), (0.04, 2.5)]
    for n, shape, nugget in product((1500, 6000), shapes, 10.0 ** np.arange(-5, 1)):
        field = drawn("", egs.Matern(1, *shape, nugget), rng.uniform(size=(n, 2)), np.empty(0))
        exact, joint, separate, auto = (
            egs.loglik(field.model, field.sites, field.z, method=method)
            for method in (egs.Exact(), JOINT, SEPARATE, egs.Vecchia())
        )
        regrets.append(abs(auto - exact) - min(abs(joint - exact), abs(separate - exact)))
        print(
            f"  {n}, {shape}, {nugget:g}: joint {joint - exact:+.1f}, separate "
            f"{separate - exact:+.1f}; takes {'joint' if auto == joint else 'separate'}"
        )
    print(f"  lost beside the better form: {summary(regrets)}")


def kaust_fits() -> None:
    """the ℓ under TLR that Vecchia's estimates lose against TLR's, on the noisy KAUST fields"""
    for field in kaust(0.27):
        fit = partial(egs.fit, egs.Matern(nugget=None), field.sites, field.z)
        (seconds, ours), (tlr_seconds, best) = (
            timed(partial(fit, method=method)) for method in (egs.Vecchia(), egs.TLR())
        )
        lost = best.loglik - egs.loglik(ours.model, field.sites, field.z, method=egs.TLR())
        print(
            f"  {field.name}: {lost:.2f} lost, {seconds:.0f} s, ν {ours.model.smoothness:.2f}, "
            f"{ours.message}; TLR {best.evaluations} factorisations, {tlr_seconds:.0f} s, "
            f"ν {best.model.smoothness:.2f}, {best.message}",
            flush=True,
        )


def loglik(field: Field, method: Method) -> float:
    return egs.loglik(field.model, field.sites, field.z, method=method)


def likelihoods() -> None:
    """one noisy loglik, separate over joint, and its memory"""
    for n in (200_000, 2_000_000):
        field = embedded(n, 0.1)
        seconds = in_turn(3, **{m.noise: partial(loglik, field, m) for m in (JOINT, SEPARATE)})
        _, before, peak = isolated(loglik, field, SEPARATE)
        print(
            f"  n = {n:,}: {summary(seconds['separate'])} s, "
            f"{ratio(seconds['separate'], seconds['joint'])} ×, "
            f"{(peak - before) / n:.0f} bytes a site",
            flush=True,
        )


def fit_and_predict(field: Field) -> str:
    model = egs.Matern(nugget=None if field.model.nugget else 0)
    fitting, fit = timed(partial(egs.fit, model, field.sites, field.z, method=egs.Vecchia()))
    kriging = timed(partial(fit.predict, field.targets))[0]
    return (
        f"{fitting:.1f} s to fit ({fit.evaluations} factorisations, {fit.message}, ν "
        f"{fit.model.smoothness:.3f}), {kriging:.1f} s to predict"
    )


def fits() -> None:
    """a whole fit, and kriging at a tenth as many targets"""
    for n, nugget in product((200_000, 2_000_000), (0.0, 0.1)):
        report, _, peak = isolated(fit_and_predict, embedded(n, nugget))
        print(f"  n = {n:,}, nugget {nugget}: {report}, {peak / 1e9:.2f} GB in all", flush=True)


def race(n: int, seed: int) -> None:
    field = embedded(n, 0.1, seed)

    def ours(sites: np.ndarray, z: np.ndarray) -> tuple[float, float, egs.Matern]:
        model = egs.Matern(smoothness=1.5, nugget=None)
        seconds, found = timed(partial(egs.fit, model, sites, z, method=egs.Vecchia()))
        return seconds, found.loglik, found.model

    for name, fit in {"ours": ours, "GpGp": gpgp_fit, "GPBoost": gpboost_vecchia_fit}.items():
        seconds, own, model = fit(field.sites, field.z)
        true = loglik(replace(field, model=model), egs.TLR())
        print(
            f"  {name}: {seconds:.1f} s, ℓ {true:.2f}, its own off by {own - true:+.1f}", flush=True
        )


def peers() -> None:
    """three noisy fields of 20,000, told ν, with 30 neighbours; ℓ under TLR at the estimates"""
    for seed in range(3):
        race(20_000, seed)


def large_peers() -> None:
    """the same for one field of 200,000"""
    race(200_000, 0)


if __name__ == "__main__":
    run(accuracy, rule, kaust_fits, likelihoods, fits, peers, large_peers)
