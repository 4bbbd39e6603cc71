"""The evidence on which a finished choice is checked."""

from collections.abc import Sequence

import numpy as np

from pyexageostat.arrays import Indices
from pyexageostat.choosing.candidates import has_gross_errors
from pyexageostat.choosing.trials import Trials
from pyexageostat.data.checks import describe_rows
from pyexageostat.diagnostics import of_choice
from pyexageostat.diagnostics.diagnosis import Diagnosis
from pyexageostat.notes import note
from pyexageostat.predicting.hot_spots import HotSpots
from pyexageostat.responses.robust import Robust
from pyexageostat.results.fit import Fit
from pyexageostat.runtime.job import Job
from pyexageostat.validation.scores import Scores


def reviewed(fits: Sequence[Fit], tried: Trials, held_out: Scores) -> tuple[Diagnosis, ...]:
    """What the checks of a choice find, for the kept fits and their mixture's scores."""
    best = tried.best
    named = [row for fit in fits for each in fit.diagnoses for row in each.rows]
    folds = of_choice.HeldOut(
        tested=len(tried.rows),
        scores=held_out,
        wild_rows=np.unique(tried.design.tested[tried.rows[best.wild > best.score]]),
        wild_share=float(best.wild.mean()) / best.score if best.score else 0.0,
        is_discounting=best.recipe.robust and has_gross_errors(best, tried.data),
        untested_share=tried.design.untested_share,
        named_rows=[*named, *_noted_outliers(tried.job, fits)],
    )
    return of_choice.CHECKS.run(folds)


def _noted_outliers(job: Job, fits: Sequence[Fit]) -> Indices:
    """Note the rows that a robust fit discounts. It does not warn of them, but they may be real."""
    robust = next((each for each in fits if isinstance(each.model.main, Robust)), None)
    rows = HotSpots.of(job, robust._problem.main).sites if robust else np.empty(0, np.intp)
    if rows.size:
        note(
            f"a robust model gives little weight to {describe_rows(rows)}, which the others "
            "contradict. Leave out any that are errors. If they are real, the map understates them "
            "(see `robust`)"
        )
    return rows
