"""Numbers that stand for a missing value."""

import contextlib
from collections.abc import Sequence

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.errors import DataWarning, warn
from pyexageostat.notes import note_change

_CERTAIN = [-999, -999.25, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999]
_CERTAIN += [-32768, -32767]
_SIZES = [99, 99.9, 99.99, 99.999, 888, 998, 999.999, 7777, 8888, 9998, 65535, 99999.9, 99999.99]
_SIZES += [9999999, 99999999, 999999999, 2**31 - 1, 2**31, 2**32 - 1, *np.abs(_CERTAIN)]
_HUGE = 5e19
_FEWEST_OTHERS = 5  # values, beside which a doubtful code can stand out
_TAIL = 10  # the largest values, which show how fast they thin out


def without_fill_codes(
    name: str, values: Floats, stated: Sequence[str], may_guess: bool = True
) -> tuple[Floats, list[str]]:
    """The values with NaN for the `stated` codes, and for usual codes that lie far from all else.

    The usual codes that were found come second. One that could be a measurement is named, and kept.
    """
    guessed = []
    for text in stated:
        with contextlib.suppress(ValueError):
            values = np.where(np.isclose(values, float(text), rtol=1e-7, atol=0), np.nan, values)
    for extreme in (np.fmin, np.fmax) if may_guess else ():
        while np.isfinite(code := extreme.reduce(values, initial=0)) and _is_code(code):
            is_code = values == code
            others = values[~is_code & np.isfinite(values)]
            if not all(map(_is_code, np.unique(others[others / code > 0.5]))):
                break
            found = f"{code:.10g} in {name} ({is_code.sum():,} rows)"
            if abs(code) < _HUGE and not np.isclose(code, _CERTAIN, rtol=1e-7).any():
                others = others[others / code <= 0.5]
                others = others[(np.abs(others) < _HUGE) & ~np.isin(np.abs(others), _SIZES)]
                if len(others) < _FEWEST_OTHERS:
                    break
                if _could_be_measured(code, others):
                    advice = f"If it is a code for a missing one, give `missing={code:.10g}`"
                    warn(f"{found} is kept as a value. {advice}", DataWarning)
                    break
            values = np.where(is_code, np.nan, values)
            guessed.append(repr(float(code)))
            note_change(f"taking {found} as missing")
    return values, guessed


def _is_code(number: float) -> bool:
    return bool(abs(number) > _HUGE or np.isclose(abs(number), _SIZES, rtol=1e-7).any())


def _could_be_measured(extreme: float, others: Floats) -> bool:
    """Whether the others have so long a tail that one sample in twenty would reach this extreme."""
    if extreme == 99 and not np.any(others % 1):
        return True  # as a count, a percentage or a class
    if (nearest := np.max(others / extreme)) < 0.01:
        return False
    largest = np.log(np.sort(np.abs(others[others != 0]))[-_TAIL:])
    # In a Pareto tail the logarithms' gaps are exponential, and Hill (1975) estimates their mean.
    return bool(-np.log(nearest) < 3 * np.mean(largest - largest[0]))
