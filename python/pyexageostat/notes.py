"""What the library assumed or left out, for a caller who wants to know. It never prints.

In notes, warnings and errors, a name in backquotes is an argument that the command has a flag for.
"""

import logging

LOGGER = logging.getLogger("pyexageostat")


def note(text: str) -> None:
    LOGGER.info("%s", text)
