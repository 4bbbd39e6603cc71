"""The five commands."""

from argparse import Namespace
from pathlib import Path

import numpy as np

import pyexageostat as egs
from pyexageostat.arrays import Floats
from pyexageostat.cli import pictures
from pyexageostat.cli.choices import choose_method, choose_model, settings
from pyexageostat.cli.columns import open_file, read_columns
from pyexageostat.cli.console import is_first_rank, say, show, show_json
from pyexageostat.cli.targets import Places, columns_like, numbers, on_grid, places_for
from pyexageostat.data.checks import whole_number
from pyexageostat.data.labelled import Labelled
from pyexageostat.files import output
from pyexageostat.files.atomic import check_writable
from pyexageostat.models.base import Model
from pyexageostat.prediction.grid import column_names, summarise
from pyexageostat.runtime.job import collective


def fit(options: Namespace) -> None:
    if options.out:
        check_writable(options.out)
    data = read_columns(options.file, options, options.value, options.covariates, options.metric)
    values = data.values.numbers
    model = choose_model(options, values.shape[1], data.has_time, data.metric, nugget=None)
    unit = (
        "" if data.metric == "euclidean" else ", in km from longitude and latitude (see --metric)"
    )
    say(f"model: {type(model).__name__}, with {data.metric} distance{unit}")
    found = egs.fit(
        model,
        data.locations,
        data.values,
        method=choose_method(options, int(np.sum(~np.isnan(values)))),
        trend=options.trend,
        covariates=data.covariates,
        reml=options.reml,
        max_evaluations=options.max_evaluations,
        checkpoint=options.checkpoint,
    )
    if options.out:
        found.save(options.out)
    _show_fit(found, options.json, found.standard_errors() if options.standard_errors else None)


def predict(options: Namespace) -> None:
    found = egs.load(options.fit)
    places = places_for(found, options)
    _check_outputs(options, places)
    egs.Prediction(np.zeros(1), np.ones(1)).interval(options.level)  # refuses a bad level now
    predicted = found.predict(
        places.sites, target_covariates=places.covariates, noise=not options.no_noise
    )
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
        method = choose_method(options, len(places.sites.numbers) * len(model.variables))
        draws = egs.simulate(model, places.sites, seed=seed, method=method, size=size)
        names = (
            tuple(f"value{k + 1}" for k in range(len(model.variables)))
            if model.is_multivariate
            else ("value",)
        )
    else:
        if options.set or options.model or options.tukey or options.n:
            raise ValueError(
                "a fit has its own model and sites: leave out the fit, or --model, --set and --n"
            )
        found = egs.load(options.fit)
        model, places, names = found.model, places_for(found, options), found.variable_names
        _check_outputs(options, places)
        method = choose_method(
            options, found.data.values.numbers.size + len(places.sites.numbers) * len(names)
        )
        draws = found.simulate(
            places.sites,
            size=size,
            seed=seed,
            target_covariates=places.covariates,
            noise=not options.no_noise,
            method=method,
        )
    single = "" if model.is_multivariate else "value"
    arrays = {f"draw{k + 1}" if size > 1 else single: draw for k, draw in enumerate(draws)}
    _deliver(options, model, places, arrays, {"simulated": draws[0]}, names)


def validate(options: Namespace) -> None:
    found, has_folds = (
        egs.load(options.fit),
        options.folds is not None or options.block_size is not None or options.refit,
    )
    if options.plot:
        pictures.check_picture(options.plot)
    truth = found.data.values.numbers
    if options.test is not None:
        if has_folds:
            raise ValueError("--test takes the place of --folds, --block-size and --refit")
        data = columns_like(found, options.test, options, options.value or found.variable_names)
        how, truth = options.test, data.values.numbers
        predicted = found.predict(data.locations, target_covariates=data.covariates)
    elif has_folds:
        folds = 10 if options.folds is None else options.folds
        how = f"{folds} folds" + (
            f" of blocks of size {options.block_size:g}" if options.block_size else ""
        )
        predicted = found.cross_validate(
            folds, block_size=options.block_size, refit=options.refit, seed=options.seed
        )
    else:
        how, predicted = "leave-one-out", found.leave_one_out()
    scores = egs.scores(predicted, truth, options.level)._asdict()
    if options.json:
        show_json(
            {
                "validation": how,
                "n": np.count_nonzero(~np.isnan(truth)),
                "level": options.level,
                **scores,
            }
        )
    else:
        rows = [(how, found.variable_names)]
        rows += [
            (f"  {name}", tuple(f"{x:.5g}" for x in np.ravel(value)))
            for name, value in scores.items()
        ]
        width = max(len(name) for name, _ in rows)
        show(
            "\n".join(
                f"{name:<{width}}" + "".join(f" {cell:>12}" for cell in row) for name, row in rows
            )
        )
    if options.plot and is_first_rank():
        pictures.draw_checks(options.plot, found, predicted, truth)


def info(options: Namespace) -> None:
    if options.file is None:
        about = {"version": egs.__version__, **egs.build_info()}
    elif _is_fit(Path(options.file).expanduser()):
        return _show_fit(egs.load(options.file), options.json, None)
    else:
        about = {"columns": open_file(options.file, options).names}
    if options.json:
        return show_json(about)
    return show(
        "\n".join(
            f"{key}: {', '.join(value) if isinstance(value, list) else value}"
            for key, value in about.items()
        )
    )


def _is_fit(path: Path) -> bool:
    with path.open("rb") as file:
        return b"header.npy" in file.read(64) or path.suffix.lower() == ".npz"


def _show_fit(found: egs.Fit, as_json: bool, errors: dict[str, float] | None) -> None:
    if not as_json:
        listed = "".join(f"\n  {name}: {error:.3g}" for name, error in (errors or {}).items())
        return show(f"{found}\n\nstandard errors:{listed}" if errors else str(found))
    return show_json(
        {
            "n": np.count_nonzero(~np.isnan(found.data.values.numbers)),
            "loglik": found.loglik,
            "converged": found.converged,
            "parameters": found.model.known_values(),
            **({} if errors is None else {"standard_errors": errors}),
            "coefficients": found.coefficients,
            "aic": found.aic,
            "evaluations": found.evaluations,
            "message": found.message,
            "model": type(found.model).__name__,
            "metric": found.model.metric,
            "method": type(found.method).__name__,
            "time_unit": found.time_unit,
        }
    )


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
        data = read_columns(options.targets, options, (), (), options.metric)
        metric, has_time = data.metric, data.has_time
    model = choose_model(options, variables, has_time, metric, nugget=0.0)
    if free := model.free_names():
        raise ValueError(
            f"give a number for {', '.join(free)}, as in --set {free[0].partition('[')[0]}=1"
        )
    if options.targets is not None:
        return model, Places(data.locations)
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
