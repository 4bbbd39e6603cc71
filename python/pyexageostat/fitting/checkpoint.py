"""A fit's evaluations so far, on disk.

The search is deterministic, so a fit resumes by running again and looking its evaluations up. On
another processor or in another release it may stray from them, and then goes on from the best.
The file is JSON, and is replaced whole.
"""

from __future__ import annotations

import json
import math
import time
from collections.abc import Callable
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.atomic import PathName, check_writable, replacing
from pyexageostat.covariances.parameters import Theta
from pyexageostat.covariances.surfaces import Surfaces
from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.likelihood.problem import Problem
from pyexageostat.limits import check_json
from pyexageostat.methods.base import Method
from pyexageostat.methods.plan import Plan
from pyexageostat.methods.solver import Storage
from pyexageostat.responses.profile import Solution
from pyexageostat.runtime.job import Job
from pyexageostat.runtime.process import process

_FORMAT, _VERSION = "pyexageostat checkpoint", 1
_SECONDS_BETWEEN_WRITES = 5.0  # for the warm start's many cheap evaluations


class Stage(Enum):
    """Which likelihood was evaluated. The values are part of the file's format."""

    SURFACES = "how the field varies"
    ROUGH = "warm start"
    REFINED = "warm start, refined"
    SURROGATE = "warm start on all the data"
    FULL = "factorisation"
    REPLANNED = "new plan"
    STOPPED = "stopped in the warm start"

    @property
    def is_costly(self) -> bool:
        return self in (Stage.FULL, Stage.REPLANNED, Stage.STOPPED)


class Checkpoint:
    """Without a path, it remembers nothing.

    `method` is the one to go on with, which for a file of release 0.1.0 is as it was there.
    """

    def __init__(self, job: Job, path: PathName | None, problem: Problem, method: Method) -> None:
        self._path, self._written, self.method = path, time.monotonic(), method
        self._records: dict[str, Any] = {}
        if path is not None:
            methods = {
                problem.fingerprint(spelling): each
                for each, spelling in ((method, repr(method)), method.as_released())
            }
            self._problem, self._records = job.from_first_rank(
                lambda: self._read(check_writable(path), list(methods))
            )
            self.method = methods[self._problem]
        self._unvisited = {key for key in self._records if key.startswith(f"{Stage.FULL.value}: ")}

    def take_best_unvisited(self, reached: float) -> Theta | None:
        """The best full evaluation that the search has missed, if it beats `reached`. Only once."""
        logliks = {key: self._records[key].get("loglik", -math.inf) for key in self._unvisited}
        self._unvisited = set()
        best = max(sorted(logliks), key=logliks.__getitem__, default=None)
        return self._records[best]["values"] if best and logliks[best] > reached else None

    def record(
        self,
        stage: Stage,
        part: str,
        theta: Theta,
        plan: Plan,
        compute: Callable[[], dict[str, Any]],
    ) -> dict[str, Any]:
        if self._path is None:
            return compute()
        key = (
            f"{part} of " * bool(part)
            + f"{stage.value}: {list(map(float, theta.values()))}{plan.label}"
        )
        self._unvisited.discard(key)
        if key not in self._records:
            try:
                record = compute()
            except NotPositiveDefiniteError as failure:
                record = {"failure": str(failure)}
            self._records[key] = record | {"plan": dict(plan.learnt)}
            if stage.is_costly or time.monotonic() > self._written + _SECONDS_BETWEEN_WRITES:
                self.write()
        record = self._records[key]
        plan.learnt = dict(record["plan"])
        if "failure" in record:
            raise NotPositiveDefiniteError(record["failure"])
        return record

    def whole(self, stage: Stage, compute: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        """A stage that is kept only once it is complete."""
        if stage.value not in self._records:
            self._records[stage.value] = compute()
            self.write()
        return self._records[stage.value]

    def _read(self, path: Path, problems: list[str]) -> tuple[str, dict[str, Any]]:
        if not path.exists() or path.stat().st_size == 0:
            return problems[0], {}
        advice = "It was left as it is: give checkpoint another path, or delete the file"
        check_json(str(path), path.stat().st_size)
        try:
            content = json.loads(path.read_bytes())
            kind, version = content["format"], content["version"]
        except (ValueError, KeyError, TypeError, RecursionError):
            kind = version = None
        if kind != _FORMAT:
            raise ValueError(f"{path} is not a checkpoint, or is damaged. {advice}")
        if version != _VERSION:
            raise ValueError(f"{path} is a checkpoint from a newer pyexageostat. {advice}")
        if content.get("problem") not in problems:
            raise ValueError(
                f"{path} is the checkpoint of other data, or of another model, method or trend. "
                f"{advice}"
            )
        records = content.get("evaluations")
        if not (isinstance(records, dict) and all(map(_is_sound, records.values()))):
            raise ValueError(f"{path} is a damaged checkpoint. {advice}")
        return content["problem"], content["evaluations"]

    def write(self) -> None:
        if self._path is not None and process.is_first_rank():
            content = {"format": _FORMAT, "version": _VERSION, "problem": self._problem}
            with replacing(self._path) as draft:
                draft.write_text(json.dumps(content | {"evaluations": self._records}))
        self._written = time.monotonic()


def _is_sound(record: Any) -> bool:
    try:
        if "knots" in record:
            surfaces = Surfaces.of(record)
            return not surfaces.knots or bool(
                np.isfinite(surfaces.logs(np.array(surfaces.knots))).all()
            )
        numbers = [*record["plan"].values()]
        if "gradient" in record:
            numbers += (
                np.hstack([record["information"], np.c_[record["gradient"]]]).ravel().tolist()
            )
        elif "variances" in record:
            numbers += record["variances"]
        elif "failure" not in record:
            found = as_evaluation(record)
            numbers += [found.loglik, found.storage.bytes, *found.theta.values()]
            numbers += [*found.profiled_errors.values(), *found.coefficients.tolist()]
        return all(isinstance(number, int | float) for number in numbers)
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, OverflowError):
        return False


def as_record(evaluation: Solution) -> dict[str, Any]:
    fields = vars(evaluation) | vars(evaluation.storage) | {"values": evaluation.theta}
    return {
        name: value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        for name, value in fields.items()
        if name not in ("storage", "theta", "residuals", "inner", "mode_weights")
    }


def as_evaluation(record: dict[str, Any]) -> Solution:
    coefficients = np.array(record["coefficients"], float)
    return Solution(
        record["loglik"],
        record["values"],
        coefficients,
        np.array(record["coefficient_root"], float).reshape(
            len(coefficients), -1 if len(coefficients) else 0
        ),
        Storage(record["bytes"], record["ranks"] and np.array(record["ranks"], np.intp)),
        np.empty(0),
        record["is_settled"],
        record["profiled_errors"],
    )
