"""Holding a book to the bases in the settings: every life has one, and the page can say which."""

from collections.abc import Iterator, Mapping

import pandas as pd

from mortstats.basis.scales import LongTerm
from mortstats.book.bases import SPOUSES, BookBases, Use, as_key, by_basis, value_keys
from mortstats.book.members import lives_of, lives_that_differ
from mortstats.data.surface import Sex
from mortstats.errors import InputError
from mortstats.pipeline.settings import Pricing, Settings
from mortstats.wording import SEX_WORDS, counted, listing

Uses = Mapping[str, Use]
"""The basis of each group of lives, by those lives in words."""


def with_basis_values(rows: pd.DataFrame, labels: pd.DataFrame, column: str | None) -> pd.DataFrame:
    """Add the column `basis`, whose value picks each row's basis."""
    if column is None:
        return rows
    rows = rows.assign(basis=value_keys(labels[column]))
    if len(blank := rows["line"][(rows["basis"] == "") & (rows["reason"] == "")]):
        raise InputError(f"line {blank.iloc[0]}: {column} is empty, so the row has no basis")
    return rows


def checked_uses(
    code: str, sex: Sex, rows: pd.DataFrame, settings: Settings, *, has_data: bool
) -> Uses:
    """Return the bases of one population and sex, or refuse a row that lacks one."""
    bases = BookBases(Pricing.of(settings, code).basis, settings.bases)
    column = settings.book.basis_by
    uses = {}
    for value, own in by_basis(rows):
        members = SEX_WORDS[sex] + (f" with {column} {value!r}" if value else "")
        for lives, use in bases.uses(value, sex, own).items():
            who = members if lives == sex else f"the {use.sex} spouses of {members}"
            if use.basis is None and (value or not has_data):
                given = listing(
                    sorted({key.rpartition("/")[0] for key in settings.bases}) or ["none"]
                )
                raise InputError(
                    f"from line {own['line'].iloc[0]}, {who} have no basis; add [{use.key}] to the "
                    "settings"
                    + (f". They have bases for {given}" if value else ", or give national data")
                )
            if use.basis is not None and use.basis.needs_national_data and not has_data:
                raise InputError(
                    f"{use.key} is {use.basis.describe()}, which needs national data. Name an HMD "
                    "file, folder or zip; or give the basis a table, and improvements of its own"
                )
            uses[f"{code} {who}" if has_data else who] = use
    return uses


def notes_on_bases(uses: Uses, settings: Settings, *, has_data: bool) -> Iterator[str]:
    used = {use.key: use.basis for use in uses.values()}
    values = dict.fromkeys(key.rpartition("/")[0] for key in settings.bases)
    for value in values:
        if not any(key.rpartition(".")[0] == f"bases.{as_key(value)}" for key in used):
            yield f"No life in the book is valued on [bases.{as_key(value)}]"
    if settings.book.basis_by and SPOUSES not in values:
        keys = sorted({f"[{use.key}]" for who, use in uses.items() if "spouses of" in who})
        if keys:
            yield f"There is no [bases.{SPOUSES}], so contingent spouses are valued on {listing(keys)}"
    unanchored = [
        f"[{key}]"
        for key, basis in sorted(used.items())
        if basis and isinstance(basis.improvements, LongTerm) and basis.improvements.scale is None
    ]
    if unanchored and not has_data:
        yield (
            "With no national improvements to start from, the long-term rate applies in every year "
            f"since the base year, in {listing(unanchored)}"
        )


def doubts_on_bases(rows: pd.DataFrame) -> Iterator[str]:
    if "basis" not in rows or "member_id" not in rows:
        return
    sound = rows.loc[rows["reason"] == "", ["line", "member_id", "basis"]]
    lives = lives_of(sound)
    if (is_split := lives_that_differ(lives, sound["basis"])).any():
        yield (
            f"The tranches of {counted(len(set(lives[is_split])), 'member')}, from line "
            f"{sound['line'][is_split].iloc[0]}, are on different bases. Each is valued on its own "
            "basis, but the risk figures and the count of members take them for separate lives"
        )
