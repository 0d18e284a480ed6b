"""How tables are declared and stored. Their columns and types are a contract with users' scripts."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from mortstats.findings import Findings

TABLES_FORMAT = 1
_TYPES = {"s": pa.string(), "i": pa.int64(), "b": pa.bool_(), "": pa.float64()}
TEST_COLUMNS = "statistic p_value p_calibrated"


class TableSpec(NamedTuple):
    """A table's form. `columns` follow `population` and `sex`, as name:type; the default is a number.

    A table with a `caption` is shown as it is on each population's page.
    """

    columns: str
    caption: str = ""

    @property
    def schema(self) -> pa.Schema:
        columns = (column.partition(":") for column in f"population:s sex:s {self.columns}".split())
        fields = [(name, _TYPES[code]) for name, _, code in columns]
        return pa.schema(fields, metadata={"mortstats_format": str(TABLES_FORMAT)})


INGEST_TABLES = {
    "status": TableSpec("step:s outcome:s reason:s"),
    "populations": TableSpec(
        "name:s synthetic:b first_year:i last_year:i first_age:i last_age:i force_source:s "
        "has_counts:b missing_cells:i last_modified:s last_provisional_year:i"
    ),
    "sources": TableSpec("file:s kind:s sha256:s last_modified:s"),
    "data_warnings": TableSpec("warning:s"),
    "experience": TableSpec(
        "weight:s actual expected ratio credibility factor intercept slope slope_error"
    ),
    "experience_ratios": TableSpec("weight:s by:s group:s actual expected ratio q025 q975"),
}
CHANGE_TABLES = {
    "data_changes": TableSpec(
        "change:s old_last_year:i new_last_year:i years_added:s years_removed:s cells_revised:i "
        "largest_revision"
    ),
    "verdict_changes": TableSpec("what:s old:s new:s"),
    "price_changes": TableSpec(
        "instrument:s old new change revisions new_years model_or_settings reason:s valuation_date"
    ),
}

BOOK_CHANGE_TABLES = {
    "book_movement": TableSpec("step:s value method:s"),
    "book_unmatched": TableSpec("run:s line:i policy_id:s change:s value"),
}
WHOLE_BOOK = ("ALL", "total")
"""The population and sex of the rows that are about the whole book."""


def as_tables(
    findings: Findings, specs: Mapping[str, TableSpec], population: str, sex: str
) -> dict[str, pa.Table]:
    """Return findings in their stored form."""
    tables = {}
    for name in findings.names:
        schema = specs[name].schema
        columns = findings.columns(name)
        if columns.keys() != set(schema.names[2:]):
            raise AssertionError(f"table {name} has columns {sorted(columns)}")
        rows = len(next(iter(columns.values())))
        keys = [pa.repeat(key, rows) for key in (population, sex)]
        values = [_typed(columns[column.name], column.type) for column in list(schema)[2:]]
        tables[name] = pa.table([*keys, *values], schema=schema)
    return tables


def stacked(
    parts: list[dict[str, pa.Table]], specs: Mapping[str, TableSpec]
) -> dict[str, pa.Table]:
    """Return every table of `specs`, with the rows that any of `parts` has for it."""
    rows = {name: [spec.schema.empty_table()] for name, spec in specs.items()}
    for part in parts:
        for name, table in part.items():
            rows[name].append(table)
    return {name: pa.concat_tables(tables) for name, tables in rows.items()}


def _typed(values: np.ndarray, wanted: pa.DataType) -> pa.Array:
    """NaN is stored as null, so that it cannot pass for a number."""
    return pa.array(values, from_pandas=True).cast(wanted)
