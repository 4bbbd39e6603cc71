"""The validate command."""

from argparse import Namespace

import numpy as np

import pyexageostat as egs
from pyexageostat import plot
from pyexageostat.arrays import Floats
from pyexageostat.cli import advice
from pyexageostat.cli.console import is_first_rank, say, show, show_json
from pyexageostat.cli.inputs import covariate_rasters, data_path
from pyexageostat.cli.responses import held_out_size_columns, size_columns
from pyexageostat.data.checks import naming_lines
from pyexageostat.data.observations import Source
from pyexageostat.data.values import parse_sizes
from pyexageostat.maps import pictures
from pyexageostat.maps.targets import columns_like
from pyexageostat.prediction.grid import column_names
from pyexageostat.responses.gaussian import response_of
from pyexageostat.validation.held_out import predict_held_out
from pyexageostat.validation.regions import Regions


def validate(options: Namespace) -> None:
    found, has_folds = (
        egs.load(options.fit),
        options.folds is not None or options.block_size is not None or options.refit,
    )
    if options.plot:
        pictures.check_picture(options.plot)
    data = found.data
    if options.test is not None:
        if has_folds:
            raise ValueError("--test takes the place of --folds, --block-size and --refit")
        how, (predicted, data) = options.test, _on_test_file(found, options)
    elif options.error_sd or size_columns(options):
        flag = "--error-sd" if options.error_sd else "--exposure or --trials"
        raise ValueError(f"{flag} names a column of the --test file: the fit has its own")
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
    truth, sites = data.values.numbers, data.locations.numbers
    sites = sites[:, : sites.shape[1] - found.model.has_time]
    regions = {
        name: egs.coverage_by_region(predicted, truth, sites, options.level, variable=k)
        for k, name in enumerate(found.variable_names)
    }
    scores = egs.scores(predicted, truth, options.level)._asdict()
    if options.json:
        show_json(
            {
                "validation": how,
                "n": np.count_nonzero(~np.isnan(truth)),
                "level": options.level,
                **scores,
                "regions": {name: vars(each) for name, each in regions.items()},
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
    for name, each in regions.items():
        if not options.json and len(each.count) > 1:
            show(_as_table(name, each, column_names(found.model, data.locations)))
        if each.is_uneven and options.block_size is None:  # the errors in a block go together
            advice.on_uneven_coverage(found, name, each)
    if options.plot and is_first_rank():
        _draw_checks(options.plot, found, predicted, truth)


def _draw_checks(path: str, fit: egs.Fit, predicted: egs.Prediction, truth: Floats) -> None:
    count = len(fit.variable_names)
    varying = fit.model.field.varying
    mapped = varying.vary if varying and varying.surfaces.knots else ()
    figure, panels = pictures.new_figure(1, count + 1 + len(mapped) + (fit.ranks is not None))
    for name, axes in zip(mapped, panels[0, count + 1 :], strict=False):
        plot.local_parameter(fit, name, axes)
    for k, name in enumerate(fit.variable_names):
        plot.variogram(fit.variogram(variable=k), panels[0, k]).set_title(name, parse_math=False)
    plot.pit(predicted, truth, panels[0, count])
    if fit.ranks is not None:
        plot.ranks(fit, panels[0, -1])
    pictures.save(figure, path)


def _as_table(name: str, regions: Regions, axes: tuple[str, ...]) -> str:
    lines = [f"\n{name} by region: values, coverage, and errors over those claimed"]
    for low, high, count, coverage, ratio in zip(*list(vars(regions).values())[:5], strict=True):
        box = ", ".join(f"{x} {a:.6g} to {b:.6g}" for x, a, b in zip(axes, low, high, strict=False))
        lines.append(f"  {count:>7,}  {coverage:.3f}  {ratio:.2f}  {box}")
    return "\n".join(lines)


def _on_test_file(found: egs.Fit, options: Namespace) -> tuple[egs.Prediction, Source]:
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
    name = response_of(found.model).size_name
    with naming_lines(data.origin):
        sizes = parse_sizes(name, data.values, **{name or "": data.sizes})
        test = Source(
            data.locations,
            data.values,
            found.data.trend,
            data.covariates,
            data.error_variance,
            sizes,
        )
        return predict_held_out(found.model, found.method, found.data, test), test
