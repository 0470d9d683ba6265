"""Parquet files, read into the same cells of text as any other table. pyarrow is an extra."""

import io
from typing import Any

import numpy as np

from bayespline.inputs.wording import ArgumentError
from bayespline.progress import Progress
from bayespline.tables.cells import clean
from bayespline.tables.grid import BLOCK_ROWS, Grid, Packed
from bayespline.tables.hints import Hints
from bayespline.tables.shelf import Shelf
from bayespline.tables.source import check_expanded_size

_LEAST_CELL_BYTES = 8
"""What a cell counts for at least, however well a run of equal ones is compressed."""


def is_parquet(data: bytes) -> bool:
    """Tell a Parquet file from text that begins with the same word."""
    return data.startswith(b"PAR1") and (data.endswith(b"PAR1") or data[4:5] == b"\x15")


def import_pyarrow() -> Any:
    """pyarrow, with its Parquet module, or an error that says how to get it."""
    try:
        import pyarrow
        import pyarrow.compute
        import pyarrow.parquet
    except ImportError as error:
        raise ValueError(
            'a Parquet file needs pyarrow; run pip install "bayespline[parquet]", or use CSV.'
        ) from error
    return pyarrow


def read_parquet(data: bytes, hints: Hints) -> Grid:
    """Read every column. The rows of data count from 1, as the names are on none of them."""
    pa = import_pyarrow()
    if hints.header_row is not None:
        raise ArgumentError("header_row", hints.header_row, "has no use in a Parquet file; leave it out.")
    try:
        return _read(pa, data, hints)
    except (pa.ArrowException, OSError) as error:
        raise ValueError("the Parquet file is damaged or cut short; fetch or save it again.") from error


def _read(pa: Any, data: bytes, hints: Hints) -> Grid:
    about = pa.parquet.read_metadata(io.BytesIO(data))
    check_expanded_size(about.num_rows * about.num_columns * _LEAST_CELL_BYTES)
    check_expanded_size(sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)))
    kept = np.ones(about.num_rows, dtype=bool)
    for span in hints.skip_rows:
        kept[max(span.start - 1, 0) : span.stop - 1] = False
    if not (kept.any() and about.num_columns):
        raise ValueError("the file has no rows of data.")

    # Read as dictionaries, repeated texts can be measured before they are expanded.
    names = about.schema.to_arrow_schema().names
    file = pa.parquet.ParquetFile(io.BytesIO(data), read_dictionary=range(about.num_columns))
    columns: list[list[Packed]] = [[] for _ in names]
    shelf = Shelf()
    start = 0
    size = 0
    with Progress("Reading", about.num_rows) as progress:
        for batch in file.iter_batches(BLOCK_ROWS):
            size += sum(_expanded_size(pa, values) for values in batch.columns)
            check_expanded_size(size)
            here = kept[start : start + len(batch)]
            if here.any():
                for column, values in zip(columns, batch.filter(here).columns, strict=True):
                    column.append(_packed(pa, values, shelf))
            start += len(batch)
            progress.advance(len(batch))
    return Grid([clean(name) for name in names], columns, np.flatnonzero(kept) + 1, None)


def _expanded_size(pa: Any, values: Any) -> int:
    if not pa.types.is_dictionary(values.type):
        return values.nbytes
    lengths = np.array([len(str(level)) for level in values.dictionary.to_pylist()], dtype=int)
    return int(lengths[values.indices.drop_null().to_numpy()].sum())


def _packed(pa: Any, values: Any, shelf: Shelf) -> Packed:
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if pa.types.is_duration(values.type):
        values = pa.array(values.to_numpy(zero_copy_only=False) / np.timedelta64(1, "D"), from_pandas=True)
    try:
        texts = values.cast(pa.string()).to_pylist()
    except pa.ArrowException:  # Lists, records and bytes.
        texts = [None if value is None else str(value) for value in values.to_pylist()]
    is_number = any(
        test(values.type) for test in (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal)
    )
    stored = values.is_valid().to_numpy(zero_copy_only=False) & is_number
    return Packed([(text or "").replace("\0", "\ufffd") for text in texts], shelf, stored)
