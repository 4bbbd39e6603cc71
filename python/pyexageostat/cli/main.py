"""Running a command: its context, and how it ends."""

import contextlib
import csv
import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

import pyexageostat as egs
from pyexageostat import system
from pyexageostat.cli.arguments import UsageError, build_parser
from pyexageostat.cli.console import is_under_mpi, relaying, say
from pyexageostat.cli.deciding import next_sites, totals
from pyexageostat.cli.fitting import fit, info
from pyexageostat.cli.inputs import split_rasters
from pyexageostat.cli.mapping import make_map
from pyexageostat.cli.predicting import predict
from pyexageostat.cli.sample import sample
from pyexageostat.cli.simulating import simulate
from pyexageostat.cli.validating import validate
from pyexageostat.runtime.cluster import load_mpi
from pyexageostat.runtime.job import in_step

_COMMANDS = {
    command.__name__: command for command in (fit, predict, simulate, validate, info, sample)
} | {"map": make_map, "totals": totals, "next-sites": next_sites}
_INPUTS = ("file", "fit", "targets", "test", "like", "mask", "areas", "fill", "stations")
_OUTPUTS = ("out", "plot", "checkpoint", "report", "save")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0, 1 for a failure, 2 for wrong usage, and 130 after Ctrl-C."""
    system.prepare_output()
    try:
        options = build_parser().parse_args(arguments)
        options.typed = system.command_line(
            ["pyexageostat", *(sys.argv[1:] if arguments is None else arguments)]
        )
        _refuse_overwriting(options)
        with relaying(), _context(options), in_step():
            _COMMANDS[options.command](options)
            sys.stdout.flush()
    except KeyboardInterrupt:
        return 130
    except (ValueError, OSError, MemoryError, ImportError, RuntimeError, csv.Error) as error:
        if system.has_reader_left(error):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 1
        say(f"pyexageostat: {_describe(error)}")
        return 2 if isinstance(error, UsageError) else 1
    return 0


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error) or type(error).__name__


def _context(options: Namespace) -> contextlib.AbstractContextManager[object]:
    if options.command in ("info", "sample"):
        return contextlib.nullcontext()
    if options.process_grid and not is_under_mpi():
        raise UsageError("--process-grid needs several ranks: start the command with mpirun")
    comm = load_mpi().COMM_WORLD if is_under_mpi() else None
    return egs.Context(
        options.cores, options.gpus, engine=options.engine, comm=comm, grid=options.process_grid
    )


def _refuse_overwriting(options: Namespace) -> None:
    lists = ("covariates", "classes", "smooth", "groups")
    items = [item for name in lists for item in getattr(options, name, ())]
    seen = {Path(path).expanduser().resolve() for path in split_rasters(items)[1].values()}
    for name in _INPUTS + _OUTPUTS:
        if isinstance(given := getattr(options, name, None), str):
            path = Path(given).expanduser().resolve()
            if name in _OUTPUTS and path in seen:
                raise UsageError(f"--{name} would overwrite {given}, which this command also uses")
            seen.add(path)
