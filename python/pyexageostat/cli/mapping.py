"""The commands that give values at targets: predict and simulate."""

from argparse import Namespace

import numpy as np

import pyexageostat as egs
from pyexageostat.arrays import Floats
from pyexageostat.cli import advice, pictures
from pyexageostat.cli.choices import choose_method, choose_model, say_method, settings
from pyexageostat.cli.columns import Wanted, naming_lines, read_columns
from pyexageostat.cli.console import is_first_rank, say
from pyexageostat.cli.responses import size_columns, sizes_argument
from pyexageostat.cli.targets import Places, numbers, on_grid, places_for
from pyexageostat.covariances.model import Model
from pyexageostat.data.checks import whole_number
from pyexageostat.data.labelled import Labelled
from pyexageostat.data.locations import Rows
from pyexageostat.files import output
from pyexageostat.methods.base import Method
from pyexageostat.prediction.grid import column_names, summarise
from pyexageostat.runtime.job import collective, computing


def predict(options: Namespace) -> None:
    found = egs.load(options.fit)
    places = places_for(found, options)
    _check_outputs(options, places)
    egs.Prediction(np.zeros(1), np.ones(1)).interval(options.level)  # refuses a bad level now
    with naming_lines(places.origin):
        predicted = found.predict(
            places.sites,
            target_covariates=places.covariates,
            noise=not options.no_noise,
            **sizes_argument(options, places.sizes),
        )
    advice.on_negative_map(found, predicted.mean)
    arrays = summarise(predicted, options.level)
    layers = {"prediction": arrays["mean"], "standard deviation": np.sqrt(arrays["variance"])}
    _deliver(options, found.model, places, arrays, layers, found.variable_names)


def simulate(options: Namespace) -> None:
    size, seed = whole_number("--size", options.size, minimum=1), options.seed
    if seed is None:
        seed = _fresh_seed()
        say(f"seed: {seed}")
    if options.fit is None:
        model, places = _unconditional(options, seed)
        _check_outputs(options, places)
        method = _method(options, model, places.sites)
        draws = egs.simulate(
            model,
            places.sites,
            seed=seed,
            method=method,
            size=size,
            **sizes_argument(options, places.sizes),
        )
        names = (
            tuple(f"value{k + 1}" for k in range(len(model.variables)))
            if model.is_multivariate
            else ("value",)
        )
    else:
        limits = options.censored_below, options.censored_above
        asked = options.set, options.model, options.tukey, options.transform, options.response
        if any(asked) or options.n or limits != (None, None):
            raise ValueError(
                "a fit has its own model and sites: leave out the fit, or --model, --set and --n"
            )
        found = egs.load(options.fit)
        model, places, names = found.model, places_for(found, options), found.variable_names
        _check_outputs(options, places)
        method = _method(options, model, found.data.locations, places.sites)
        with naming_lines(places.origin):
            draws = found.simulate(
                places.sites,
                size=size,
                seed=seed,
                target_covariates=places.covariates,
                noise=not options.no_noise,
                method=method,
                **sizes_argument(options, places.sizes),
            )
        advice.on_negative_map(found, draws)
    single = "" if model.is_multivariate else "value"
    arrays = {f"draw{k + 1}" if size > 1 else single: draw for k, draw in enumerate(draws)}
    _deliver(options, model, places, arrays, {"simulated": draws[0]}, names)


def _method(options: Namespace, model: Model, *tables: Labelled) -> Method:
    sites = Labelled(np.vstack([table.numbers for table in tables]))
    rows = Rows.complete(model.parse_locations("sites", sites, True), len(model.variables))
    with computing("choosing a method") as job:
        method = (asked := choose_method(options)).for_draws(job, model.field, rows)
    say_method(asked, method, len(rows))
    return method


@collective
def _fresh_seed(seed: int | None = None) -> int:
    """Under MPI, `collective` supplies one that all ranks share."""
    return int(np.random.default_rng(seed).integers(2**32))


def _unconditional(options: Namespace, seed: int) -> tuple[Model, Places]:
    if sum(given is not None for given in (options.n, options.grid, options.targets)) != 1:
        raise ValueError("give the sites by one of --n, --grid and --targets, or give a saved fit")
    given = settings(options)
    variables = max(len(given.get(name, [None])) for name in ("variance", "smoothness", "nugget"))
    variables = variables if options.components == 1 else 1
    metric, has_time = options.metric or "euclidean", options.times is not None
    if options.targets is not None:
        data = read_columns(
            options.targets, options, Wanted(sizes=size_columns(options)), options.metric
        )
        metric, has_time = data.metric, data.has_time
    model = choose_model(options, variables, has_time, metric, nugget=0.0)
    if free := model.free_names():
        raise ValueError(
            f"give a number for {', '.join(free)}, as in --set {free[0].partition('[')[0]}=1"
        )
    if options.targets is not None:
        return model, Places(data.locations, sizes=data.sizes)
    if options.grid is not None:
        return model, on_grid(
            model, Labelled(np.outer([0, 1], np.ones(len(options.grid) + has_time))), options
        )
    sites = egs.perturbed_grid(options.n, seed)
    if has_time:
        times = numbers("--times", options.times)
        sites = np.column_stack([np.tile(sites, (len(times), 1)), np.repeat(times, len(sites))])
    return model, Places(Labelled(sites, column_names(model, Labelled(sites))))


def _check_outputs(options: Namespace, places: Places) -> None:
    if size_columns(options) and places.sizes is None:
        raise ValueError("--exposure or --trials names a column of the --targets file")
    if options.out:
        output.check_output(options.out, len(places.sites.numbers))
    if options.plot:
        pictures.check_picture(options.plot)


def _deliver(
    options: Namespace,
    model: Model,
    places: Places,
    arrays: dict[str, Floats],
    layers: dict[str, Floats],
    names: tuple[str, ...],
) -> None:
    if is_first_rank() and (options.out or not options.plot):
        output.write(
            options.out, places.sites, places.grid, arrays, names if model.is_multivariate else None
        )
    if is_first_rank() and options.plot:
        pictures.draw_maps(options.plot, places.sites, model.has_time, layers, names)
