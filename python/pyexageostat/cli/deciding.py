"""The commands totals and next-sites, which start from a saved fit or from a data file."""

import sys
from argparse import Namespace
from typing import Any

import pyexageostat as egs
from pyexageostat.cli.console import say
from pyexageostat.cli.fitting import is_saved
from pyexageostat.cli.flags import as_flags
from pyexageostat.cli.mapping import chosen
from pyexageostat.cli.predicting import optional_path, summary_arguments, where_arguments
from pyexageostat.decisions.tables import check_table
from pyexageostat.maps.delivery import Outputs


def totals(options: Namespace) -> None:
    areas = optional_path(options.areas, options, layout=False)
    result, where = _result(options, areas, has_shapes=areas is not None)
    asked = summary_arguments(options) | {"per": options.per, "seed": options.seed}
    result.totals(**where, **asked, areas=areas, out=options.out or sys.stdout, plot=options.plot)


def next_sites(options: Namespace) -> None:
    result, where = _result(options, None, has_shapes=True)
    exceed, out = summary_arguments(options)["exceed"], options.out or sys.stdout
    result.next_sites(options.count, **where, exceed=exceed, out=out, plot=options.plot)


def _result(options: Namespace, areas: Any, has_shapes: bool) -> tuple[Any, dict[str, Any]]:
    """The saved result or else a new choice, and the arguments that say where to use it."""
    check_table(Outputs(options.out, options.plot), has_shapes)  # now, and not after the choosing
    if is_saved(options.file):
        if options.value or options.response or options.save or options.exposure or options.trials:
            raise ValueError(f"{options.file} has its own model and data: leave out their options")
        result = egs.load(options.file)
        where = where_arguments(options, result.data)
    else:
        result, where, _ = chosen(options, areas)
        for line in as_flags(str(result)).splitlines():
            say(line)
    return result, {
        name: given for name, given in where.items() if name not in ("fill", "exposure", "trials")
    }
