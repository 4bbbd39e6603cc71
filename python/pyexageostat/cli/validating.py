"""The validate command."""

from argparse import Namespace
from dataclasses import replace
from typing import Any

import numpy as np

import pyexageostat as egs
from pyexageostat import plot
from pyexageostat.arrays import Floats
from pyexageostat.cli import score_tables
from pyexageostat.cli.console import is_first_rank, say, show, show_json
from pyexageostat.cli.inputs import covariate_rasters, data_path
from pyexageostat.cli.responses import held_out_size_columns, size_columns
from pyexageostat.data.checks import naming_lines
from pyexageostat.data.classes import map_codes
from pyexageostat.data.labelled import Labelled
from pyexageostat.data.observations import Data
from pyexageostat.data.values import parse_error_sd, parse_sizes
from pyexageostat.diagnostics.diagnosis import warn_of
from pyexageostat.diagnostics.of_validation import region_doubts
from pyexageostat.errors import ConvergenceWarning
from pyexageostat.files import output
from pyexageostat.files.writers.base import Block, MapSchema
from pyexageostat.maps import pictures
from pyexageostat.maps.delivery import Outputs
from pyexageostat.maps.summaries import ClassSummary
from pyexageostat.maps.targets import columns_like
from pyexageostat.simulation import generator
from pyexageostat.validation.folds import Folds, assign_folds, groups


def validate(options: Namespace) -> None:
    found, outputs = egs.load(options.fit), Outputs(options.out or False, options.plot)
    if found.data.values.levels:
        return _validate_classes(found, options, outputs)
    how, folds, predicted, data = _predicted(found, options)
    held = folds.held_out if folds else "the test file"
    found = found._heaviest
    truth, sites = data.values.numbers, data.locations.numbers
    truth = np.where(np.isnan(predicted.mean).reshape(truth.shape), np.nan, truth)
    sites = sites[:, : sites.shape[1] - found.model.has_time]
    names, axes = found.variable_names, found._problem.system.names
    regions = {
        name: egs.coverage_by_region(predicted, truth, sites, options.level, variable=k)
        for k, name in enumerate(names)
    }
    errors = egs.residuals(predicted, truth)
    scores = egs.scores(predicted, truth, options.level)._asdict() | {"bias": errors.bias}
    columns = {"observed": truth, "mean": predicted.mean, "variance": predicted.variance}
    columns |= {"residual": errors.error, "score": errors.score}
    arrays = {name: np.asarray(each).reshape(truth.shape) for name, each in columns.items()}
    worst = {
        name: [
            {"row": int(row), "at": data.locations.numbers[row]}
            | {label: each[row, k] for label, each in arrays.items()}
            for row in errors.worst(variable=k)
        ]
        for k, name in enumerate(names)
    }
    if options.json:
        count = np.count_nonzero(~np.isnan(truth))
        about = {"validation": how, "held_out": held, "n": count, "level": options.level}
        by_region = {name: vars(each) for name, each in regions.items()}
        show_json({**about, **scores, "regions": by_region, "worst": worst})
    else:
        show(score_tables.of_scores(how, names, scores) + f"\n\nheld out: {held}")
        for name, each in regions.items():
            show(score_tables.of_worst_rows(name, worst[name], axes, data.locations.has_dates))
            if len(each.count) > 1:
                show(score_tables.of_regions(name, each, axes))
    are_independent = not (folds and folds.are_blocks)
    for name, each in regions.items():
        warn_of(region_doubts(each, name, found.model, truth, are_independent), ConvergenceWarning)
    if outputs.file and outputs.is_writer:
        _write(outputs.file, found, replace(data.locations, names=axes), arrays)
    if options.plot and is_first_rank():
        pictures.save(plot.checks(found, predicted, truth), options.plot)


def _validate_classes(found: Any, options: Namespace, outputs: Outputs) -> None:
    if options.plot:
        raise ValueError("classes have no --plot of checks: their confusion table is printed")
    if _has_test_file(options):
        how, (predicted, data) = options.test, _on_test_file(found, options)
    else:
        names = ("by", "block_size", "refit", "seed", "parameter_uncertainty")
        how, data = "folds", found.data
        predicted = found.cross_validate(options.folds, **{n: getattr(options, n) for n in names})
    own: Any = predicted
    scores, confusion = own.scores(data.values)._asdict(), own.confusion(data.values)
    if options.json:
        show_json({"validation": how, **scores, "classes": own.classes, "confusion": confusion})
    else:
        show(score_tables.of_scores(how, found.variable_names, scores))
        show(score_tables.of_confusion(own.classes, confusion))
    if outputs.file and outputs.is_writer:
        sites = replace(data.locations, names=found._problem.system.names)
        _write(outputs.file, found, sites, ClassSummary(options.level, None)(own))


def _has_test_file(options: Namespace) -> bool:
    if options.test is not None and (_has_folds(options) or options.by):
        raise ValueError("--test takes the place of --by, --folds, --block-size and --refit")
    return options.test is not None


def _has_folds(options: Namespace) -> bool:
    return options.folds is not None or options.block_size is not None or options.refit


def _predicted(
    found: egs.Fit, options: Namespace
) -> tuple[str, Folds | None, egs.Prediction, Data]:
    """The name of the validation, any folds, its predictions and the data that they are of."""
    if _has_test_file(options):
        return options.test, None, *_on_test_file(found, options)
    if options.error_sd or size_columns(options):
        flag = "--error-sd" if options.error_sd else "--exposure or --trials"
        raise ValueError(f"{flag} names a column of the --test file: the fit has its own")
    problem, uncertainty = found._heaviest._problem, options.parameter_uncertainty
    folds = assign_folds(
        problem, options.folds, options.by, options.block_size, generator(options.seed)
    )
    is_one_each = groups(problem, options.by or "site").max() + 1 == len(problem.observations.rows)
    if is_one_each and not (_has_folds(options) or folds.are_blocks or folds.of_value.min() < 0):
        predicted = found.leave_one_out(parameter_uncertainty=uncertainty)
        return "leave-one-out", folds, predicted, found.data
    how = "forecasts" if folds.is_forecast else f"{folds.of_value.max() + 1} folds"
    return how, folds, found._predict_folds(folds, options.refit, uncertainty), found.data


def _write(path: Any, fit: egs.Fit, sites: Labelled, arrays: dict[str, Floats]) -> None:
    names, count = fit.variable_names, len(sites.numbers)
    system = fit._problem.system
    system = replace(system, given_names=sites.names, stated_crs=sites.about.crs or system.crs)
    variables = names if fit.model.is_multivariate else None
    classes = map_codes(own) if (own := fit.data.values.column_levels()[0]) else None
    schema = MapSchema(system, count, None, variables, [None] * len(names), (), classes)
    output.check_output(path, schema)
    with output.writing(path, schema) as write:
        write(Block(0, sites, np.ones(count, bool), arrays))


def _on_test_file(found: egs.Fit, options: Namespace) -> tuple[egs.Prediction, Data]:
    """The predictions of the values in the --test file, and that file's data."""
    values = options.value or found.variable_names
    data = columns_like(
        found._problem,
        data_path(options.test, options),
        covariate_rasters(options),
        values,
        options.error_sd,
        held_out_size_columns(found, options),
    )
    if found.data.error_variance and not options.error_sd:
        say("the test values are taken to have no error but the nugget (see --error-sd)")
    name = found.model.size_name
    if data.censored and not found.model.takes_limits:
        place = data.origin([int(data.censored.numbers.any(axis=1).argmax())])
        raise ValueError(f"{options.test} has censored values {place}, but the fit is not of any")
    with naming_lines(data.origin):
        sizes = parse_sizes(name, data.values, **{name or "": data.sizes})
        errors = parse_error_sd(data.error_sd, data.values, name is not None)
        tables = data.locations, data.values, found.data.trend, data.covariates
        test = Data(*tables, sizes=sizes, censored=data.censored, error_sd=errors)
        uncertainty = options.parameter_uncertainty
        return found.predict_held_out(test, parameter_uncertainty=uncertainty), test
