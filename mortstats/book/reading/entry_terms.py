"""Model points that give the age and the term at entry, with the time in force since."""

import re

import numpy as np

from mortstats.book.reading.row_checks import RowChecks
from mortstats.data.reading.headings import column_key
from mortstats.data.reading.mapping import option
from mortstats.errors import InputError
from mortstats.records import FloatArray


def bring_up_to_date(checks: RowChecks, numbers: dict[str, FloatArray]) -> None:
    """Sets the `age` now and the `term` that is left, among `numbers`."""
    table, column = checks.table, checks.columns["duration"]
    if "term" in checks.columns and "policy_term" in checks.columns:
        raise InputError(
            f"{table.label} has both the whole term and what is left of it; give --ignore-column for one"
        )
    if "term" in checks.columns and column_key(
        name := table.header[checks.columns["term"]]
    ).startswith("term"):
        raise InputError(
            f"{table.label}: beside an age at entry, {name!r} could be the whole term or what is left. "
            f"Call it 'remaining term', or give {option('--column', f'{name}=policy_term')}"
        )
    elapsed = numbers["duration"]
    if not table.units(column):
        if not re.search("mth|months", column_key(table.header[column])):
            raise InputError(
                f"{table.label}: column {table.header[column]!r} could be in months or in years; "
                "call it 'duration (months)' or 'duration (years)'"
            )
        elapsed = elapsed / 12
    checks.reject(np.isnan(elapsed) | (elapsed < 0), "is not a time in force", "duration")
    numbers["age"] = numbers["entry_age"] + elapsed
    if "policy_term" in checks.columns:
        whole = np.nan_to_num(numbers["policy_term"])
        checks.reject((whole > 0) & (whole <= elapsed + 1e-9), "has run out", "policy_term")
        numbers["term"] = np.where(whole > 0, np.round(whole - elapsed, 9), np.nan)
    checks.notes.append(
        f"{table.label}: ages and terms at entry were moved on by the time in force"
    )
