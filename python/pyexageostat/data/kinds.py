"""Telling from their name and their look whether values are classes or directions."""

import re
from typing import Any

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.data.classes import Classes, Levels, as_number, holds_classes, is_categorical
from pyexageostat.data.frames import column_names
from pyexageostat.data.labelled import Labelled

_POINTS = "n nne ne ene e ese se sse s ssw sw wsw w wnw nw nnw".split()  # noqa: SIM905
_QUALIFIERS = r"\d+|m|deg|degs|degrees?|true|mag|magnetic|from|to|mean|avg|obs|[nt]"
_DIRECTIONS = r"\w*(direction|richtung|richting)|(wind|wnd|wave|curr?|current)dir|wdir|drct"
_DIRECTIONS += "|aspect|bearing|azimuth?|azim|heading"
_ABBREVIATIONS = "wd|mwd|wdr|dir|azi"  # which stand for other things too
_CLASSES = r"\w*(class|type|category|code)|soil|rock|geology|litho(logy)?|facies|landuse|landcover"
_MOST_CODES, _ROWS_A_CODE, _FEW_CODES = 20, 4, 6


def _last_word(name: str) -> str:
    """The word that says what a name is of, as "dir" does in "WindDir10m (deg)"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*", "", name)).lower()
    words = [w for w in re.findall(r"[^\W\d_]+", spaced) if not re.fullmatch(_QUALIFIERS, w)]
    return words[-1] if words else ""


def least_reach_of_directions(name: str) -> float | None:
    """How far from 0 values of this name must reach to be degrees, or None if they never are."""
    if re.fullmatch(_DIRECTIONS, word := _last_word(name)):
        return 2 * np.pi
    return 90.0 if re.fullmatch(_ABBREVIATIONS, word) else None


def look_like_angles(values: Floats, name: str) -> bool:
    """Whether values have a direction's name, and are mostly degrees or span a turn in radians."""
    reach = least_reach_of_directions(name)
    if reach is None:
        return False
    are_degrees = np.mean((values >= -180) & (values <= 360)) > 0.7 and np.ptp(values) > 180
    return bool(are_degrees or (np.pi < np.ptp(values) <= reach == 2 * np.pi))


def compass_degrees(levels: Levels) -> Floats | None:
    """The direction of each level, if all are points of the compass such as NNE."""
    words = [str(level).strip().lower() for level in levels]
    return 22.5 * np.array([*map(_POINTS.index, words)]) if set(words) <= {*_POINTS} else None


def as_classes(values: Any, is_stated: bool) -> Labelled | None:
    """One column of categories or text as a table of their codes, and anything else as None.

    Unless they are stated to be classes, texts that spell measurements are none.
    """
    if isinstance(values, Labelled):
        return values if values.levels else None
    names, column = column_names(values), values
    if hasattr(values, "columns") and hasattr(values, "iloc") and values.shape[1] == 1:
        column = values.iloc[:, 0]
    elif isinstance(values, list | tuple):
        column = np.array(values, object)
    if not hasattr(column, "dtype") or np.shape(column)[1:] not in ((), (1,)):
        return None
    is_text = column.dtype.kind in "OUST" and not is_categorical(column)
    if not (is_text or is_categorical(column) or (is_stated and column.dtype.kind == "b")):
        return None
    column = column if np.ndim(column) == 1 else np.ravel(column)
    if is_text and not is_stated and not _is_text_of_classes(column):
        return None
    found = Classes.complete("values", column)
    return Labelled(found.codes[:, None], names, levels=(found.levels,))


def _is_text_of_classes(column: Any) -> bool:
    levels = Classes.of(column).levels if holds_classes(column) else ()
    words = [level for level in levels if isinstance(level, str)]
    numbers = [each for level in levels if isinstance(each := as_number(level), float)]
    are_measured = any(each % 1 for each in numbers) or len(numbers) > _MOST_CODES
    is_censored = bool(numbers) and any(re.fullmatch(r"[<>≤≥=\s]+[\d.,]+", w) for w in words)
    return bool(words) and not (are_measured or is_censored)


def look_like_codes(values: Floats, name: str) -> bool:
    """Whether values are a few whole numbers that are unlike counts and rounded measurements.

    Those have one hump, apart from any zeros, and thin out towards any end that is not 0.
    """
    distinct, counts = np.unique(values, return_counts=True)
    is_few = 2 <= len(distinct) <= min(_MOST_CODES, len(values) / _ROWS_A_CODE)
    if not is_few or np.any(distinct % 1) or distinct.tolist() == [0, 1]:
        return False
    if re.fullmatch(_CLASSES, _last_word(name)) or (
        distinct[0] > 0 and len(distinct) <= _FEW_CODES
    ):
        return True
    ends = [counts[:-3:-1], *([counts[:2]] if distinct[0] > 0 else [])]
    is_blunt = any(last >= max(10, 0.6 * before) for last, before in ends)
    inner = counts[int(distinct[0] == 0) :]
    rim = np.minimum(np.maximum.accumulate(inner), np.maximum.accumulate(inner[::-1])[::-1])
    return bool(is_blunt or np.any(rim - inner > 3.5 * np.sqrt(rim + inner)))
