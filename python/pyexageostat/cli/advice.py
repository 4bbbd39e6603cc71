"""Notes on a command that works, but probably not as its user meant."""

import numpy as np

import pyexageostat as egs
from pyexageostat.cli.console import say
from pyexageostat.covariances.model import Model
from pyexageostat.data.frames import folded
from pyexageostat.data.labelled import Labelled
from pyexageostat.validation.regions import Regions

_MOST_LISTED = 12
_MOST_CODES = 9


def on_covariates(covariates: Labelled) -> None:
    columns = zip(
        covariates.names or (), covariates.numbers.T, covariates.column_levels(), strict=True
    )
    for name, numbers, levels in columns:
        if levels is not None:
            used = [str(levels[int(code)]) for code in np.unique(numbers)]
            more = f" and {len(used) - _MOST_LISTED:,} more" * (len(used) > _MOST_LISTED)
            say(f"classes: {name} has the levels {', '.join(used[:_MOST_LISTED])}{more}")
            if len(set(map(folded, used))) < len(used):
                say(f"warning: some levels of {name} differ only in letter case or spaces")
        elif (
            np.ptp(numbers) < _MOST_CODES
            and not (numbers % 1).any()
            and len(np.unique(numbers)) > 2
        ):
            say(
                f"{name} has only whole numbers from {numbers.min():g} to {numbers.max():g}, and "
                f"is fitted with one slope. If they are codes, give --classes {name}"
            )


def on_limits(values: Labelled, sides: Labelled) -> None:
    for side, word in ((-1, "below"), (1, "above")):
        if (limits := values.numbers[(sides.numbers == side) & ~np.isnan(values.numbers)]).size:
            ends = " to ".join(f"{end:g}" for end in np.unique([limits.min(), limits.max()]))
            say(f"censored: {limits.size:,} {word} a limit of their own ({ends})")


def on_layers(model: Model, locations: Labelled) -> None:
    extents = np.ptp(locations.numbers, axis=0)[: locations.numbers.shape[1] - model.has_time]
    has_vertical = any(name.startswith("vertical") for name in model.parameters())
    if len(extents) == 3 and not has_vertical and 0 < extents[2] < extents[:2].max() / 10:
        say(
            "the third coordinate spans far less than the others, but has their range "
            "(see --vertical)"
        )


def on_outliers(fit: egs.Fit, name: str, regions: Regions) -> None:
    rows = [str(row) for row in regions.outliers]
    say(
        f"warning: a few values of {name} lie far from what their neighbours predict, and spoil "
        f"the intervals: {'rows' if rows[1:] else 'row'} {', '.join(rows[:_MOST_LISTED])}"
        f"{', …' * (len(rows) > _MOST_LISTED)}. Check them"
        + "".join(f", or fit with --robust. If they are right, try {warp}" for warp in _warps(fit))
    )


def on_uneven_coverage(fit: egs.Fit, name: str, regions: Regions) -> None:
    varying, field = fit.model.field.varying, fit.model.field
    if field.has_time or field.is_multivariate:
        cure = "Fit one variable and one time with --nonstationary"
    elif varying is None:
        cure = "Fit with --nonstationary, which is Nonstationary(...) in Python"
    elif "nugget" not in varying.vary:
        cure = "Try --vary variance,range,nugget"
    else:
        cure = "Try more --knots"
    if varying or field.has_time or field.is_multivariate:
        cure += "".join(f", or try {warp}" for warp in _warps(fit))
    ratio = regions.error_ratio
    say(
        f"warning: the intervals of {name} are uneven: by region they cover from "
        f"{100 * regions.coverage.min():.0f} % to {100 * regions.coverage.max():.0f} %, and errors "
        f"are {ratio.min():.2f} to {ratio.max():.2f} times as large as claimed. {cure}"
    )


def _warps(fit: egs.Fit) -> list[str]:
    """The one that these values allow, unless the fit has a response already."""
    if fit.model is not fit.model.field:
        return []
    return ["--transform log" if np.nanmin(fit.data.values.numbers) > 0 else "--tukey"]
