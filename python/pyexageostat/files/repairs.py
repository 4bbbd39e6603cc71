"""Encodings, line ends and other faults of a text as a whole."""

import codecs
import io
import math
import re

from pyexageostat.extras import import_extra
from pyexageostat.notes import note

_CONTROL = re.compile(rb"[\0-\x08]")
_LINE_RECORD = re.compile(rb"(?im)^(line|tie|base|trend|test|random)[ \t]+\w*\d[\w.:]*[ \t\r]*$")
_COMMENT = re.compile(rb'(?m)^(/|[#%]+(?=\s))[^"\n]*$')
_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]


def encoding_of(content: bytes) -> str:
    """The encoding of a text: UTF-8, UTF-16 or UTF-32, and else Windows-1252."""
    # Nearly any bytes are valid UTF-16, but a table in it has zeros. Windows-1252 is no rival to
    # UTF-8 without them, and no table is too messy: both would go by how much it is like prose.
    allowed = ["utf_8", "cp1252", *_WIDE] if b"\0" in content[:4096] else ["utf_8"]
    found = import_extra("charset_normalizer", "cli").from_bytes(
        content, cp_isolation=allowed, threshold=math.inf, preemptive_behaviour=False
    )
    return str(found.best().encoding) if found else "cp1252"


def as_utf8(content: bytes, label: str, stated: str | None) -> bytes:
    """A text in UTF-8 with line ends that pandas reads. One that is so already is not copied."""
    has_odd_start = re.search(rb"[\0-\x08]|\r[^\n]", content[: 1 << 18])
    if stated is None and content.isascii() and not has_odd_start:
        return content
    encoding, errors = stated or encoding_of(content), "strict" if stated else "replace"
    try:
        text = io.TextIOWrapper(io.BytesIO(content), encoding, errors).read().encode()
    except (LookupError, UnicodeError) as error:
        raise ValueError(f"{label} is not text in the encoding {encoding}: {error}") from None
    if len(_CONTROL.findall(text[:4096])) > 8:
        raise ValueError(f"{label} is binary, and of no format that is read")
    if stated is None and encoding == "cp1252":
        # Numbers are the same in every code page, and a wrong name is never matched.
        note(f"{label} is not UTF-8: reading it as Windows-1252 (see `encoding`)")
    return text.removeprefix(codecs.BOM_UTF8)


def is_bare(piece: bytes) -> bool:
    """Whether a piece of text has no byte that could call for decoding, mending or unpadding."""
    return piece.isascii() and not any(mark in piece for mark in b"\0\x1a#%/ ")


def mended(content: bytes) -> bytes:
    """A text in UTF-8 without the faults that pandas would trip on, and without its comments."""
    content = content.replace(b"\0", b"?")  # pandas would cut a number short there
    content = content.removesuffix(b"\x1a")
    if content.startswith(b"```"):  # the fences of a copy from Markdown
        content = re.sub(rb"(?m)^```.*", b"", content)
    return _without_remarks(content)


def _without_remarks(content: bytes) -> bytes:
    """Empties a survey's line records, and the comments that cannot be the header."""
    head = content[: 1 << 16]
    if _LINE_RECORD.search(head):
        content = _LINE_RECORD.sub(b"", content)
    marks = [mark for mark in (b"#", b"%", b"/") if mark in content]  # a far faster search
    if not any(head.startswith(mark) or b"\n" + mark in content for mark in marks):
        return content
    first = re.search(rb"(?m)^[ \t]*[-+.]?\d", content)
    start = first.start() if first else 0
    above = re.sub(rb"(?m)^[#%/][^A-Za-z\x80-\xff\n]*$", b"", content[:start])
    return above + (_COMMENT.sub(b"", content[start:]) if first else content)
