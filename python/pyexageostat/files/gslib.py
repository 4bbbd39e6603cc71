"""GSLIB's and GeoEAS's tables: a title, the number of columns, and a line for each one's name."""

import io
import itertools
import re

from pyexageostat.files.cells import is_number
from pyexageostat.limits import COLUMNS


def with_plain_header(content: bytes) -> bytes | None:
    """A GSLIB table with its names on one line and each row on its own. None if not GSLIB."""
    lines = io.BytesIO(content)
    title, second = lines.readline(), lines.readline()
    if not (found := re.fullmatch(rb"\s*(\d{1,5})([ \t]+[-+.\de]+)*\s*", second)):
        return None
    if not 0 < (count := int(found[1])) <= COLUMNS:
        return None
    header = list(itertools.islice(lines, count))
    names, first = [line.decode().strip() for line in header], lines.readline()
    if len(first.split()) != count or not all(name and not is_number(name) for name in names):
        return None
    quoted = " ".join('"' + name.replace('"', "'") + '"' for name in names)
    body = content[len(title + second) + sum(map(len, header)) :]
    return b"\n" * (count + 1) + quoted.encode() + b"\n" + body
