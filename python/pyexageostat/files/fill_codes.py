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
NO_CODE = "not:"  # before a number in `missing`, to say that it is a value


def without_fill_codes(
    name: str, values: Floats, stated: Sequence[str] | None, may_guess: bool = True
) -> tuple[Floats, list[str]]:
    """The values with NaN for the `stated` codes, and for usual codes that lie far from all else.

    The usual codes that were found come second. One that could be a measurement is named, and kept.
    `stated` is None where the user has no way to state any.
    """
    guessed, kept = [], []
    for text in stated or ():
        with contextlib.suppress(ValueError):
            number = float(text.removeprefix(NO_CODE))
            if text.startswith(NO_CODE):
                kept.append(number)
            else:
                values = np.where(np.isclose(values, number, rtol=1e-7, atol=0), np.nan, values)
    for extreme in (np.fmin, np.fmax) if may_guess else ():
        while np.isfinite(code := extreme.reduce(values, initial=0)) and _is_code(code):
            if np.isclose(code, kept, rtol=1e-7).any():
                break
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
                if_code, if_value = _cures(code, stated is not None)
                if _could_be_measured(code, others):
                    advice = f"If it is a code for a missing one, {if_code}"
                    warn(f"{found} is kept as a value. {advice}", DataWarning)
                    break
                if _could_be_ceiling(code, int(is_code.sum()), others):
                    raise ValueError(
                        f"{found} may be a code for a missing value, or the top of the scale. "
                        f"If it is a code, {if_code}. If it is a value, {if_value}"
                    )
            values = np.where(is_code, np.nan, values)
            guessed.append(repr(float(code)))
            note_change(f"taking {found} as missing")
    return values, guessed


def _cures(code: float, has_options: bool) -> tuple[str, str]:
    """How a user says that a number is a code, and how that it is a value."""
    if not has_options:
        return "make it NaN", "give the numbers in plain arrays"
    return f"give `missing={code:.10g}`", f"give `missing='{NO_CODE}{code:.10g}'`"


def _could_be_ceiling(extreme: float, count: int, others: Floats) -> bool:
    """Whether an extreme is common and tops the others' scale, as 9999 m of visibility does."""
    is_common = count > 1 and count >= len(others) / 20
    return bool(is_common and others.min() >= 0 and 0 < extreme < 10 * others.max())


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
