"""Which basis each member and each spouse is valued on."""

import json
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mortstats.basis.basis import Basis, bases_from_settings
from mortstats.book.policies import Lives
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.words import parse_sex, single_spaced
from mortstats.data.surface import SEXES, Sex
from mortstats.errors import InputError

SPOUSES = "spouse"
"""The key of `[bases]` for contingent spouses."""


class Use(NamedTuple):
    """Some lives of this `sex` are on the `basis` under that `key` of the settings, or on national rates."""

    sex: Sex
    key: str
    basis: Basis | None


class BookBases(NamedTuple):
    """A population's `[basis]` by sex, and the `[bases]` by `value/sex`."""

    by_sex: Mapping[Sex, Basis]
    by_value: Mapping[str, Basis]

    def of_members(self, value: str, sex: Sex) -> Use:
        """Return the basis for a value of the column `basis_by`. Without that column, the value is empty."""
        if value:
            return Use(sex, f"bases.{as_key(value)}.{sex}", self.by_value.get(f"{value}/{sex}"))
        return Use(sex, f"basis.{sex}", self.by_sex.get(sex))

    def of_spouses(self, value: str, sex: Sex) -> Use:
        """Return the spouses' own basis, or else that for their sex, or else the member's."""
        uses = [self.of_members(one, sex) for one in (SPOUSES, "", value)]
        return next((use for use in uses if use.basis is not None), uses[0 if value else 1])

    def uses(self, value: str, sex: Sex, rows: pd.DataFrame) -> dict[Lives, Use]:
        """Return the bases of these members and of their spouses."""
        uses: dict[Lives, Use] = {sex: self.of_members(value, sex)}
        if "spouse_sex" not in rows:
            return uses
        married = rows["spouse_sex"][rows["spouse_fraction"] > 0].unique()
        for other in (one for one in SEXES if one in married):
            use = self.of_spouses(value, other)
            if other != sex:
                uses[other] = use
            elif use.key != uses[sex].key:
                uses["spouse"] = use
        return uses


def by_basis(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield the rows for each value that picks a basis."""
    if "basis" not in rows:
        yield "", rows
        return
    for value, own in rows.groupby("basis", observed=True):
        yield str(value), own


def as_key(value: str) -> str:
    """Return a value as TOML takes it in the name of a table."""
    return value if re.fullmatch(r"[a-z0-9_-]+", value) else json.dumps(value, ensure_ascii=False)


def value_key(text: str) -> str:
    return single_spaced(text).casefold()


def value_keys(labels: pd.Series) -> pd.Categorical:
    """Return a categorical column's values as they are spelled in the keys of `[bases]`."""
    keys, codes = np.unique([value_key(one) for one in labels.cat.categories], return_inverse=True)
    return pd.Categorical.from_codes(codes[labels.cat.codes], pd.Index(keys))


def bases_by_value(tables: Any, folder: Path, options: ReadOptions) -> dict[str, Basis]:
    """Read `[bases]`, and return them by `value/sex`. A value with no sex after it is for each sex."""
    if not isinstance(tables, dict):
        raise InputError("bases must be a table, such as [bases.pensioner.male]")
    flat: dict[str, Any] = {}
    for value, table in tables.items():
        if not isinstance(table, dict) or value in SEXES:
            raise InputError(
                f"bases.{value}: put the keys under [bases.pensioner.male] or the like"
            )
        sexes = {key: sex for key in table if (sex := parse_sex(key))}
        if sexes and len(sexes) < len(table):
            raise InputError(f"bases.{value}: give its keys for each sex, or for all; not both")
        parts = {f"/{sex}": table[key] for key, sex in sexes.items()} or {"": table}
        for ending, keys in parts.items():
            if flat.setdefault(value_key(value) + ending, keys) is not keys:
                raise InputError(f"bases.{value} is given twice, in different spellings")
    return bases_from_settings(flat, folder, options, setting="bases")
