"""The commands that make and describe fits: fit and info."""

from argparse import Namespace
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

import pyexageostat as egs
from pyexageostat.atomic import check_writable
from pyexageostat.cli import responses
from pyexageostat.cli.choices import choose_method, choose_model
from pyexageostat.cli.console import say, show, show_json
from pyexageostat.cli.flags import as_flags
from pyexageostat.cli.inputs import data_path, split_rasters
from pyexageostat.data.checks import naming_lines
from pyexageostat.data.frames import folded
from pyexageostat.data.geography import crs_name
from pyexageostat.diagnostics.diagnosis import warn_of
from pyexageostat.diagnostics.of_validation import approximation_doubts
from pyexageostat.errors import ApproximationWarning
from pyexageostat.files.array_raster import as_raster
from pyexageostat.files.columns import Columns, Wanted, read_columns
from pyexageostat.files.reading import as_table
from pyexageostat.likelihood.metric import suited_to
from pyexageostat.methods.base import Method
from pyexageostat.notes import collecting
from pyexageostat.reporting.page import check_report
from pyexageostat.results.table import REML_CAUTION
from pyexageostat.validation.approximation import ApproximationError


def read_data(options: Namespace, response: str | None = None) -> tuple[Columns, dict[str, Any]]:
    """The data file's columns that the options name, and the arguments `smooth` and `groups`."""
    lists = options.covariates, options.classes, options.smooth, options.groups
    (covariates, classes, smooth, groups), rasters = zip(*map(split_rasters, lists), strict=True)
    paths = {name: path for each in rasters for name, path in each.items()}
    wanted = Wanted(
        options.value,
        covariates + [name for name in smooth if folded(name) not in map(folded, covariates)],
        classes + groups,
        options.error_sd,
        finds_classes=True,
        sizes=responses.size_columns(options),
        limits=responses.limits_asked(options),
        marks_limits=options.command != "fit",
        rasters={name: as_raster(path, name, name) for name, path in paths.items()},
        response=response,
    )
    data = read_columns(data_path(options.file, options), wanted, options.metric)
    if options.units:
        about = replace(data.values.about, units=(options.units,) * data.values.numbers.shape[1])
        data = replace(data, values=replace(data.values, about=about))
    if crs := data.locations.about.crs:
        say(f"CRS: {crs_name(crs)}")
    return data, {"smooth": smooth, "groups": groups}


def fit(options: Namespace) -> None:
    if options.out:
        check_writable(options.out)
    if options.report:
        check_report(options.report)
    with collecting() as notes:
        data, roles = read_data(options)
    values = data.values.numbers
    nugget = None if responses.shows_nugget(options, data.sizes) else 0.0
    has_limits = data.censored is not None
    if (
        data.is_network
        and data.has_time
        and not (options.model or options.separable or options.varying_trend)
    ):
        options.lasting = True
    model = choose_model(options, values.shape[1], data.has_time, data.metric, nugget, has_limits)
    metric = suited_to(data.locations, model).metric
    unit = "" if metric == "euclidean" else ", in km from longitude and latitude (see --metric)"
    say(f"model: {type(model).__name__}, with {metric} distance{unit}")
    method, size = choose_method(options), int(np.count_nonzero(~np.isnan(values)))
    with naming_lines(data.origin):
        found = egs.fit(
            model,
            data.locations,
            data.values,
            method=method,
            trend=options.trend,
            covariates=data.covariates,
            **roles,
            error_sd=data.error_sd,
            censored=data.censored,
            reml=options.reml,
            max_evaluations=options.max_evaluations,
            checkpoint=options.checkpoint,
            **responses.sizes_argument(options, data.sizes),
        )
    if options.out:
        found.save(options.out)
    if options.report:
        found.report(options.report, notes=notes, wording=as_flags, command=options.typed)
    errors = found.standard_errors() if options.standard_errors else None
    rows = found.outliers().tolist() if options.outliers else None
    outliers = None if rows is None else {row: data.origin([row]).strip("()") for row in rows}
    _show_fit(found, options.json, errors, _approximation_error(found, size, method), outliers)


def _approximation_error(
    found: egs.Fit, size: int, asked: Method | egs.Auto
) -> ApproximationError | None:
    if isinstance(found.method, egs.Exact):
        return None
    try:
        error = found.approximation_error()
    except (MemoryError, egs.NotPositiveDefiniteError) as failure:
        say(f"warning: the approximation could not be checked: {failure}")
        return None
    warn_of(
        approximation_doubts(error, size, getattr(asked, "tolerance", None)), ApproximationWarning
    )
    return error


def info(options: Namespace) -> None:
    if options.file is None:
        about = {"version": egs.__version__, **egs.build_info()}
    elif is_saved(options.file):
        if not isinstance(found := egs.load(options.file), egs.Choice):
            return _show_fit(found, options.json)
        rows = [row._asdict() for row in found.table]
        return (
            show_json({"score": found.score, "table": rows})
            if options.json
            else show(as_flags(str(found)))
        )
    else:
        file = as_table(data_path(options.file, options))
        about = {"columns": file.names} | ({"crs": crs_name(file.crs)} if file.crs else {})
    if options.json:
        return show_json(about)
    return show(
        "\n".join(
            f"{key}: {', '.join(value) if isinstance(value, list) else value}"
            for key, value in about.items()
        )
    )


def is_saved(name: str) -> bool:
    """Whether a file is a saved fit or choice, and not data."""
    if not (path := Path(name).expanduser()).is_file():
        return False
    with path.open("rb") as file:
        return b"header.npy" in file.read(64) or path.suffix.lower() == ".npz"


def _show_fit(
    found: egs.Fit,
    as_json: bool,
    errors: dict[str, float] | None = None,
    approximation: ApproximationError | None = None,
    outliers: dict[int, str] | None = None,
) -> None:
    if not as_json:
        listed = "".join(f"\n  {name}: {error:.3g}" for name, error in (errors or {}).items())
        parts = [as_flags(str(found))] + ([f"standard errors:{listed}"] if errors else [])
        parts += [f"approximation error: {approximation.describe()}"] if approximation else []
        if outliers is not None:
            named = "".join(f"\n  row {row} ({place})" for row, place in outliers.items())
            parts.append(f"outliers:{named or ' none'}")
        return show("\n\n".join(parts))
    return show_json(
        {
            "n": np.count_nonzero(~np.isnan(found.data.values.numbers)),
            "loglik": found.loglik,
            "converged": found.converged,
            "parameters": found.model.known_parameters(),
            **({} if errors is None else {"standard_errors": errors}),
            **({"approximation_error": approximation._asdict()} if approximation else {}),
            **({} if outliers is None else {"outliers": list(outliers)}),
            "coefficients": found.coefficients,
            "coefficient_names": found.coefficient_names,
            **({"penalties": [*map(asdict, found.penalties)]} if found.penalties else {}),
            "aic": found.aic,
            **({"aic_caution": REML_CAUTION} if found.reml else {}),
            "evaluations": found.evaluations,
            "message": found.message,
            "diagnoses": [asdict(each) for each in found.diagnoses],
            "model": type(found.model).__name__,
            "metric": found.model.metric,
            "method": type(found.method).__name__,
            "time_unit": found.time_unit,
            "crs": (crs := found.data.locations.about.crs) and crs_name(crs),
        }
    )
