"""Telling a file's format from its first bytes, and opening it as a table."""

import re
from argparse import Namespace

from ..base.tables import printable
from ..base.types import Floats
from ..inputs.arrays import as_floats
from .archives import ZIP, decompressed, members
from .dialect import Dialect
from .sources import as_lines, read_bytes
from .text_table import TextTable
from .typed_table import TypedTable, array_table, npz_table, parquet_table, read_npy
from .workbook import workbook_table

NPY = b"\x93NUMPY"
Table = TextTable | TypedTable


def open_table(args: Namespace, dialect: Dialect, image: bool) -> Table | Floats:
    """Open the file. With `image`, a lone array keeps its shape."""
    raw, sheet = decompressed(read_bytes(args.file, args.max_size), args.max_size), args.sheet
    for _ in range(2):  # A workbook may itself be zipped.
        if not raw.startswith(ZIP):
            break
        files = members(raw, args.max_size)
        if "[Content_Types].xml" in files:
            sheets = (data for name, data in files.items() if "worksheets/" in name)
            has_formulas = any(re.search(rb"[<:]f[ >/]", data) for data in sheets)
            return workbook_table(raw, has_formulas, sheet, dialect)
        if "content.xml" in files:
            raise ValueError("the file is an OpenDocument workbook; save it as .xlsx or CSV")
        files = {name.removesuffix(".npy"): data for name, data in files.items()}
        if sheet in files:
            raw, sheet = files[sheet], None
        elif files and sheet is None and all(data.startswith(NPY) for data in files.values()):
            arrays = {name: read_npy(data) for name, data in files.items()}
            if len(files) > 1 or files.keys() & set(dialect.columns):
                return npz_table(arrays, dialect)
            (raw,) = files.values()
        elif len(files) == 1:
            (raw,) = files.values()
        else:
            names = printable(", ".join(list(files)[:12])) or "nothing"
            raise ValueError(f"the archive holds {names}; choose one file with --sheet")
    if sheet:
        raise ValueError(
            "--sheet is for .xlsx workbooks and archives, and this file has no such part"
        )
    if raw.startswith(NPY):
        array = read_npy(raw)
        whole = image and not dialect.columns
        return (
            dialect.without_marks(as_floats(array, "the array"))
            if whole
            else array_table(array, dialect)
        )
    if raw.startswith(b"PAR1") and b"\0" in raw:
        return parquet_table(raw, args.max_size, dialect)
    return TextTable(as_lines(raw, args.encoding), dialect)
