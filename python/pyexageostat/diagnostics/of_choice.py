"""Checks of a choice as a whole, from its scores in the folds. Each member has its own too."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyexageostat.arrays import Indices
from pyexageostat.data.checks import describe_rows
from pyexageostat.diagnostics.diagnosis import Checks, Diagnosis
from pyexageostat.diagnostics.of_map import beyond_the_folds
from pyexageostat.validation.scores import Scores

_RULING = 0.6  # of the score, that comes from wild values


class HeldOut(NamedTuple):
    """What the folds showed of the models that `choose` tried."""

    tested: int  # values
    scores: Scores  # of the final mixture
    wild_rows: Indices  # whose losses under the best model lie far beyond the usual ones
    wild_share: float  # of its score, that comes from them
    is_discounting: bool  # whether that model is robust, and the wild values are gross
    untested_share: float  # of the map, which lies farther from the data than they tested
    named_rows: list[int]  # to which a member's diagnosis or a note already points


CHECKS = Checks[HeldOut]()


@CHECKS.add
def _wild_values(folds: HeldOut) -> Iterator[Diagnosis]:
    wild, unnamed = folds.wild_rows, np.setdiff1d(folds.wild_rows, folds.named_rows)
    if wild.size and folds.is_discounting:
        yield Diagnosis(
            "discounted",
            f"the map takes what is extreme in {describe_rows(wild)} for error",
            "If it is real, as at a hot spot, the map misses it: state `robust=False`",
            tuple(wild.tolist()),
        )
    elif unnamed.size and folds.wild_share > _RULING:
        yield Diagnosis(
            "unexplained",
            f"most of the score comes from {describe_rows(unnamed)}, which no model comes near",
            "Check the data there, since one wrong value can distort the map",
            tuple(unnamed.tolist()),
        )


@CHECKS.add
def _coverage(folds: HeldOut) -> Iterator[Diagnosis]:
    worst = float(np.min(folds.scores.coverage))
    if worst < 0.92 - 2.5 * math.sqrt(0.05 / folds.tested):
        yield Diagnosis("coverage", f"95% intervals cover only {worst:.0%} of the held-out values")


@CHECKS.add
def _extrapolation(folds: HeldOut) -> Iterator[Diagnosis]:
    return beyond_the_folds(folds.untested_share)
