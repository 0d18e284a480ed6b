"""A run's tables as CSV, for a spreadsheet."""

import codecs
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

_LOOKS_LIKE_A_FORMULA = r"^([=+\-@\t\r])"


def csv_name(table: str) -> str:
    """Return the path in a run's folder of the CSV for a table, from that of its Parquet file."""
    return f"csv/{Path(table).stem}.csv"


def write_csv(table: pa.Table, path: Path) -> None:
    """Write a table. A text that a spreadsheet would run as a formula gets an apostrophe before it."""
    columns = [
        pc.replace_substring_regex(column, _LOOKS_LIKE_A_FORMULA, r"'\1")
        if pa.types.is_string(column.type) and _has_formulas(column)
        else column
        for column in table.columns
    ]
    path.parent.mkdir(exist_ok=True)
    with path.open("wb") as file:
        # Without this mark, Excel reads UTF-8 in the local code page.
        file.write(codecs.BOM_UTF8)
        csv.write_csv(pa.table(columns, names=table.column_names), file)


def _has_formulas(column: pa.ChunkedArray) -> bool:
    """Most columns repeat a few texts, and matching those alone is several times quicker."""
    return bool(pc.any(pc.match_substring_regex(column.unique(), _LOOKS_LIKE_A_FORMULA)).as_py())
