"""What the command says. Results go to standard output, and all else to standard error."""

import json
import math
import sys
from typing import Any

import numpy as np

from pyexageostat.runtime.launcher import launched_rank, launched_ranks


def is_under_mpi() -> bool:
    return launched_ranks() > 1


def is_first_rank() -> bool:
    return not is_under_mpi() or launched_rank() == 0


def say(note: str) -> None:
    """One line, which a file's text can neither break nor turn into terminal commands."""
    if is_first_rank():
        print("".join(c if c.isprintable() else " " for c in note), file=sys.stderr, flush=True)


def show(text: str) -> None:
    if is_first_rank():
        print("".join(c if c.isprintable() or c == "\n" else " " for c in text))


def show_json(content: dict[str, Any]) -> None:
    show(json.dumps(_plain(content), indent=2, allow_nan=False))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
