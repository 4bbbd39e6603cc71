"""The result of `choose`, and its file."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyexageostat.atomic import PathName
from pyexageostat.choosing.pool import Member, PooledPredictor
from pyexageostat.covariances.model import Model
from pyexageostat.data.covariates import columns_of
from pyexageostat.data.observations import Data
from pyexageostat.distributions.mixture import averaged
from pyexageostat.distributions.prediction import Prediction
from pyexageostat.likelihood.problem import Problem
from pyexageostat.predictor import Predictor
from pyexageostat.reporting.page import write_report
from pyexageostat.results import fit_file
from pyexageostat.results.fit import Fit, from_parts
from pyexageostat.results.result import Predicting
from pyexageostat.runtime.job import collective
from pyexageostat.validation.scores import Scores


class Candidate(NamedTuple):
    """A row of `Choice.table`. One that could not be fitted has no score."""

    model: str
    score: float | None
    weight: float
    reason: str


@dataclass(frozen=True, eq=False, repr=False)
class Choice(Predicting):
    """The models that `choose` kept, which predict together. Printing it shows what was tried.

    It has the methods of `Predictor`. Each prediction is a mixture of the fits', and includes the
    uncertainty of their parameters where there are at most 1,000 values.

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
        What was assumed about the data, and any doubts about the fits.
    """

    table: tuple[Candidate, ...]
    score: float
    scores: Scores
    folds: str
    notes: tuple[str, ...]
    _members: tuple[Member, ...]
    _problem: Problem  # all the data, under the simplest model that takes them
    _predicts_counts: bool

    @property
    def fits(self) -> tuple[Fit, ...]:
        """Those that have a weight, the heaviest first."""
        return tuple(each.fit for each in self._members)

    @property
    def weights(self) -> tuple[float, ...]:
        """Of `fits`. They sum to 1."""
        return tuple(each.weight for each in self._members)

    @property
    def model(self) -> Model:
        """That of the heaviest fit."""
        return self.fits[0].model

    @property
    def data(self) -> Data:
        """As for `Fit`."""
        return self._problem.data

    @property
    def variable_names(self) -> tuple[str, ...]:
        """As for `Fit`."""
        return self.data.variable_names

    def fingerprint(self) -> str:
        """A short text that differs between choices."""
        return " ".join(each.fingerprint() for each in self.fits)

    def _predictor(self) -> Predictor:
        return PooledPredictor(self._problem, self._members, self._predicts_counts)

    def cross_validate(self, *unnamed: Any, **named: Any) -> Prediction:
        """The mixture of each `Fit.cross_validate`. The models are not chosen again."""
        return averaged(
            [each.cross_validate(*unnamed, **named) for each in self.fits], self.weights
        )

    def leave_one_out(self, **named: Any) -> Prediction:
        """The mixture of each `Fit.leave_one_out`."""
        return averaged([each.leave_one_out(**named) for each in self.fits], self.weights)

    def predict_held_out(self, test: Data, **named: Any) -> Prediction:
        """The mixture of each `Fit.predict_held_out`."""
        found = [
            each.fit.predict_held_out(
                replace(test, covariates=columns_of(test.covariates, each.columns)), **named
            )
            for each in self._members
        ]
        return averaged(found, self.weights)

    @collective
    def report(self, path: PathName, **options: Any) -> None:
        """As `Fit.report`, with the models that were compared."""
        write_report(self, self.fits, path, **options)

    def _encode(self) -> bytes:
        about = {name: getattr(self, name) for name in ("table", "score", "folds", "notes")}
        about["scores"] = tuple(
            tuple(np.ravel(each)) if np.ndim(each) else each for each in self.scores
        )
        about["members"] = tuple((each.weight, each.columns) for each in self._members)
        about |= {"frame": self._problem.model, "predicts_counts": self._predicts_counts}
        files = {
            f"fit {k}": np.frombuffer(each._encode(), np.uint8) for k, each in enumerate(self.fits)
        }
        return fit_file.encode(about | files | {"diagnoses": ()}, self.data)

    def __reduce__(self) -> tuple[Any, ...]:
        return _decode, (self._encode(), "the pickle")

    def __repr__(self) -> str:
        width = max(len(row.model) for row in self.table)
        lines = [f"  {'model':<{width}}  {'CRPS':>10}  weight"] + [
            f"  {row.model:<{width}}  {'' if row.score is None else f'{row.score:.5g}':>10}  "
            f"{row.weight:6.2f}  {row.reason}"
            for row in self.table
        ]
        coverage = 100 * np.mean(self.scores.coverage)
        verdict = (
            f"Together: a CRPS of {self.score:.5g}, and 95% intervals that cover {coverage:.0f}%."
        )
        return "\n".join([f"Choice by {self.folds}", "", *lines, "", verdict, *self.notes])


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
    if "members" not in fields:
        return from_parts(fields, data, name)
    try:
        members = tuple(
            Member(from_parts(*fit_file.decode(fields[f"fit {k}"].tobytes(), name), name), *own)
            for k, own in enumerate(fields["members"])
        )
        scores = Scores(*(np.array(each) if np.ndim(each) else each for each in fields["scores"]))
        table, frame = (
            tuple(Candidate(*row) for row in fields["table"]),
            Problem.of(fields["frame"], data),
        )
        choice = Choice(
            table,
            fields["score"],
            scores,
            fields["folds"],
            fields["notes"],
            members,
            frame,
            fields["predicts_counts"],
        )
        repr(choice), choice.model
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{name} is damaged: {error}") from None
    return choice
