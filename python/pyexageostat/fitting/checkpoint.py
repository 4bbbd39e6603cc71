"""A fit's evaluations so far, on disk.

The search is deterministic, so a fit resumes by running again and looking its evaluations up. On
another processor or in another release it may stray from them, and then goes on from the best.
The file is JSON, and is replaced whole.
"""

import json
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum
from itertools import product
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from pyexageostat.approximations.profile import Solution
from pyexageostat.atomic import PathName, check_writable, replacing
from pyexageostat.covariances.parameters import Theta
from pyexageostat.covariances.surfaces import Surfaces
from pyexageostat.fitting.surrogates import Surrogate
from pyexageostat.likelihood.likelihood import Likelihood
from pyexageostat.likelihood.problem import Problem
from pyexageostat.limits import check_json
from pyexageostat.methods.base import Method, Planner
from pyexageostat.methods.exact import Exact
from pyexageostat.methods.filtered import KalmanFilter
from pyexageostat.methods.solver import Storage
from pyexageostat.methods.tlr import TLR
from pyexageostat.methods.vecchia import Vecchia
from pyexageostat.methods.vecchia_costs import USUAL_NEIGHBORS
from pyexageostat.runtime.job import Job
from pyexageostat.runtime.process import process

_FORMAT, _VERSION = "pyexageostat checkpoint", 1
_SECONDS_BETWEEN_WRITES = 5.0  # for the warm start's many cheap evaluations
GRADIENT = "slopes at"  # begins the name of a gradient's record, and is part of the format

Record = dict[str, Any]  # of numbers and lists, as JSON has them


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
    def is_full(self) -> bool:
        """Whether this stage evaluates the fit's own likelihood, and no surrogate."""
        return self in (Stage.FULL, Stage.REPLANNED, Stage.STOPPED)


@dataclass
class Checkpoint:
    """A fit's records by key, and the file that keeps them. Without a path, nothing is kept."""

    _path: PathName | None = None
    _fingerprint: str = ""  # of the problem and the method
    _records: dict[str, Record] = field(default_factory=dict)
    _written: float = field(default_factory=time.monotonic)
    _is_saved: bool = True

    def find(self, stage: Stage, likelihood: Likelihood, name: str, theta: Theta) -> Record | None:
        """The stored record of an evaluation, if any. The plan's tuning is put back as it was."""
        record = self._records.get(_key(stage, likelihood, name, theta)) if self._records else None
        if record is not None:
            likelihood.plan.tuning = dict(record["plan"])
        return record

    def keep(
        self, stage: Stage, likelihood: Likelihood, name: str, theta: Theta, record: Record
    ) -> None:
        if self._path is not None:
            tuning = {"plan": dict(likelihood.plan.tuning)}
            self._records[_key(stage, likelihood, name, theta)] = record | tuning
            self._is_saved = False
            if stage.is_full or time.monotonic() > self._written + _SECONDS_BETWEEN_WRITES:
                self.write()

    def whole(self, stage: Stage, compute: Callable[[], Record]) -> Record:
        """The record of a stage that is stored only when complete. It is computed if missing."""
        if stage.value not in self._records:
            self._records[stage.value], self._is_saved = compute(), False
            self.write()
        return self._records[stage.value]

    def best(self) -> Solution | None:
        """The highest stored solution of the fit's own likelihood."""
        prefix = f"{Stage.FULL.value}: "
        full = (record for key, record in self._records.items() if key.startswith(prefix))
        own = [record for record in full if "loglik" in record]
        return as_solution(max(own, key=itemgetter("loglik"))) if own else None

    def write(self) -> None:
        if self._path is not None and not self._is_saved and process.is_first_rank():
            content = {"format": _FORMAT, "version": _VERSION, "problem": self._fingerprint}
            with replacing(self._path) as draft:
                draft.write_text(json.dumps(content | {"evaluations": self._records}))
        self._written, self._is_saved = time.monotonic(), True


def open_checkpoint(
    job: Job, path: PathName, problems: Sequence[Problem], method: Method, was_auto: bool
) -> tuple[Checkpoint, Problem, Method]:
    """The checkpoint at `path`, with the problem and the method to go on with.

    Those are the first of the `problems` and `method`, unless the file was begun when the same
    arguments meant something else: in another release or, for `Auto`, on another machine.
    """
    methods = [method, Exact(), TLR(), Vecchia(USUAL_NEIGHBORS)] if was_auto else [method]
    known: dict[str, tuple[Problem, Method]] = {}
    for problem, candidate in product(dict.fromkeys(problems), dict.fromkeys(methods)):
        for text, meant in _spellings(candidate).items():
            known.setdefault(problem.fingerprint(text), (problem, meant))
    fingerprint, records = job.from_first_rank(lambda: _read(check_writable(path), list(known)))
    return Checkpoint(path, fingerprint, records), *known[fingerprint]


def _read(path: Path, fingerprints: list[str]) -> tuple[str, dict[str, Record]]:
    """The file's fingerprint, which must be among these, and its records."""
    if not path.exists() or path.stat().st_size == 0:
        return fingerprints[0], {}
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
    if content.get("problem") not in fingerprints:
        raise ValueError(
            f"{path} is the checkpoint of other data, or of another model, method or trend. "
            f"{advice}"
        )
    records = content.get("evaluations")
    if not (isinstance(records, dict) and all(map(_is_sound, records.values()))):
        raise ValueError(f"{path} is a damaged checkpoint. {advice}")
    return content["problem"], content["evaluations"]


def _key(stage: Stage, likelihood: Likelihood, name: str, theta: Theta) -> str:
    label = likelihood.plan.label
    if stage is Stage.SURROGATE:  # a release may widen it, and must not take the old one's values
        label += f" by {_stored_name(likelihood.planner)}"
    key = f"{stage.value}: {list(map(float, theta.values()))}{label}{likelihood.profile.label}"
    return f"{name} of {key}" if name else key


def _stored_name(guide: Planner) -> str:
    """A guide's name in the file's keys, which are part of its format."""
    if isinstance(guide, Surrogate):
        kind = "_Steady" if guide.jitter_factor else "_Unjittered"
        kind = "_AcrossTimes" if guide.is_across_times else kind
        return f"{kind}(neighbors={guide.neighbors}, order='spatial', noise='auto')"
    return repr(Exact(order=guide.order) if isinstance(guide, KalmanFilter) else guide)


def _spellings(method: Method) -> dict[str, Method]:
    """How a file may name the method, and what it then means."""
    found = {repr(method): method}
    if not isinstance(method, Vecchia):
        return found
    if method == Vecchia(order=method.order, noise=method.noise):  # 1.0.0 gave that no tolerance
        method = replace(method, tolerance=None)
        found[repr(method)] = method
    if method.noise != "separate" and not method.tolerance:  # 0.1.0 had only joint noise
        released = f"Vecchia(neighbors={method.neighbors}, order={method.order!r})"
        found[released] = replace(method, noise="joint")
    return found


def _is_sound(record: Any) -> bool:
    try:
        if "knots" in record:
            surfaces = Surfaces.of(record)
            knots = np.array(surfaces.knots)
            return not surfaces.knots or bool(np.isfinite(surfaces.logs(knots)).all())
        numbers = [*record["plan"].values()]
        if "gradient" in record:
            table = np.hstack([record["information"], np.c_[record["gradient"]]])
            numbers += table.ravel().tolist()
        elif "variances" in record:
            numbers += record["variances"]
        elif "failure" not in record:
            found = as_solution(record)
            numbers += [found.loglik, found.slack, found.storage.bytes, *found.theta.values()]
            numbers += [*found.profiled_errors.values(), *found.coefficients.tolist()]
        return all(isinstance(number, int | float) for number in numbers)
    except (KeyError, TypeError, ValueError, AttributeError, IndexError, OverflowError):
        return False


def as_record(solution: Solution) -> Record:
    ranks = solution.storage.ranks
    return {
        "loglik": float(solution.loglik),
        "values": solution.theta,
        "coefficients": solution.coefficients.tolist(),
        "coefficient_root": solution.coefficient_root.tolist(),
        "bytes": solution.storage.bytes,
        "ranks": None if ranks is None else ranks.tolist(),
        "is_settled": bool(solution.is_settled),
        "profiled_errors": solution.profiled_errors,
        "slack": solution.slack,
        "penalties": solution.penalties,
    }


def as_solution(record: Record) -> Solution:
    coefficients = np.array(record["coefficients"], float)
    root = np.array(record["coefficient_root"], float)
    return Solution(
        record["loglik"],
        record["values"],
        coefficients,
        root.reshape(len(coefficients), -1 if len(coefficients) else 0),
        Storage(record["bytes"], record["ranks"] and np.array(record["ranks"], np.intp)),
        np.empty(0),
        record["is_settled"],
        record["profiled_errors"],
        slack=record.get("slack", 0.0),
        penalties=record.get("penalties", ()),
    )
