"""Getting a file's content, and turning text in any encoding or a workbook into UTF-8 lines."""

import codecs
import csv
import io
import os
import sys
import warnings
import zipfile
from datetime import datetime, time

from ..base.errors import unknown
from ..base.memory import format_bytes

# UTF-32 first: its little-endian mark begins with UTF-16's.
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
OTHER_FORMATS = {
    b"\x1f\x8b": "gzip-compressed; decompress it, or pipe it in",
    b"\xd0\xcf\x11\xe0": "an old .xls or a locked workbook; save it as .xlsx or CSV",
    b"PAR1": "Parquet; save it as CSV or .npy",
    b"\x80\x04\x95": "a pickle, which is never opened; save it as CSV or .npy",
    b"\x80\x05\x95": "a pickle, which is never opened; save it as CSV or .npy",
}


def notify(message: str) -> None:
    """Tell the user of something that was assumed."""
    print(f"fusedsieve: {message}", file=sys.stderr)


def _require_size(size: float, limit: float, what: str) -> None:
    if size > limit:
        raise ValueError(
            f"{what} is over the size limit of {format_bytes(limit)}; raise it with --max-size"
        )


def read_bytes(file: str, limit: float) -> bytes:
    """Read a file or standard input, refusing early what is too large."""
    name = "standard input" if file == "-" else file
    if file != "-":
        size = os.stat(file).st_size
        _require_size(size, limit, f"{name}, at {format_bytes(size)},")
    parts, total = [], 0
    with open(sys.stdin.fileno() if file == "-" else file, "rb", closefd=file != "-") as stream:
        known = os.fstat(stream.fileno()).st_size  # A pipe has no size to check first.
        while part := stream.read(int(min(max(known - total, 1 << 20), limit + 1))):
            parts.append(part)
            total += len(part)
            _require_size(total, limit, name)
    return b"".join(parts)


def _detect_encoding(raw: bytes) -> str:
    for mark, encoding in MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[0:400:2].count(0), raw[1:400:2].count(0)
    if max(even, odd) > len(raw[:400]) / 4 > 4 * min(even, odd):  # ASCII in UTF-16, with no mark.
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def as_lines(raw: bytes, encoding: str | None) -> bytes:
    """Return the text as UTF-8 with plain line ends."""
    for magic, advice in OTHER_FORMATS.items():
        if raw.startswith(magic):
            raise ValueError(f"the file is {advice}")
    chosen = encoding or _detect_encoding(raw)
    if chosen != "utf-8" or not raw.isascii():
        try:
            text = raw.decode(chosen)
        except LookupError:
            raise ValueError(f"unknown --encoding {chosen!r}") from None
        except UnicodeDecodeError as error:
            if encoding or chosen != "utf-8":
                raise ValueError(
                    f"byte {error.start} is not {chosen}; name the right --encoding"
                ) from None
            text = raw.decode("cp1252", errors="backslashreplace")
            notify("not UTF-8, so read as Windows-1252; if labels look wrong, pass --encoding")
        raw = text.removeprefix("\ufeff").encode()
    if b"\0" in raw:
        raise ValueError("the file is not text, .npy or .xlsx: it holds zero bytes")
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return raw.rstrip(b"\x1a")  # The end-of-file mark of DOS.


def _cell_text(value: object) -> object:
    return value.date() if isinstance(value, datetime) and value.time() == time() else value


def workbook_as_csv(raw: bytes, sheet: str | None, limit: float) -> bytes:
    """Return one sheet as CSV, a line for each row, so that it is read like any other table."""
    try:
        import openpyxl
    except ImportError:
        raise ValueError(
            "reading .xlsx needs openpyxl, which comes with the extra [xlsx]"
        ) from None
    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(raw)).infolist())
    except zipfile.BadZipFile:
        raise ValueError("the workbook is damaged") from None
    _require_size(unpacked, limit, f"the workbook, at {format_bytes(unpacked)} unpacked,")
    sheets = {}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles, which we do not read.
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            for page in book.worksheets:
                if sheet is None or page.title.casefold() == sheet.casefold():
                    page.reset_dimensions()  # Some programs record too small a range.
                    sheets[page.title] = [list(map(_cell_text, row)) for row in page.values]
    except Exception as error:
        raise ValueError(f"the file is not a readable .xlsx workbook: {error}") from None
    if sheet is not None and not sheets:
        raise ValueError(unknown("--sheet", sheet, book.sheetnames))
    filled = {
        name: rows
        for name, rows in sheets.items()
        if any(c is not None for row in rows for c in row)
    }
    with_numbers = {
        name: rows
        for name, rows in filled.items()
        if any(isinstance(c, int | float) for row in rows for c in row)
    }
    if len(filled) > 1 and len(with_numbers) == 1:
        filled = with_numbers
        notify(f"read sheet {next(iter(filled))!r}, the only one with numbers (--sheet sets this)")
    if len(filled) > 1:
        raise ValueError(
            f"the workbook has several sheets ({', '.join(filled)}); choose one with --sheet"
        )
    rows, text = next(iter(filled.values()), []), io.StringIO()
    while rows and all(value is None for value in rows[-1]):
        rows.pop()
    width = max(map(len, rows), default=0)
    csv.writer(text, lineterminator="\n").writerows(
        row + [None] * (width - len(row)) for row in rows
    )
    return text.getvalue().encode()
