"""The simulate command."""

from argparse import Namespace
from collections.abc import Generator
from typing import Any

import numpy as np

import pyexageostat as egs
from pyexageostat.arrays import Floats
from pyexageostat.cli.choices import choose_method, choose_model, settings
from pyexageostat.cli.console import destination, say
from pyexageostat.cli.predicting import where_arguments
from pyexageostat.cli.responses import sizes_argument
from pyexageostat.covariances.model import Model
from pyexageostat.data.checks import whole_number
from pyexageostat.data.labelled import Labelled
from pyexageostat.maps.delivery import Delivery, Outputs
from pyexageostat.maps.simulating import map_draws
from pyexageostat.maps.unconditional import places_without_data
from pyexageostat.maps.where import Where
from pyexageostat.runtime.job import collective

_OF_A_MODEL = (
    *("n", "set", "model", "separable", "lasting"),
    *("tukey", "transform", "response", "robust", "hurdle", "zero_inflated"),
)


def simulate(options: Namespace) -> None:
    size, seed = whole_number("--size", options.size, minimum=1), options.seed
    if seed is None:
        seed = _fresh_seed()
        say(f"seed: {seed}")
    out = destination(options.out, options.plot)
    how: dict[str, Any] = {"size": size, "seed": seed, "method": choose_method(options)}
    if options.fit is not None:
        fit = _load(options)
        how |= where_arguments(options, fit.data)
        how["parameter_uncertainty"] = options.parameter_uncertainty
        fit.simulate_map(**how, noise=not options.no_noise, out=out, plot=options.plot)
        return
    if options.parameter_uncertainty:
        raise ValueError("--parameter-uncertainty is that of a saved fit: name one")
    asked = Where(**where_arguments(options, None))
    if (options.n is not None) + len(asked.given("shape", "targets", "resolution", "like")) != 1:
        raise ValueError(
            "give the sites by one of --n, --grid, --resolution, --like and --targets, or give a "
            "saved fit"
        )
    places, metric = places_without_data(asked, options.metric, options.n, seed)
    model = _model(options, places.system.has_time, metric)
    count = len(model.variables)
    names = [f"value{k + 1}" for k in range(count)] if model.is_multivariate else ["value"]

    def draw(
        sites: Labelled, _: Labelled | None, sizes: Labelled | None
    ) -> Generator[Floats, None, None]:
        yield egs.simulate(model, sites, **how, **sizes_argument(options, sizes)).reshape(size, -1)

    map_draws(Delivery(model, places, names, Outputs(out, options.plot)), draw, size)


def _load(options: Namespace) -> egs.Fit:
    limits = options.censored_below, options.censored_above
    if any(getattr(options, name) for name in _OF_A_MODEL) or limits != (None, None):
        raise ValueError(
            "a fit has its own model and sites: leave out the fit, or --model, --set and --n"
        )
    return egs.load(options.fit)


@collective
def _fresh_seed(seed: int | None = None) -> int:
    """A random seed. Under MPI, `collective` supplies a `seed` that all ranks share."""
    return int(np.random.default_rng(seed).integers(2**32))


def _model(options: Namespace, has_time: bool, metric: str) -> Model:
    given = settings(options)
    variables = max(len(given.get(name, [None])) for name in ("variance", "smoothness", "nugget"))
    model = choose_model(
        options, variables if options.components == 1 else 1, has_time, metric, 0.0
    )
    if free := model.free_names():
        raise ValueError(
            f"give a number for {', '.join(free)}, as in --set {free[0].partition('[')[0]}=1"
        )
    return model
