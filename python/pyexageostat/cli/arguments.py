"""The command's arguments."""

import argparse
import csv
from typing import Any, NoReturn

import pyexageostat as egs
from pyexageostat.choosing import recipe
from pyexageostat.cli.choices import METHODS, MODELS, TRANSFORMS
from pyexageostat.cli.responses import RESPONSES
from pyexageostat.data.locations import METRICS
from pyexageostat.data.trend import TRENDS
from pyexageostat.decisions.regions import PERIODS
from pyexageostat.runtime.engines import ENGINES
from pyexageostat.validation.folds import WHOLES


class UsageError(ValueError):
    pass


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message} (see {self.prog} --help)")


def _list(text: str) -> list[str]:
    rows = csv.reader([" ".join(text.splitlines())], skipinitialspace=True)
    return [item.strip() for item in next(rows, [])]


def _pairs(text: str) -> list[tuple[str, str]]:
    pairs = [item.partition("=")[::2] for item in _list(text)]
    if not all(name and entry for name, entry in pairs):
        raise argparse.ArgumentTypeError(f"{text!r} must be like month=1,level=200")
    return pairs


def _shape(text: str) -> list[int]:
    sizes = text.lower().replace("×", "x").split("x")
    if not all(size.isdecimal() and int(size) > 0 for size in sizes):
        raise argparse.ArgumentTypeError(f"{text!r} must be like 200x200")
    return [int(size) for size in sizes]


def _switch(group: Any, flag: str, meaning: str) -> None:
    group.add_argument(flag, action="store_true", help=meaning)


def _names(group: Any, flag: str, meaning: str) -> None:
    group.add_argument(flag, type=_list, default=[], metavar="NAMES", help=meaning)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="pyexageostat",
        description="Fit random fields and krige from them.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=egs.__version__)
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)

    mapping = command("map", "Make the best map of a data file, choosing the model by itself.")
    totals = command("totals", "Sum over areas and periods, from a data file or a saved fit.")
    totals.add_argument("--areas", metavar="FILE", help="polygons, with rows for each")
    totals.add_argument("--per", choices=PERIODS, default="time", help="the periods (time)")
    sampling = command("next-sites", "Say where to sample next, from a data file or a saved fit.")
    sampling.add_argument("--count", "-n", type=int, default=10, help="how many sites (10)")
    sampling.set_defaults(level=0.95)
    choosing = (mapping, totals, sampling)
    for each in choosing:
        each.add_argument("--save", metavar="FILE", help="keep the choice, for the other commands")
        _add_statements(each)

    fit = command("fit", "Estimate a model from a data file.")
    _switch(fit, "--reml", "maximise the restricted likelihood")
    fit.add_argument("--max-evaluations", type=int, metavar="N")
    fit.add_argument("--checkpoint", metavar="FILE", help="keep progress here, and resume from it")
    _switch(fit, "--standard-errors", "compute them too")
    _switch(fit, "--outliers", "list the rows that the others contradict")
    fit.add_argument("--out", metavar="FIT", help="save the fit, such as fit.npz")

    predict = command("predict", "Krige from a saved fit.")
    predict.add_argument("fit")

    simulate = command("simulate", "Draw from a model, or from a fit given its data.")
    simulate.add_argument("fit", nargs="?")
    simulate.add_argument(
        "--n", "-n", type=int, help="sites of a perturbed grid in the unit square"
    )
    simulate.add_argument("--size", type=int, default=1, help="how many fields")

    validate = command("validate", "Score a fit on sites that are held out, or on a test file.")
    validate.add_argument("fit")
    validate.add_argument(
        "--by",
        choices=WHOLES,
        help="what is held out whole (as far as the map is); future forecasts the last times",
    )
    validate.add_argument("--out", metavar="FILE", help="a table of each row's residual")
    validate.add_argument("--folds", type=int, metavar="K")
    validate.add_argument(
        "--block-size", type=float, metavar="DISTANCE", help="hold out whole blocks"
    )
    _switch(validate, "--refit", "estimate again without each fold")
    validate.add_argument("--test", metavar="FILE", help="held-out data with the fit's columns")
    validate.add_argument("--value", type=_list, metavar="NAMES", help="the truth in the test file")

    info = command("info", "Describe this build, a saved fit, or a data file's columns.")
    info.add_argument("file", nargs="?")

    sample = command("sample", "Write real heights around Vancouver Island, to practise on.")
    sample.add_argument("--out", metavar="FILE", help="a table; without it, CSV is printed")
    _switch(sample, "--held-out", "500 other sites, to test on")

    where = _add_targets(predict)
    where.add_argument("--areas", metavar="FILE", help="polygons, for the average over each")
    for each in (mapping, simulate):
        _add_targets(each)
    for each in (totals, sampling):
        _add_targets(each, is_map=False)
    for each in (totals, sampling, simulate):
        each.set_defaults(fill=None)
    for each in (predict, mapping):
        each.add_argument(
            "--support",
            choices=("point", "cell"),
            default="point",
            help="of a measurement at each cell's centre, or of the cell's average",
        )
        each.add_argument(
            "--fill",
            nargs="?",
            const=True,
            metavar="RASTER",
            help="keep the values of this raster, --like's or the fit's, and predict its gaps",
        )
    for each in (predict, *choosing):
        each.add_argument(
            "--exceed",
            type=_list,
            default=[],
            metavar="VALUES",
            help="the limits that matter, as in 500 or zinc=500",
        )
    for each in (fit, *choosing):
        _add_columns(each)
    for each in (fit, mapping):
        each.add_argument("--report", metavar="PAGE", help="write one such as report.html")
    for each in (predict, simulate, validate):
        each.add_argument(
            "--covariates", type=_list, default=[], metavar="NAME=RASTER", help="(the fit's own)"
        )
    for each in (predict, validate, mapping, totals):
        each.add_argument("--level", type=float, default=0.95, help="of the intervals (0.95)")
    for each in (predict, simulate, validate, *choosing):
        each.add_argument("--plot", metavar="PICTURE", help="such as map.png")
    for each in (predict, simulate, validate):
        each.add_argument(
            "--parameter-uncertainty",
            action=argparse.BooleanOptionalAction,
            help="average over the parameters that the data allow (where values are few)",
        )
    for each in (simulate, validate, totals):
        each.add_argument("--seed", type=int, default=None if each is simulate else 0)
    for each in (fit, validate, *choosing):
        _switch(each, "--wide", "the table has a column for each time")
        each.add_argument("--stations", metavar="FILE", help="where the table's stations are")
        _names(
            each,
            "--error-sd",
            "the column of each value's known standard error, in the same units",
        )
    for each in (fit, validate, info):
        _switch(each, "--json", "print one JSON object")
    for each in (fit, simulate):
        _add_model(each)
    for each in (fit, predict, simulate, validate, info, *choosing):
        _add_reading(each)
    for each in (fit, validate, info):
        each.add_argument("--crs", help="of the file, such as EPSG:28992, whatever the file says")
        each.set_defaults(fallback_crs=None)
    for each in choosing:
        _add_map_crs(each, "--data-crs", "the data's file")
    for each in (predict, simulate):
        _add_map_crs(each, "--targets-crs", "the file of targets or areas")
    for each in (fit, predict, simulate, validate, *choosing):
        _add_sizes(
            each,
            "each value's" if each in (fit, validate, *choosing) else "in --targets, for counts:",
        )
        _add_hardware(each)
    return parser


def _add_columns(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="a table, NetCDF, a vector file or a raster")
    parser.add_argument(
        "--value", "--values", type=_list, metavar="NAMES", help="the measured column, or several"
    )
    _names(parser, "--covariates", "numbers, classes as text, or rasters, as in elevation=dem.tif")
    _names(parser, "--classes", "covariates that are coded classes")
    _names(parser, "--smooth", "covariates whose effects are curves")
    _names(parser, "--groups", "columns whose levels have random effects")
    parser.add_argument("--units", help="of the values, such as mg/kg, for the maps' files")
    parser.add_argument("--trend", choices=TRENDS, default="constant")


def _add_statements(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("what is stated is kept, and the rest is chosen")
    group.add_argument(
        "--response", type=str.lower, choices=(*recipe.RESPONSES, "class", "direction")
    )
    for flag in ("--robust", "--anisotropic", "--two-scales", "--nonstationary", "--forest"):
        group.add_argument(flag, action=argparse.BooleanOptionalAction)
    group.add_argument("--metric", choices=METRICS)
    group.add_argument(
        "--limits",
        type=_list,
        metavar="LOW,HIGH",
        help="where the values can lie; leave one empty for no limit",
    )
    _add_censoring(group)
    _add_method(parser)


def _add_targets(parser: argparse.ArgumentParser, is_map: bool = True) -> Any:
    """Add the options that say where a map is. Returns the mutually exclusive group."""
    group = parser.add_argument_group("targets")
    where = group.add_mutually_exclusive_group()
    where.add_argument(
        "--grid", type=_shape, metavar="200x200", help="across the data (100 a side)"
    )
    where.add_argument("--targets", "--at", metavar="FILE", help="sites, with any covariates")
    where.add_argument(
        "--resolution", type=_list, metavar="SIZE", help="the cells' side, or one a coordinate"
    )
    where.add_argument("--like", metavar="RASTER", help="take its grid")
    group.add_argument("--mask", metavar="FILE", help="polygons to stay inside")
    group.add_argument("--bounds", type=_list, metavar="X0,X1,Y0,Y1", help="of the grid")
    group.add_argument(
        "--times",
        type=_list,
        metavar="TIMES",
        help="of the grid, or a range such as 1..30 (a map has the data's last)",
    )
    if is_map:
        _switch(group, "--no-noise", "the field, without the nugget")
    grids = ".tif, .nc, .asc, .grd, " if is_map else ""
    group.add_argument("--out", metavar="FILE", help=f"such as {grids}.gpkg, .geojson or .csv")
    return where


def _add_map_crs(parser: argparse.ArgumentParser, overruling_flag: str, file: str) -> None:
    parser.add_argument(
        "--crs",
        dest="fallback_crs",
        metavar="CRS",
        help=f"such as EPSG:28992: that of {file} if it states none, and else that of the grid",
    )
    parser.add_argument(overruling_flag, dest="crs", help=f"of {file}, whatever it states")


def _add_sizes(parser: argparse.ArgumentParser, whose: str) -> None:
    group = parser.add_mutually_exclusive_group()
    group.add_argument(
        "--exposure", type=_list, metavar="NAMES", help=f"{whose} time, area or population"
    )
    group.add_argument("--trials", type=_list, metavar="NAMES", help=f"{whose} number of trials")


def _add_model(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("model")
    group.add_argument(
        "--model", choices=MODELS, help="by default, the Matérn model that suits the columns"
    )
    _switch(group, "--anisotropic", "with a ratio and an angle")
    _switch(group, "--vertical", "with its own range along a third coordinate")
    _switch(group, "--dip", "with an anisotropy whose longest axis tilts")
    _switch(group, "--separable", "a spatial model that fades with time: for stations")
    _switch(group, "--lasting", "add to that a field that is constant in time")
    _switch(group, "--varying-trend", "with that, each time has its own coefficients")
    _switch(group, "--drift", "with that, add a field that travels")
    _switch(group, "--correlated-nugget", "the errors of a row's variables go together")
    _switch(group, "--nonstationary", "the variance and the range vary in space")
    group.add_argument(
        "--vary", type=_list, metavar="NAMES", help="which of variance, range and nugget do"
    )
    group.add_argument(
        "--knots", type=int, metavar="N", help="the finest variation: so many across"
    )
    group.add_argument(
        "--components", type=int, default=1, metavar="K", help="add up K fields of this model"
    )
    group.add_argument(
        "--response",
        type=str.lower,
        choices=RESPONSES,
        help="poisson for counts, negative-binomial for those that vary more; binomial for "
        "successes in trials, or presence and absence",
    )
    _switch(group, "--zero-inflated", "counts with a share of extra zeros")
    _switch(
        group,
        "--hurdle",
        "one field for whether a value is above zero, and one for the logarithm of the amount",
    )
    _switch(group, "--robust", "Student's t noise, which sets wild values aside")
    _add_censoring(group)
    group.add_argument(
        "--transform",
        type=str.lower,
        choices=TRANSFORMS,
        help="for positive data; --set gives its shift and power",
    )
    _switch(group, "--tukey", "add the g-and-h transform, for skewed data")
    _switch(group, "--per-time", "with its own parameters at each time")
    group.add_argument(
        "--metric", choices=METRICS, help="chordal for longitude and latitude, else euclidean"
    )
    group.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="fix (smoothness=0.5), bound (range=1:50) or estimate (rate_excess=free) a parameter; "
        "commas separate the variables or the components",
    )
    _add_method(parser)


def _add_censoring(group: Any) -> None:
    for side in ("below", "above"):
        group.add_argument(
            f"--censored-{side}",
            type=float,
            metavar="LIMIT",
            help=f"a value at or {side} this says only that. A cell such as <0.5 needs no flag",
        )


def _add_method(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("method")
    group.add_argument("--method", type=str.lower, choices=METHODS, default="auto")
    group.add_argument("--accuracy", type=float, help="of tlr")
    group.add_argument("--neighbors", type=int, help="of vecchia")
    group.add_argument(
        "--tolerance", type=float, help="of vecchia: its error in the log-likelihood"
    )
    group.add_argument("--noise", choices=("auto", "joint", "separate"), help="of vecchia")
    group.add_argument("--band", type=int, help="of dst")
    group.add_argument("--tile-size", type=int)


def _add_reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading a file")
    group.add_argument("--coords", type=_list, metavar="NAMES", help="such as x,y or lon,lat")
    group.add_argument("--time", metavar="NAME", help="numbers or dates")
    group.add_argument("--separator", help="one character, or tab")
    group.add_argument("--decimal", choices=(".", ","), metavar="MARK")
    group.add_argument("--encoding", help="such as cp1251")
    group.add_argument("--date-format", metavar="FORMAT", help="such as %%d/%%m/%%Y")
    group.add_argument(
        "--missing",
        action="append",
        default=[],
        metavar="TEXT",
        help="also means missing; not:9999 keeps 9999",
    )
    group.add_argument("--sheet", "--layer", help="of a workbook, or of a GeoPackage")
    group.add_argument(
        "--select", type=_pairs, default=[], metavar="month=1,level=200", help="entries of NetCDF"
    )


def _add_hardware(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("hardware")
    group.add_argument("--cores", type=int, help="for each process")
    group.add_argument("--gpus", type=int, help="0 for none, 1 to insist (one, if the work gains)")
    group.add_argument("--engine", choices=tuple(ENGINES))
    group.add_argument("--process-grid", type=_shape, metavar="PxQ", help="under mpirun")
