"""What the library assumed or left out, for a caller who wants to know. It never prints.

In notes, warnings and errors, a name in backquotes is an argument that the command has a flag for.
"""

import contextlib
import logging
import warnings
from collections.abc import Iterator

from pyexageostat.errors import DataWarning, warn

LOGGER = logging.getLogger("pyexageostat")


def note(text: str) -> None:
    LOGGER.info("%s", text)


def note_change(text: str) -> None:
    """Warn that data were changed or left out, and keep that among any notes being collected."""
    LOGGER.filter(logging.makeLogRecord({"msg": text}))  # which no handler hears
    warn(text, DataWarning)


@contextlib.contextmanager
def collecting(is_passed_on: bool = True) -> Iterator[list[str]]:
    """A scope whose notes are kept in a list. If they are not passed on, nor are warnings."""
    found, level, was_heard = list[str](), LOGGER.level, LOGGER.isEnabledFor(logging.INFO)

    def keep(record: logging.LogRecord) -> bool:
        found.append(record.getMessage())
        return is_passed_on and was_heard

    LOGGER.filters.insert(0, keep)  # before those of the scopes around it
    LOGGER.setLevel(logging.INFO)
    try:
        with contextlib.nullcontext() if is_passed_on else warnings.catch_warnings():
            if not is_passed_on:
                warnings.simplefilter("ignore")
            yield found
    finally:
        LOGGER.removeFilter(keep)
        LOGGER.setLevel(level)
