"""Whole calls on a GPU, against the cores, GPyTorch and cuSOLVER. The peers need `gpytorch`.

EGS_GPU_SCALE multiplies every size: 0.01 suits the tests' twin, and shows only that this runs.
"""

import importlib
import os
from collections.abc import Callable
from typing import Any

import numpy as np

import pyexageostat as egs
from measure import in_turn, ratio, run, summary
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.runtime.job import computing

SCALE = float(os.environ.get("EGS_GPU_SCALE", "1"))
ROUGH, NOISY = egs.Matern(1, 0.1, 0.5), egs.Matern(1, 0.1, 0.8, 0.01)
Work = Callable[[], Any]


def scattered(n: int, seed: int = 0) -> Any:
    return np.random.default_rng(seed).random((round(n * SCALE), 2))


def field(model: Any, n: int) -> tuple[Any, Any]:
    """Sites and values. They are for timing alone, so our own method may draw them."""
    sites = scattered(n)
    return sites, egs.simulate(model, sites, seed=0, method=egs.Vecchia(30, noise="joint"))


def on(gpus: int, work: Work, cores: int | None = None) -> Work:
    def in_context() -> None:
        with egs.Context(cores, gpus):
            work()

    return in_context


def compare(label: str, target: float, work: Work, **baselines: Work) -> None:
    """Prints the GPU's seconds, the target for an H100, and each baseline's time over the GPU's."""
    with egs.Context(gpus=1):
        work()
        seconds = in_turn(3, ours=work, **baselines)
    ours = seconds.pop("ours")
    ratios = "; ".join(f"{name} {ratio(times, ours)}" for name, times in seconds.items())
    print(f"| {label} | {summary(ours)} | {target:g} | {ratios} |", flush=True)


def has_gpu() -> bool:
    with egs.Context() as context:
        if not context.gpus:
            print("  skipped: there is no GPU")
        return bool(context.gpus)


class Peers:
    """GPyTorch and the bare Cholesky factorisation, in double precision, on PyTorch's device."""

    def __init__(self, sites: Any, values: Any) -> None:
        self.torch, self.gpytorch = map(importlib.import_module, ("torch", "gpytorch"))
        device = "cuda" if self.torch.cuda.is_available() else "cpu"
        self.x, self.y = (self.torch.as_tensor(each, device=device) for each in (sites, values))
        kernels = self.gpytorch.kernels
        self.kernel = kernels.ScaleKernel(kernels.MaternKernel(nu=0.5)).double().to(device)
        self.noise = self.gpytorch.likelihoods.GaussianLikelihood().double().to(device)

    def _loss(self) -> Any:
        prior = self.gpytorch.distributions.MultivariateNormal(0 * self.y, self.kernel(self.x))
        with self.gpytorch.settings.fast_computations(False, False, False):
            return -self.noise(prior).log_prob(self.y)

    def loglik(self) -> None:
        with self.torch.no_grad():
            self._loss().item()
        self.torch.cuda.empty_cache()

    def fit(self) -> None:
        self.kernel.outputscale, self.kernel.base_kernel.lengthscale = 0.8, 0.08
        self.noise.noise = 0.02
        parameters = [*self.kernel.parameters(), *self.noise.parameters()]
        search = self.torch.optim.LBFGS(parameters, line_search_fn="strong_wolfe")

        def step() -> Any:
            search.zero_grad()
            (loss := self._loss() / len(self.y)).backward()
            return loss

        search.step(step)
        self.torch.cuda.empty_cache()

    def cholesky(self) -> Work:
        """Of a ready matrix, with one copy. Its entries do not change the time."""
        matrix = self.torch.eye(len(self.y), dtype=self.y.dtype, device=self.y.device)

        def factorise() -> None:
            self.torch.linalg.cholesky(matrix)[-1, -1].item()
            self.torch.cuda.empty_cache()

        return factorise


def exact() -> None:
    """seconds, their target on an H100, and each baseline's time over ours"""
    if not has_gpu():
        return
    known, unknown = egs.Matern(1, 0.1, 0.5, 0.01), egs.Matern(smoothness=0.5, nugget=None)

    def loglik(sites: Any, z: Any) -> Work:
        return lambda: egs.loglik(known, sites, z, method=egs.Exact())

    data = field(known, 25_600)
    peers, work = Peers(*data), loglik(*data)
    baselines = {"cores": on(0, work), "GPyTorch": peers.loglik, "cuSOLVER": peers.cholesky()}
    compare(f"ℓ of {len(data[1]):,}", 0.16, work, **baselines)
    del baselines

    def fit() -> None:
        egs.fit(unknown, *data, method=egs.Exact())

    compare("Their fit", 1.1, fit, cores=on(0, fit), GPyTorch=peers.fit)
    data = field(known, 57_600)
    compare(f"ℓ of {len(data[1]):,}", 1.6, loglik(*data), cuSOLVER=Peers(*data).cholesky())
    peers.torch.cuda.empty_cache()
    data = field(known, 130_000)
    compare(f"ℓ of {len(data[1]):,}, which must fit in 80 GB", np.inf, loglik(*data))


def vecchia() -> None:
    """seconds, their target on an H100, and the cores' time over ours"""
    if not has_gpu():
        return
    sites, z = field(NOISY, 1_000_000)
    method, fits = egs.Vecchia(tolerance=1), []

    def both(label: str, target: float, work: Work) -> None:
        compare(label, target, work, cores=on(0, work))

    both(f"ℓ of {len(z):,} noisy values", 0.5, lambda: egs.loglik(NOISY, sites, z, method=method))
    both(
        "Their fit",
        5,
        lambda: fits.append(egs.fit(egs.Matern(nugget=None), sites, z, method=method)),
    )
    targets = scattered(1_000_000, seed=1)
    with egs.Context(gpus=1):
        predictor = fits[0].predictor()
        compare("As many targets, with variances", 1, lambda: predictor.predict(targets))
        with computing("benchmark") as job:  # no public call keeps a plan
            problem = fits[0].predictor().members[0].problem
            planned = Likelihood(job, egs.Vecchia(60, noise="joint"), problem)
            theta = problem.model.known_parameters()
            seconds = in_turn(5, ours=lambda: planned.solve(theta))["ours"]
            print(f"| One more joint ℓ | {summary(seconds)} | 0.03 | |")
    many = scattered(100_000_000)
    noise = np.random.default_rng(1).standard_normal(len(many))
    compare(
        f"ℓ of {len(many):,} without noise",
        30,
        lambda: egs.loglik(ROUGH, many, noise, method=egs.Vecchia(30)),
    )


def planning() -> None:
    """a joint ℓ with 30 neighbours, which is mostly planning: one core's time over two cores'"""
    sites, z = field(NOISY, 1_000_000)

    def work() -> None:
        egs.loglik(NOISY, sites, z, method=egs.Vecchia(30, noise="joint"))

    seconds = in_turn(5, one=on(0, work, cores=1), two=on(0, work, cores=2))
    print(f"  {ratio(seconds['one'], seconds['two'])}; two take {summary(seconds['two'])} s")


if __name__ == "__main__":
    run(planning, exact, vecchia)
