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
from typing import IO, Any

from ..base.memory import format_bytes
from .sources import require_size

ZIP = b"PK\x03\x04"
OPENERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
MOST_LAYERS = 3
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


def members(raw: bytes, limit: float) -> dict[str, bytes]:
    """Return the files in a zip archive, less the hidden ones that a desktop adds."""
    with _naming_damage():
        archive = zipfile.ZipFile(io.BytesIO(raw))
        size = sum(entry.file_size for entry in archive.infolist())
        require_size(size, limit, f"the file, at {format_bytes(size)} unpacked,")
        names = (name for name in archive.namelist() if not re.search(r"(^|/)\.|/$", name))
        return {name: _read_within(archive.open(name), limit) for name in names}


def decompressed(raw: bytes, limit: float) -> bytes:
    """Undo gzip, bzip2 and xz, which are known by their first bytes."""
    for _ in range(MOST_LAYERS):
        for magic, opener in OPENERS.items():
            if re.match(magic, raw):
                with _naming_damage():
                    raw = _read_within(opener(io.BytesIO(raw)), limit)
    return raw
