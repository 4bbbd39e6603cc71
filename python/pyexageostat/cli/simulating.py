"""The simulate command."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

import pyexageostat as egs
from pyexageostat.cli import advice
from pyexageostat.cli.choices import choose_method, choose_model, say_method, settings
from pyexageostat.cli.columns import Wanted, naming_lines, read_columns
from pyexageostat.cli.console import say
from pyexageostat.cli.delivery import Delivery
from pyexageostat.cli.grids import choose_grid, numbers
from pyexageostat.cli.mask import mask_of
from pyexageostat.cli.places import Part, Places
from pyexageostat.cli.responses import check_size_columns, size_columns, sizes_argument
from pyexageostat.cli.targets import crs_of, masked, places_for
from pyexageostat.covariances.model import Model
from pyexageostat.data.checks import whole_number
from pyexageostat.data.geography import as_wkt, is_geographic, reprojected
from pyexageostat.data.labelled import About, Labelled
from pyexageostat.files.raster import Raster
from pyexageostat.methods.auto import for_draws
from pyexageostat.methods.base import Method
from pyexageostat.prediction.grid import column_names
from pyexageostat.runtime.job import collective, computing


def simulate(options: Namespace) -> None:
    size, seed = whole_number("--size", options.size, minimum=1), options.seed
    check_size_columns(options)
    if seed is None:
        seed = _fresh_seed()
        say(f"seed: {seed}")
    fit = None if options.fit is None else _load(options)
    if fit is None:
        model, places = _unconditional(options, seed)
        count = len(model.variables)
        names = [f"value{k + 1}" for k in range(count)] if model.is_multivariate else ["value"]
        delivery = Delivery(options, model, places, names)
    else:
        model, about = fit.model, (fit.data.locations.about.crs, fit.data.values.about.units)
        delivery = Delivery(options, model, places_for(fit, options), fit.variable_names, *about)
    if delivery.places.grid is not None:
        delivery.places.grid.require_memory(len(model.variables))
    single = "" if model.is_multivariate else "value"
    labels = [f"draw{k + 1}" for k in range(size)] if size > 1 else [single]
    parts = list(delivery.places.parts())
    with delivery.sending(lambda arrays: {"simulated": arrays[labels[0]]}) as send:
        if any(part.kept.any() for part in parts):
            draws = _draw(options, fit, model, parts, {"size": size, "seed": seed})
            ends = np.cumsum([np.count_nonzero(part.kept) for part in parts])
            for part, own in zip(parts, np.split(draws, ends[:-1], axis=1), strict=True):
                send(part, dict(zip(labels, own, strict=True)))


def _load(options: Namespace) -> egs.Fit:
    limits = options.censored_below, options.censored_above
    asked = options.set, options.model, options.tukey, options.transform, options.response
    if any(asked) or options.n or limits != (None, None):
        raise ValueError(
            "a fit has its own model and sites: leave out the fit, or --model, --set and --n"
        )
    return egs.load(options.fit)


def _draw(
    options: Namespace, fit: egs.Fit | None, model: Model, parts: list[Part], how: dict[str, Any]
) -> Any:
    """All the parts are drawn together, because they are correlated."""
    sites, covariates, sizes = (
        tables[0] and replace(tables[0], numbers=np.vstack([table.numbers for table in tables]))
        for tables in zip(*((p.targets(), p.covariates, p.sizes) for p in parts), strict=True)
    )
    how |= sizes_argument(options, sizes)
    with naming_lines(parts[0].origin if len(parts) == 1 else None):
        if fit is None:
            return egs.simulate(model, sites, method=_method(options, model, sites), **how)
        moved = Labelled(reprojected(sites.numbers, sites.about.crs, crs_of(fit)))
        how["method"] = _method(options, model, fit.data.locations, moved)
        draws = fit.simulate(sites, target_covariates=covariates, noise=not options.no_noise, **how)
    negatives = advice.NegativeMap(fit)
    negatives.add(draws)
    negatives.warn()
    return draws


def _method(options: Namespace, model: Model, *tables: Labelled) -> Method:
    sites = Labelled(np.vstack([table.numbers for table in tables]))
    rows = model.field.rows_at(model.parse_locations("sites", sites, True))
    with computing("choosing a method") as job:
        method = for_draws(job, asked := choose_method(options), rows)
    say_method(asked, method, len(rows))
    return method


@collective
def _fresh_seed(seed: int | None = None) -> int:
    """Under MPI, `collective` supplies one that all ranks share."""
    return int(np.random.default_rng(seed).integers(2**32))


def _unconditional(options: Namespace, seed: int) -> tuple[Model, Places]:
    ways = options.n, options.grid, options.targets, options.resolution, options.like
    if sum(given is not None for given in ways) != 1:
        raise ValueError(
            "give the sites by one of --n, --grid, --resolution, --like and --targets, or give a "
            "saved fit"
        )
    given = settings(options)
    variables = max(len(given.get(name, [None])) for name in ("variance", "smoothness", "nugget"))
    variables = variables if options.components == 1 else 1
    raster = Raster.named(options.like) if options.like else None
    crs, has_time = (
        as_wkt(options.crs) or (raster.crs if raster else None),
        options.times is not None,
    )
    metric = options.metric or ("chordal" if is_geographic(crs) else "euclidean")
    if options.targets is not None:
        wanted = Wanted(sizes=size_columns(options))
        data = read_columns(options.targets, options, wanted, options.metric)
        metric, has_time, crs = data.metric, data.has_time, data.locations.about.crs
    model = choose_model(options, variables, has_time, metric, nugget=0.0)
    if free := model.free_names():
        raise ValueError(
            f"give a number for {', '.join(free)}, as in --set {free[0].partition('[')[0]}=1"
        )
    mask = mask_of(options, crs)
    if options.targets is not None:
        return model, masked(Places.listed(data.locations, sizes=data.sizes), mask)
    if options.n is None:
        corners = np.outer([0, 1], np.ones(len(options.grid or "xy") + has_time))
        unit, like = Labelled(corners, about=About(crs)), raster.layout if raster else None
        return model, masked(
            Places.on(choose_grid(model, unit, options, like, mask.outline if mask else None)), mask
        )
    sites = egs.perturbed_grid(options.n, seed)
    if has_time:
        times = numbers("--times", options.times)
        sites = np.column_stack([np.tile(sites, (len(times), 1)), np.repeat(times, len(sites))])
    listed = Labelled(sites, column_names(model, Labelled(sites)), about=About(crs))
    return model, masked(Places.listed(listed), mask)
