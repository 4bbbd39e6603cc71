"""Numbers that stand for a missing value."""

import contextlib
from collections.abc import Sequence

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.errors import DataWarning, warn
from pyexageostat.notes import note

_CERTAIN = [-999, -999.25, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999]
_CERTAIN += [-32768, -32767]
_SIZES = [99, 99.9, 99.99, 888, 7777, 8888, 9998, 65535, 99999.9, 9999999, 2**31 - 1, 2**32 - 1]
_HUGE = 5e19
_FEWEST_OTHERS = 10  # values, beside which a doubtful code can stand out


def without_fill_codes(
    name: str, values: Floats, stated: Sequence[str], may_guess: bool = True
) -> tuple[Floats, list[str]]:
    """The values with NaN for the `stated` codes, and for usual codes with no other value near.

    The usual codes that were found come second. One that could be a measurement is named, and kept.
    """
    guessed = []
    for text in stated:
        with contextlib.suppress(ValueError):
            values = np.where(np.isclose(values, float(text), rtol=1e-7, atol=0), np.nan, values)
    for extreme in (np.fmin, np.fmax) if may_guess else ():
        while np.isfinite(code := extreme.reduce(values, initial=0)) and _is_code(code):
            is_code = values == code
            others = values[~is_code & ~np.isnan(values)]
            if np.any(others / code > 0.5):
                break
            if abs(code) < _HUGE and not np.isclose(code, _CERTAIN, rtol=1e-7).any():
                if len(others) >= _FEWEST_OTHERS:
                    warn(
                        f"{code:.7g} in {name} ({is_code.sum():,} rows) looks like a code for a "
                        f"missing value, but is kept. If it is one, give `missing={code:.10g}`",
                        DataWarning,
                    )
                break
            values = np.where(is_code, np.nan, values)
            guessed.append(repr(float(code)))
            note(f"taking {code:g} in {name} as missing ({is_code.sum():,} rows)")
    return values, guessed


def _is_code(number: float) -> bool:
    sizes = np.abs([*_SIZES, *_CERTAIN])
    return bool(abs(number) > _HUGE or np.isclose(abs(number), sizes, rtol=1e-7).any())
