"""A fit's evaluations so far, on disk.

The search is deterministic, so a fit resumes by running again and looking its evaluations up. The
file is JSON, and is replaced whole.
"""

from __future__ import annotations

import json
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.errors import NotPositiveDefiniteError
from pyexageostat.files.atomic import PathName, check_writable, replacing
from pyexageostat.likelihood.base import Evaluation
from pyexageostat.methods.base import Plan, Storage
from pyexageostat.runtime.job import Job
from pyexageostat.runtime.process import process

_FORMAT, _VERSION = "pyexageostat checkpoint", 1
_SECONDS_BETWEEN_WRITES = 5.0  # for the warm start's many cheap evaluations


class Checkpoint:
    """Without a path, it remembers nothing."""

    def __init__(self, job: Job, path: PathName | None, problem: Callable[[], str]) -> None:
        self._path, self._written = path, time.monotonic()
        self._records: dict[str, Any] = {}
        if path is not None:
            self._problem = problem()
            self._records = job.from_first_rank(lambda: self._read(check_writable(path)))

    def knows(self, key: str) -> bool:
        return key in self._records

    def evaluation(
        self, key: str, plan: Plan, compute: Callable[[], Evaluation], is_costly: bool
    ) -> Evaluation:
        if self._path is None:
            return compute()
        if key not in self._records:
            try:
                record = _encode(compute())
            except NotPositiveDefiniteError as failure:
                record = {"failure": str(failure)}
            self._records[key] = record | {"plan": plan.learnt}
            if is_costly or time.monotonic() > self._written + _SECONDS_BETWEEN_WRITES:
                self._write(self._path)
        record = self._records[key]
        plan.learnt = record["plan"]
        if "failure" in record:
            raise NotPositiveDefiniteError(record["failure"])
        return _decode(record)

    def _read(self, path: Path) -> dict[str, Any]:
        if not path.exists() or path.stat().st_size == 0:
            return {}
        advice = "It was left as it is: give checkpoint another path, or delete the file"
        try:
            content = json.loads(path.read_bytes())
            kind, version = content["format"], content["version"]
        except (ValueError, KeyError, TypeError):
            kind = version = None
        if kind != _FORMAT:
            raise ValueError(f"{path} is not a checkpoint, or is damaged. {advice}")
        if version != _VERSION:
            raise ValueError(f"{path} is a checkpoint from a newer pyexageostat. {advice}")
        if content.get("problem") != self._problem:
            raise ValueError(
                f"{path} is the checkpoint of other data, or of another model, method or trend. "
                f"{advice}"
            )
        return content["evaluations"]

    def _write(self, path: PathName) -> None:
        if process.is_first_rank():
            content = {"format": _FORMAT, "version": _VERSION, "problem": self._problem}
            with replacing(path) as draft:
                draft.write_text(json.dumps(content | {"evaluations": self._records}))
        self._written = time.monotonic()


def _encode(evaluation: Evaluation) -> dict[str, Any]:
    fields = vars(evaluation) | vars(evaluation.storage)
    return {
        name: value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        for name, value in fields.items()
        if name != "storage"
    }


def _decode(record: dict[str, Any]) -> Evaluation:
    coefficients = np.array(record["coefficients"], float)
    return Evaluation(
        record["loglik"],
        record["values"],
        coefficients,
        np.array(record["coefficient_root"], float).reshape(
            len(coefficients), -1 if len(coefficients) else 0
        ),
        Storage(record["bytes"], record["ranks"] and np.array(record["ranks"], np.intp)),
        record["is_settled"],
        record["profiled_errors"],
    )
