"""The simulate command."""

from argparse import Namespace
from typing import Any

import numpy as np

import pyexageostat as egs
from pyexageostat.arrays import Floats
from pyexageostat.cli.choices import choose_method, choose_model, settings
from pyexageostat.cli.console import destination, say
from pyexageostat.cli.inputs import uncertainty, where
from pyexageostat.cli.responses import sizes_argument
from pyexageostat.covariances.model import Model
from pyexageostat.data.checks import whole_number
from pyexageostat.data.geography import as_wkt, is_geographic
from pyexageostat.data.labelled import About, Labelled
from pyexageostat.files.columns import Wanted, read_columns
from pyexageostat.files.grid import column_names
from pyexageostat.files.raster import StoredRaster
from pyexageostat.maps.delivery import Delivery, Outputs
from pyexageostat.maps.grids import choose_grid
from pyexageostat.maps.mask import mask_of
from pyexageostat.maps.places import Places
from pyexageostat.maps.simulating import map_draws
from pyexageostat.maps.where import Where
from pyexageostat.runtime.job import collective


def simulate(options: Namespace) -> None:
    size, seed = whole_number("--size", options.size, minimum=1), options.seed
    if seed is None:
        seed = _fresh_seed()
        say(f"seed: {seed}")
    out = destination(options.out, options.plot)
    how: dict[str, Any] = {"size": size, "seed": seed, "method": choose_method(options)}
    if options.fit is not None:
        fit = _load(options)
        how |= where(options, fit.data) | uncertainty(options)
        fit.simulate_map(**how, noise=not options.no_noise, out=out, plot=options.plot)
        return
    if options.parameter_uncertainty:
        raise ValueError("--parameter-uncertainty is that of a saved fit: name one")
    asked = Where(**where(options, None))
    model, places = _unconditional(options, asked, seed)
    count = len(model.variables)
    names = [f"value{k + 1}" for k in range(count)] if model.is_multivariate else ["value"]

    def draw(sites: Labelled, _: Labelled | None, sizes: Labelled | None) -> Floats:
        return egs.simulate(model, sites, **how, **sizes_argument(options, sizes))

    map_draws(Delivery(model, places, names, Outputs(out, options.plot)), draw, size)


def _load(options: Namespace) -> egs.Fit:
    limits = options.censored_below, options.censored_above
    asked: tuple[Any, ...] = (
        options.set,
        options.model,
        options.tukey,
        options.transform,
        options.response,
    )
    asked += (
        options.robust,
        options.hurdle,
        options.zero_inflated,
        options.separable,
        options.lasting,
    )
    if any(asked) or options.n or limits != (None, None):
        raise ValueError(
            "a fit has its own model and sites: leave out the fit, or --model, --set and --n"
        )
    return egs.load(options.fit)


@collective
def _fresh_seed(seed: int | None = None) -> int:
    """Under MPI, `collective` supplies one that all ranks share."""
    return int(np.random.default_rng(seed).integers(2**32))


def _unconditional(options: Namespace, asked: Where, seed: int) -> tuple[Model, Places]:
    if (options.n is not None) + len(asked.given("shape", "targets", "resolution", "like")) != 1:
        raise ValueError(
            "give the sites by one of --n, --grid, --resolution, --like and --targets, or give a "
            "saved fit"
        )
    if asked.targets is not None:
        data = read_columns(asked.targets, Wanted(sizes=asked.size_columns), options.metric)
        mask = mask_of(asked.mask, data.locations.about.crs)
        places = Places.listed(data.locations, sizes=data.sizes).within(mask)
        return _model(options, data.has_time, data.metric), places
    raster = StoredRaster.named(asked.like) if asked.like else None
    crs, has_time = as_wkt(asked.crs) or (raster.crs if raster else None), asked.times is not None
    metric = options.metric or ("chordal" if is_geographic(crs) else "euclidean")
    model, mask = _model(options, has_time, metric), mask_of(asked.mask, crs)
    if options.n is None:
        corners = np.outer([0, 1], np.ones(len(options.grid or "xy") + has_time))
        unit, outline = Labelled(corners, about=About(crs)), mask.outline if mask else None
        return model, Places.on(choose_grid(model, unit, asked, raster, outline)).within(mask)
    sites = egs.perturbed_grid(options.n, seed)
    if has_time:
        times = np.repeat(asked.times, len(sites))
        sites = np.column_stack([np.tile(sites, (len(asked.times), 1)), times])
    listed = Labelled(sites, column_names(model, Labelled(sites)), about=About(crs))
    return model, Places.listed(listed).within(mask)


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
