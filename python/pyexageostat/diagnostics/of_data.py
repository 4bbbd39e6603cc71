"""Notes on how a model takes its data, where that may not be what their owner meant."""

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.checks import listed
from pyexageostat.data.covariates import covariate_names
from pyexageostat.data.frames import folded
from pyexageostat.errors import DataWarning, warn
from pyexageostat.likelihood.problem import Problem
from pyexageostat.notes import note

_MOST_CODES = 9


def describe(problem: Problem) -> None:
    """Note the classes, the numbers that look like codes, and the censoring limits."""
    data = problem.data
    table = data.covariates
    columns = zip(covariate_names(table), table.numbers.T, table.column_levels(), strict=True)
    for name, numbers, levels in columns:
        if levels is not None:
            used = [str(levels[int(code)]) for code in np.unique(numbers)]
            note(f"classes: {name} has the levels {listed(used)}")
            if len(set(map(folded, used))) < len(used):
                warn(f"some levels of {name} differ only in letter case or spaces", DataWarning)
        elif _are_codes(numbers):
            note(
                f"{name} has only whole numbers from {numbers.min():g} to {numbers.max():g}, and "
                f"is fitted with one slope. If they are codes, make it a class: `classes={name}`"
            )
    if data.censored is None:
        return
    for side, word in ((-1, "below"), (1, "above")):
        limits = data.values.numbers[data.censored.numbers == side]
        if limits.size:
            ends = " to ".join(f"{end:g}" for end in np.unique([limits.min(), limits.max()]))
            note(f"censored: {limits.size:,} {word} a limit of their own ({ends})")


def _are_codes(numbers: Floats) -> bool:
    are_small_and_whole = bool(np.ptp(numbers) < _MOST_CODES) and not (numbers % 1).any()
    return are_small_and_whole and len(np.unique(numbers)) > 2


def note_layers(problem: Problem) -> None:
    """Note a thin body of sites, before a fit that takes no account of it."""
    if lacks_vertical_range(problem, thinness=10):
        note(
            "the third coordinate spans far less than the others, but has their range "
            "(see `Anisotropic(vertical=None)`)"
        )


def lacks_vertical_range(problem: Problem, thinness: float) -> bool:
    """Whether the sites span so many times less in depth, which has no range of its own."""
    places = problem.observations.rows.locations
    if places.on_sphere or places.space.shape[1] < 3:
        return False
    extents = np.ptp(places.space, axis=0)
    has_own = any("vertical" in name for name in problem.model.parameters())
    return not has_own and 0 < extents[2] < extents[:2].max() / thinness
