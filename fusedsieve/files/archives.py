"""Unpacking compressed files and zip archives, within the size limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any, NamedTuple

from ..base.memory import format_bytes
from .sources import require_size

ZIP = b"PK\x03\x04"
OPENERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
MOST_LAYERS = 3
OPENING = 1 << 14  # Bytes that hold the longest header that NumPy reads.
# What the standard library raises on a broken, locked or unsupported archive.
FAULTS = (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@contextmanager
def _naming_damage() -> Iterator[None]:
    try:
        yield
    except FAULTS as error:
        raise ValueError(f"the compressed file is damaged or locked: {error}") from None


def _read_within(stream: IO[bytes], limit: float) -> bytes:
    parts, total = [], 0
    while part := stream.read(1 << 20):
        parts.append(part)
        total += len(part)
        require_size(total, limit, "the file, once unpacked,")
    return b"".join(parts)


class Member(NamedTuple):
    """A file in a zip archive: its unpacked size, its first bytes, and the way to all of them."""

    size: int
    opening: bytes
    read: Callable[[], bytes]


def members(raw: bytes, limit: float) -> dict[str, Member]:
    """List the files in a zip archive, less the hidden ones that a desktop adds."""

    def read(entry: zipfile.ZipInfo) -> bytes:
        size = entry.file_size
        require_size(size, limit, f"the file, at {format_bytes(size)} unpacked,")
        with _naming_damage():
            return _read_within(archive.open(entry), limit)

    with _naming_damage():
        archive = zipfile.ZipFile(io.BytesIO(raw))
        return {
            entry.filename: Member(
                entry.file_size, archive.open(entry).read(OPENING), partial(read, entry)
            )
            for entry in archive.infolist()
            if not re.search(r"(^|/)\.|/$", entry.filename)
        }


def decompressed(raw: bytes, limit: float) -> bytes:
    """Undo gzip, bzip2 and xz, which are known by their first bytes."""
    for _ in range(MOST_LAYERS):
        for magic, opener in OPENERS.items():
            if re.match(magic, raw):
                with _naming_damage():
                    raw = _read_within(opener(io.BytesIO(raw)), limit)
    return raw
