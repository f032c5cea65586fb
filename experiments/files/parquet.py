"""A Parquet file as a table, a batch of rows at a time."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from theory.observations.frames import cells_of, table_of
from theory.observations.text_table import SAMPLE_ROWS, Options, Table

MARK = b"PAR1"
_ROWS_A_BATCH = 65_536


def parquet_table(path: Path, options: Options) -> Table:
    def chunks() -> Iterator[pd.DataFrame]:
        start = 1
        for frame in _frames(path, _ROWS_A_BATCH):
            yield cells_of(frame, start)
            start += len(frame)

    first = next(_frames(path, SAMPLE_ROWS), None)
    if first is None or first.empty:
        raise ValueError(f"{path} has no rows of data")
    table = table_of(first)
    return replace(
        table, source=str(path), name=path.name, chunks=chunks, options=options, row_name=str
    )


def _frames(path: Path, rows: int) -> Iterator[pd.DataFrame]:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        raise ValueError(f"{path} is Parquet, which needs: pip install 'epipgf[parquet]'") from None
    try:
        with parquet.ParquetFile(path) as file:
            for batch in file.iter_batches(rows, use_threads=False):
                yield batch.to_pandas(ignore_metadata=True)  # so that an index is a column too
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"{path} is not a readable Parquet file: {error}") from None
