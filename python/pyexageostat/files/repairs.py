"""Encodings, line ends and other faults of a text as a whole."""

import codecs
import re

from pyexageostat.files.table import Reading
from pyexageostat.notes import note

_CONTROL = re.compile(rb"[\0-\x08]")
_LINE_RECORD = re.compile(rb"(?im)^(line|tie|base|trend|test|random)[ \t]+\w*\d[\w.:]*[ \t\r]*$")
_COMMENT = re.compile(rb'(?m)^(/|[#%]+(?=\s))[^"\n]*$')
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def as_plain_text(content: bytes, label: str, reading: Reading) -> bytes:
    """The content in UTF-8, with the faults that pandas would trip on mended."""
    encoding = reading.encoding or next(
        (name for mark, name in _MARKS.items() if content.startswith(mark)), None
    )
    if encoding is None and b"\0" in content[:64]:  # in UTF-16, every other byte of a digit is
        even, odd = (content[k:4096:2].count(0) for k in (0, 1))
        if 4 * min(even, odd) < max(even, odd) > len(content[:4096]) / 8:
            encoding = "utf-16-le" if odd > even else "utf-16-be"
    if encoding is None and len(_CONTROL.findall(content[:4096])) > 8:
        raise ValueError(f"{label} is binary, and of no format that is read")
    if encoding is None and not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError:
            # Numbers are the same in every code page, and a wrong name is never matched.
            note(f"{label} is not UTF-8: reading it as Windows-1252 (see --encoding)")
            content = content.decode("cp1252", "replace").encode()
    if encoding is not None:
        try:
            content = content.decode(encoding).encode()
        except (LookupError, UnicodeError) as error:
            raise ValueError(f"{label} is not text in the encoding {encoding}: {error}") from None
    if len(_CONTROL.findall(content[:4096])) > 8:
        raise ValueError(f"{label} is binary, and of no format that is read")
    return _mended(content)


def needs_no_repair(lines: bytes) -> bool:
    """Whether `as_plain_text` would leave these whole lines as they are."""
    return lines.isascii() and not _CONTROL.search(lines) and _mended(lines) == lines


def _mended(content: bytes) -> bytes:
    content = content.replace(b"\0", b"?")  # pandas would cut a number short there
    content = content.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if b"\r" in content and content.count(b"\r") != content.count(b"\r\n"):
        content = (
            re.sub(rb"\r+\n?", b"\n", content)
            if b"\r\r\n" in content
            else re.sub(rb"\r\n?", b"\n", content)
        )
    if content.startswith(b"```"):  # the fences of a copy from Markdown
        content = re.sub(rb"(?m)^```.*", b"", content)
    return _without_remarks(content)


def _without_remarks(content: bytes) -> bytes:
    """Empties a survey's line records, and the comments that cannot be the header."""
    head = content[: 1 << 16]
    if _LINE_RECORD.search(head):
        content = _LINE_RECORD.sub(b"", content)
    if not any(head.startswith(mark) or b"\n" + mark in content for mark in (b"#", b"%", b"/")):
        return content
    first = re.search(rb"(?m)^[ \t]*[-+.]?\d", content)
    start = first.start() if first else 0
    above = re.sub(rb"(?m)^[#%/][^A-Za-z\x80-\xff\n]*$", b"", content[:start])
    return above + (_COMMENT.sub(b"", content[start:]) if first else content)
