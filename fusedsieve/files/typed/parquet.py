"""Parquet files, read a column at a time and with the types that pandas stored."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from ...base.lazy import pd
from ..dialect import Dialect
from .typed_table import Stored, TypedTable

PLAIN = (None, 0, 1)  # The name, start and step of an index that only counts the rows.


@contextmanager
def _naming_damage() -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:  # pandas trusts the metadata, so damage there can raise anything.
        raise ValueError(f"the Parquet file is damaged: {error}") from None


def _is_text(kind: Any) -> bool:
    from pyarrow import types

    kind = kind.value_type if types.is_dictionary(kind) else kind
    return bool(types.is_string(kind) or types.is_large_string(kind))


def _kind(kind: Any) -> str:
    from pyarrow import types

    kind = kind.value_type if types.is_dictionary(kind) else kind
    tests = types.is_integer, types.is_floating, types.is_boolean, types.is_decimal
    if any(test(kind) for test in tests):
        return "number"
    return "text" if _is_text(kind) else "other"


def _sizes(facts: Any, names: list[str]) -> dict[str, int]:
    """Return each field's bytes in memory. A nested field is stored as several columns."""
    sizes = dict.fromkeys(names, 0)
    for group in map(facts.row_group, range(facts.num_row_groups)):
        for chunk in map(group.column, range(group.num_columns)):
            name = chunk.path_in_schema
            while name not in sizes and "." in name:
                name = name.rpartition(".")[0]
            sizes[name] += max(chunk.total_uncompressed_size, 8 * chunk.num_values)
    return sizes


def _read(raw: bytes, name: str, is_text: bool) -> Any:
    """Return plain text as an array of objects, and all else in pandas' own type."""
    import pyarrow as pa
    from pyarrow import parquet

    with _naming_damage():
        # As a dictionary, a text that is repeated is held only once.
        file = parquet.ParquetFile(pa.BufferReader(raw), read_dictionary=[name] if is_text else [])
        column = file.read([name]).column(0)
        if pa.types.is_nested(column.type):
            return np.full(len(column), f"a {column.type}", object)
        keeps_type = pa.types.is_integer(column.type) or pa.types.is_boolean(column.type)
        values = column.to_pandas(types_mapper=pd.ArrowDtype if keeps_type else None)
    if values.dtype.kind in "biufMm" or isinstance(values.dtype, pd.PeriodDtype):
        return values.array
    return values.astype(object).to_numpy(object, na_value=None)


def parquet_table(raw: bytes, dialect: Dialect) -> TypedTable:
    """Open a Parquet file. Nothing but its metadata is read until a column is used."""
    try:
        from pyarrow import BufferReader, array, parquet
    except ImportError:
        raise ValueError(
            "reading Parquet needs pyarrow, which comes with the extra [parquet]"
        ) from None
    array(pd.PeriodIndex([], freq="D"))  # This has pandas teach its own types to Arrow.
    with _naming_damage():
        file = parquet.ParquetFile(BufferReader(raw))
        schema, rows = file.schema_arrow, file.metadata.num_rows
        levels = (schema.pandas_metadata or {}).get("index_columns", [])
        sizes = _sizes(file.metadata, schema.names)
        columns = []
        for field in schema:
            read = partial(_read, raw, field.name, _is_text(field.type))
            kind = "index" if field.name in levels else _kind(field.type)
            name = "" if field.name.startswith("__index_level_") else field.name
            columns.append((name, Stored(read, sizes[field.name], kind)))
        columns.sort(key=lambda column: bool(column[0]))  # Row numbers first, as in a CSV.
        for level in levels:  # A range is stored as its ends alone.
            if isinstance(level, dict) and (level["name"], level["start"], level["step"]) != PLAIN:
                labels = pd.RangeIndex(level["start"], level["stop"], level["step"])
                if len(labels) == rows:
                    name = "" if level["name"] is None else str(level["name"])
                    columns.append((name, Stored(labels.to_numpy, 8 * rows, "index")))
    return TypedTable([column for _, column in columns], [name for name, _ in columns], dialect)
