"""The result of `choose`, and its file."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyexageostat.arrays import Floats
from pyexageostat.atomic import PathName
from pyexageostat.covariances.model import Model
from pyexageostat.diagnostics.diagnosis import Diagnosis
from pyexageostat.forest.base import Forest
from pyexageostat.forest.kinds import forest_for
from pyexageostat.likelihood.problem import Problem
from pyexageostat.maps.survey import Survey
from pyexageostat.predicting.importance import crps_of, importance
from pyexageostat.predicting.member import Member
from pyexageostat.predicting.predictor import Predictor
from pyexageostat.predicting.with_forest import with_forest
from pyexageostat.results import fit_file
from pyexageostat.results.fit import Fit, from_parts
from pyexageostat.results.result import Result
from pyexageostat.runtime.job import collective
from pyexageostat.validation.scores import Scores

_KEPT_ROWS = 1000


class Candidate(NamedTuple):
    """A row of `Choice.table`. One that could not be fitted has no score."""

    model: str
    score: float | None
    weight: float
    reason: str


class Kept(NamedTuple):
    """A fit that a choice has kept, its weight, and the columns of the covariates that it uses."""

    fit: Fit
    weight: float
    columns: tuple[int, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Choice(Result):
    """The models that `choose` kept, which predict together. Printing it shows what was tried.

    It predicts, validates, reports and saves as a `Fit` does. Each prediction is a mixture of the
    fits' and any forest's. Its default map fills a concave outline of the sites, and every map has
    the layer ``extrapolated``, which is 1 where a cell lies farther from the data than the folds
    tested, in place or in its covariates.

    Attributes
    ----------
    table : tuple of Candidate
        Every model that was tried, as the named tuple ``(model, score, weight, reason)``. The score
        is the CRPS in the folds. ``pandas.DataFrame(choice.table)`` makes a data frame of it.
    score : float
        The CRPS to expect of the mixture: each fold's, with weights that the other folds chose.
    scores : Scores
        Of the final mixture in the folds, which the choosing flatters a little.
    folds : str
        What was held out.
    notes : tuple of str
        What was assumed about the data, and then the `diagnoses` in words.
    """

    table: tuple[Candidate, ...]
    score: float
    scores: Scores
    folds: str
    notes: tuple[str, ...]
    _kept: tuple[Kept, ...]
    _frame: Problem  # all the data, under the simplest model that takes them
    _predicts_counts: bool
    _limits: Floats | None
    _reach: float | None  # the distance from the data up to which the folds tested it
    _forest: Forest | None
    _pit: Floats | None  # the chances of less than each held-out value, and of at most it
    _own_diagnoses: tuple[Diagnosis, ...]

    _response, _score_name = "", "CRPS"  # which the choices of classes and directions change

    @property
    def fits(self) -> tuple[Fit, ...]:
        """The fits that have a weight, the heaviest first."""
        return tuple(each.fit for each in self._kept)

    @property
    def weights(self) -> tuple[float, ...]:
        """The weight of each of `fits`. They sum to 1, and share what any forest leaves."""
        return tuple(each.weight for each in self._kept)

    @property
    def model(self) -> Model:
        """The model of the heaviest fit."""
        return self._heaviest.model

    @property
    def diagnoses(self) -> tuple[Diagnosis, ...]:
        """Each reason to doubt the choice: those of all its fits, and then those of the folds."""
        of_fits = (each for fit in self.fits for each in fit.diagnoses)
        return tuple(dict.fromkeys([*of_fits, *self._own_diagnoses]))

    @collective
    def importance(self) -> Any:
        """How much the held-out score worsens without each covariate, and without the places.

        The heaviest model and any forest are fitted again without each, and scored in five folds
        of at most 1,500 values. A covariate that others can stand in for adds little, and one that
        is of no use adds about zero, of either sign. It needs pandas.

        Returns
        -------
        pandas.Series
            In the units of `score`, with the greatest first. The index has the covariates' names,
            and "places".
        """
        return self._importance.copy()

    @cached_property
    def _importance(self) -> Any:
        return importance(self._frame, crps_of(self._frame, self._members[0], self._forest))

    def fingerprint(self) -> str:
        """A short text that differs between choices."""
        return " ".join(each.fingerprint() for each in self.fits)

    @property
    def _problem(self) -> Problem:
        return self._frame

    @property
    def _heaviest(self) -> Fit:
        return self.fits[0]

    @cached_property
    def _members(self) -> list[Member]:
        return [
            Member(k.fit._problem, k.fit.asked, k.fit.method, *k[1:], self._limits)
            for k in self._kept
        ]

    def _predictor(self) -> Predictor:
        """Few values have many sets of parameters, whose small factors are worth keeping."""
        is_small = len(self._frame.observations.rows) <= _KEPT_ROWS
        return self._lasting_predictor if is_small else self._new_predictor()

    @cached_property
    def _lasting_predictor(self) -> Predictor:
        return self._new_predictor()

    def _new_predictor(self) -> Predictor:
        used = None if self._forest else sorted({k for each in self._kept for k in each.columns})
        survey = Survey(self._frame, self._reach, used)
        kriging = self._frame, self._members, self._predicts_counts, survey
        return with_forest(self._forest, *kriging) if self._forest else Predictor(*kriging)

    def _encode(self) -> bytes:
        about = {name: getattr(self, name) for name in ("table", "score", "folds", "notes")}
        about["scores"] = tuple(
            tuple(np.ravel(each)) if np.ndim(each) else each for each in self.scores
        )
        about["members"] = tuple((each.weight, each.columns) for each in self._kept)
        about |= {"frame": self._problem.model, "predicts_counts": self._predicts_counts}
        about |= {"reach": self._reach, "limits": self._limits, "pit": self._pit}
        about |= self._forest.arrays() if self._forest else {}
        files = {
            f"fit {k}": np.frombuffer(each._encode(), np.uint8) for k, each in enumerate(self.fits)
        }
        return fit_file.encode(about | files | {"diagnoses": self._own_diagnoses}, self.data)

    def __reduce__(self) -> tuple[Any, ...]:
        return _decode, (self._encode(), "the pickle")

    def __repr__(self) -> str:
        width = max(len(row.model) for row in self.table)
        lines = [f"  {'model':<{width}}  {self._score_name:>10}  weight"] + [
            f"  {row.model:<{width}}  {'' if row.score is None else f'{row.score:.5g}':>10}  "
            f"{row.weight:6.2f}  {row.reason}"
            for row in self.table
        ]
        return "\n".join([f"Choice by {self.folds}", "", *lines, "", self._verdict(), *self.notes])

    def _verdict(self) -> str:
        coverage = 100 * np.mean(self.scores.coverage)
        return (
            f"Together: a CRPS of {self.score:.5g}, and 95% intervals that cover {coverage:.0f}%."
        )


def load(path: PathName) -> Any:
    """Read a file that a `save` wrote, in this release or an earlier one. It runs no code.

    Parameters
    ----------
    path : path

    Returns
    -------
    Fit or Choice

    Raises
    ------
    ValueError
        For a truncated or foreign file, or one from a newer release.
    """
    return _decode(Path(path).expanduser().read_bytes(), str(path))


def _decode(content: bytes, name: str) -> Fit | Choice:
    fields, data = fit_file.decode(content, name)
    if "response" in fields:
        with fit_file.refusing_damage(name):
            [kind] = (k for k in fit_file._family(Choice) if k._response == fields["response"])
            return kind._decoded(fields, data, name)
    if "members" not in fields:
        return from_parts(fields, data, name)
    with fit_file.refusing_damage(name):
        kept = tuple(
            Kept(from_parts(*fit_file.decode(fields[f"fit {k}"].tobytes(), name), name), *own)
            for k, own in enumerate(fields["members"])
        )
        choice = Choice(
            tuple(Candidate(*row) for row in fields["table"]),
            fields["score"],
            Scores(*(np.array(each) if np.ndim(each) else each for each in fields["scores"])),
            fields["folds"],
            fields["notes"],
            kept,
            frame := Problem.of(fields["frame"], data),
            fields["predicts_counts"],
            fields.get("limits"),
            fields.get("reach"),
            forest_for(frame).from_arrays(frame, fields),
            fields.get("pit"),
            fields["diagnoses"],
        )
        repr(choice), choice.model
    return choice
