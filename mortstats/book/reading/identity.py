"""Whose each row of a policy file is: its identifier, population and sex."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from mortstats.book.reading.row_checks import RowChecks
from mortstats.data.hmd.countries import NAMES, code_of
from mortstats.data.reading.discretion import WITHHELD, is_harmless
from mortstats.data.reading.headings import column_key
from mortstats.data.reading.numbers import by_distinct
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.words import sex_code_advice, single_spaced
from mortstats.errors import InputError
from mortstats.records import BoolArray
from mortstats.wording import counted, nearest

NO_IDENTIFIER = "The rows have no identifier, so each is known by its line"
NO_POPULATION = "BOOK"
"""Stands for the population of a book that is valued without national data, and names none."""
_ROWS_OF_A_GROUP = 5
"""A text that this many rows share is a group's name, and not a person's."""


def read_identity(checks: RowChecks, options: ReadOptions, ragged: BoolArray) -> dict[str, Any]:
    """Return the columns `policy_id`, `population` and `sex`, and any `member_id`.

    The fields of a `ragged` row may have slipped, so they are left blank.
    """
    of_members = _member_column(checks)
    identity = {
        "policy_id": _identifiers(checks, ragged, of_members),
        "population": _populations(checks, ragged),
        "sex": _sexes(checks, options),
    }
    if of_members is None:
        return identity
    if checks.columns[of_members] == checks.columns.get("policy_id"):
        return identity | {"member_id": identity["policy_id"]}
    is_unknown = ragged | checks.is_blank(of_members)
    return identity | {"member_id": checks.text(of_members).to_pandas().mask(is_unknown, "")}


def _member_column(checks: RowChecks) -> str | None:
    """Return our name for the column that tells members apart. `member no` does, if it is the only identifier."""
    if "member_id" in checks.columns:
        return "member_id"
    column = checks.columns.get("policy_id")
    is_of_members = column is not None and column_key(checks.table.header[column]).startswith(
        "member"
    )
    return "policy_id" if is_of_members else None


def _identifiers(checks: RowChecks, ragged: BoolArray, of_members: str | None) -> pd.Series:
    if "policy_id" not in checks.columns:
        checks.understood.append(NO_IDENTIFIER)
        return pd.Series(pa.array(checks.table.lines).cast(pa.string()).to_pandas())
    ids: pd.Series = checks.text("policy_id").to_pandas()
    checks.reject((ids == "").to_numpy(), "the policy id is missing")
    if of_members is None or checks.columns[of_members] != checks.columns["policy_id"]:
        checks.reject(ids.duplicated().to_numpy(), "the policy id is used by an earlier row")
    else:
        _doubt_copies(checks, ids)
    is_first_column = checks.columns["policy_id"] == 0
    return ids if is_first_column or not ragged.any() else ids.mask(ragged, "")


def _doubt_copies(checks: RowChecks, ids: pd.Series) -> None:
    """Doubt a member's rows that are alike in every cell, as no identifier tells them apart."""
    table = checks.table
    if not ids.duplicated().any():
        return
    if len(copies := np.flatnonzero(table.repeats() & checks.sound)):
        checks.doubts.append(
            f"{table.label}: {counted(len(copies), 'row')}, from line {table.lines[copies[0]]}, repeat "
            "an earlier row in every cell. They are valued as further tranches; remove any that is a copy"
        )


def _populations(checks: RowChecks, ragged: BoolArray) -> pd.Series:
    if "population" not in checks.columns:
        return pd.Series(pa.repeat(NO_POPULATION, len(ragged)).to_pandas())
    names, codes = by_distinct(checks.text("population"), single_spaced)
    checks.reject((np.array(names) == "")[codes], "the population is missing")
    return pd.Series(pa.array([*names, ""]).take(np.where(ragged, len(names), codes)).to_pandas())


def _sexes(checks: RowChecks, options: ReadOptions) -> np.ndarray:
    sexes, codes = by_distinct(checks.text("sex"), lambda text: options.sex_of(text) or "")
    if not any(sexes) and (advice := sex_code_advice(checks.text("sex").unique()[:4].to_pylist())):
        raise InputError(f"{checks.table.label}: no row's sex is female, male or total{advice}")
    sex = np.array(sexes, dtype=object)[codes]
    checks.reject((np.array(sexes) == "")[codes], "is not female, male or total", "sex")
    return sex


def population_to_show(text: str, its_rows: int, all_rows: int) -> str:
    """Return a population that the run does not know, unless it may be a name that slipped there."""
    is_place = text.upper() in NAMES or nearest(text, NAMES.values(), 0.85) or is_harmless(text)
    is_group = its_rows >= min(_ROWS_OF_A_GROUP, all_rows)
    return text if is_place or code_of(text) or is_group else WITHHELD
