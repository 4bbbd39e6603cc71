"""What the command says. Results go to standard output, and all else to standard error."""

import contextlib
import functools
import json
import logging
import math
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from pyexageostat.cli.flags import as_flags
from pyexageostat.errors import WARNINGS
from pyexageostat.notes import LOGGER
from pyexageostat.runtime.launcher import launched_rank, launched_ranks


def is_under_mpi() -> bool:
    return launched_ranks() > 1


def is_first_rank() -> bool:
    return not is_under_mpi() or launched_rank() == 0


def say(note: str) -> None:
    """Print one line of advice, which a file's text can neither break nor turn into commands."""
    note = as_flags(note)
    if is_first_rank():
        print("".join(c if c.isprintable() else " " for c in note), file=sys.stderr, flush=True)


class _Notes(logging.Handler):
    """Says each distinct note or warning once, though a file that is read in parts repeats it."""

    def __init__(self) -> None:
        super().__init__()
        self.say = functools.cache(say)

    def emit(self, record: logging.LogRecord) -> None:
        self.say(record.getMessage())


@contextlib.contextmanager
def relaying() -> Iterator[None]:
    """A scope in which the library's notes and warnings are said."""
    handler, level = _Notes(), LOGGER.level
    LOGGER.addHandler(handler)
    LOGGER.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            for category in WARNINGS:
                warnings.simplefilter("always", category)
            warnings.showwarning = lambda message, *_, **__: handler.say(f"warning: {message}")
            yield
    finally:
        LOGGER.removeHandler(handler)
        LOGGER.setLevel(level)


def destination(out: str | None, plot: str | None) -> Any:
    """The `out` of a map: its file, or else standard output, unless it is only to be drawn."""
    return out or (False if plot else sys.stdout)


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
