"""What a choice tells its user to check."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pyexageostat.arrays import Indices
from pyexageostat.choosing.candidates import has_gross_errors
from pyexageostat.choosing.trials import Trials
from pyexageostat.data.checks import describe_rows
from pyexageostat.notes import collecting, note
from pyexageostat.responses.robust import Robust
from pyexageostat.results.fit import Fit
from pyexageostat.validation.scores import Scores

_HARMLESS = ("bound", "given_bound")
_RULING = 0.6  # of the score, that comes from wild values


def doubts_of(fits: Sequence[Fit], tried: Trials, held_out: Scores) -> list[str]:
    """Of the heaviest fit, of wild values that nothing else has named, and of the intervals."""
    doubts = [str(each) for each in fits[0].diagnoses if each.kind not in _HARMLESS]
    named = [*_noted_outliers(fits), *(row for each in fits[0].diagnoses for row in each.rows)]
    best = min(tried.scored, key=lambda each: each.score)
    wild = np.unique(tried.design.tested[tried.rows[best.wild > best.score]])
    if wild.size and best.recipe.robust and has_gross_errors(best, tried.data):
        doubts.append(
            f"the map takes what is extreme in {describe_rows(wild)} for error. If it is real, "
            "as at a hot spot, the map misses it: state robust=False (--no-robust)"
        )
    elif (unnamed := np.setdiff1d(wild, named)).size and best.wild.mean() > _RULING * best.score:
        doubts.append(
            f"most of the score comes from {describe_rows(unnamed)}, which no model comes near. "
            "Check the data there, since one wrong value can distort the map"
        )
    if (worst := float(np.min(held_out.coverage))) < 0.92 - 2.5 * np.sqrt(0.05 / len(tried.rows)):
        doubts.append(f"95% intervals cover only {100 * worst:.0f}% of the held-out values")
    return doubts


def _noted_outliers(fits: Sequence[Fit]) -> Indices:
    """A robust fit does not warn of the values that it discounts, though they may be real."""
    robust = [f for f in fits if any(isinstance(part, Robust) for part in f.model.parts.values())]
    rows = np.empty(0, np.intp)
    try:
        with collecting(is_passed_on=False):
            rows = robust[0].outliers() if robust else rows
    except (ValueError, MemoryError) as error:
        note(f"a robust model is kept, but its outliers could not be found: {error}")
    if rows.size:
        note(
            f"a robust model gives little weight to {describe_rows(rows)}, which the others "
            "contradict. Leave out any that are errors. If they are real, the map understates them "
            "(see `robust`)"
        )
    return rows
