"""The map command."""

from argparse import Namespace
from typing import Any

import pyexageostat as egs
from pyexageostat.atomic import check_writable
from pyexageostat.cli import responses
from pyexageostat.cli.choices import choose_method
from pyexageostat.cli.console import show
from pyexageostat.cli.fitting import read_data
from pyexageostat.cli.flags import as_flags
from pyexageostat.cli.inputs import numbers
from pyexageostat.cli.predicting import grid_arguments, optional_path, summary_arguments
from pyexageostat.data.checks import naming_lines
from pyexageostat.data.coordinates import CoordinateSystem
from pyexageostat.data.geography import as_wkt, differ
from pyexageostat.files.columns import Columns
from pyexageostat.maps.delivery import Copied, Outputs
from pyexageostat.notes import collecting
from pyexageostat.reporting.cells import MOST_CELLS
from pyexageostat.reporting.page import check_report


def make_map(options: Namespace) -> None:
    if not (options.out or options.plot or options.report or options.save):
        raise ValueError("name what to write, in --out, --plot, --report or --save")
    Outputs(options.out, options.plot)  # now, and not after the choosing
    if options.report:
        check_report(options.report)
    is_mapped, summary = options.out or options.plot, summary_arguments(options)
    choice, where, notes = chosen(options, is_mapped=is_mapped)
    show(as_flags(str(choice)))
    is_the_reports = (
        options.report and options.support == "point" and not (options.no_noise or options.fill)
    )
    out: Any = Copied(options.out or False, [], MOST_CELLS if is_the_reports else 0)
    if is_mapped:
        how = {"noise": not options.no_noise, "support": options.support}
        choice.predict_map(**where, **summary, **how, out=out, plot=options.plot)
    if options.report:
        about = {"notes": notes, "wording": as_flags, "command": options.typed}
        choice.report(options.report, **where, **summary, **about, mapped=out.blocks)


def chosen(
    options: Namespace, areas: Any = None, is_mapped: bool = True
) -> tuple[egs.Choice, dict[str, Any], list[str]]:
    """The choice for a data file, the arguments that say where its map is, and the file's notes."""
    if options.save:
        check_writable(options.save)
    with collecting() as notes:
        data, roles = read_data(
            options, "any" if options.response in (None, "direction") else options.response
        )
    stated: dict[str, Any] = {
        name: getattr(options, name)
        for name in ("response", "robust", "anisotropic", "two_scales", "nonstationary", "forest")
    }
    stated |= {name: names or None for name, names in roles.items()}
    where = _where(options, data)
    is_placed = options.targets or options.mask or options.bounds or options.like
    with naming_lines(data.origin):
        choice = egs.choose(
            data.locations,
            data.values,
            covariates=data.covariates,
            where=(where | ({"mask": areas} if areas else {})) if is_mapped or is_placed else None,
            limits=_limits(options.limits),
            metric=data.metric,
            time=data.has_time,
            method=choose_method(options),
            trend=options.trend,
            error_sd=data.error_sd,
            censored=data.censored,
            **stated,
            **responses.sizes_argument(options, data.sizes),
        )
    if options.save:
        choice.save(options.save)
    return choice, where, notes


def _limits(texts: list[str] | None) -> Any:
    """The numbers of --limits, with None for an end that is left empty."""
    if not texts:
        return None
    return tuple(numbers("--limits", [text])[0] if text.strip() else None for text in texts)


def _where(options: Namespace, data: Columns) -> dict[str, Any]:
    """The arguments that say where the map is. --crs is among them unless it is the data's."""
    system = CoordinateSystem.of(data.locations, data.metric, data.has_time)
    is_the_maps = differ(as_wkt(options.fallback_crs), system.crs)
    return grid_arguments(options, data.locations) | {
        "targets": optional_path(options.targets, options, layout=False),
        "mask": optional_path(options.mask, options, layout=False),
        "crs": options.fallback_crs if is_the_maps else None,
    }
