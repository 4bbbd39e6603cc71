"""The largest files that are read. Real ones are far smaller, and a bad one fails at once."""

import zipfile
from collections.abc import Iterable, Iterator

LINE_BYTES, COLUMNS = 4 << 20, 20_000
UNPACKED_BYTES = 16 << 30
ANY_RATIO_BYTES, RATIO = 128 << 20, 500  # beyond the first, how far a file may grow as it unpacks
JSON_BYTES = 256 << 20  # a checkpoint, or the header of a saved fit


class TooLarge(ValueError):
    """A file is beyond one of the limits."""


def check_unpacked(name: str, packed: int, unpacked: int) -> None:
    if unpacked > UNPACKED_BYTES:
        raise TooLarge(f"{name} unpacks to more than the limit of {UNPACKED_BYTES >> 30} GiB")
    if unpacked > max(ANY_RATIO_BYTES, RATIO * packed):
        raise TooLarge(
            f"{name} unpacks to more than the limit of {RATIO} times its size, which real data "
            "hardly do. If it is sound, unpack it first"
        )


def check_archive(name: str, archive: zipfile.ZipFile) -> None:
    """Refuses an archive that unpacks too far. zipfile holds a member to its declared size."""
    members = archive.infolist()
    check_unpacked(name, sum(m.compress_size for m in members), sum(m.file_size for m in members))


def check_json(name: str, size: int) -> None:
    if size > JSON_BYTES:
        raise TooLarge(f"{name} holds more than the limit of {JSON_BYTES >> 20} MiB of JSON")


def check_columns(name: str, count: int) -> None:
    if count > COLUMNS:
        raise TooLarge(f"{name} has {count:,} columns, and the limit is {COLUMNS:,}")


def with_short_lines(name: str, chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Passes on the chunks of a text, and refuses too long a line. Chunks must be far shorter."""
    length = 0
    for chunk in chunks:
        end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
        length = length + len(chunk) if end < 0 else len(chunk) - end
        if length > LINE_BYTES:
            raise TooLarge(f"{name} has a line longer than the limit of {LINE_BYTES >> 20} MiB")
        yield chunk
