"""The user's book within a run, split by population and sex."""

import datetime as dt
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd
import pyarrow as pa

from mortstats.book.bases import Use
from mortstats.book.dated_checks import with_dated_reasons
from mortstats.book.inflation import indices_followed, require_a_curve_each
from mortstats.book.judgement import account_on
from mortstats.book.policies import LIVES, policies_at
from mortstats.book.reading.files import Book, read_policies
from mortstats.book.reading.identity import NO_POPULATION, population_to_show
from mortstats.book.rejections import sorted_out
from mortstats.data.hmd.countries import NAMES, matching_code
from mortstats.data.reading.account import Account
from mortstats.data.reading.discretion import WITHHELD
from mortstats.data.surface import SEXES, Sex
from mortstats.errors import located
from mortstats.models.dated import year_end
from mortstats.pipeline.intake.book_bases import (
    checked_uses,
    doubts_on_bases,
    notes_on_bases,
    with_basis_values,
)
from mortstats.pipeline.intake.setting_keys import Analysed
from mortstats.pipeline.intake.staging import Stored
from mortstats.pipeline.packing import pack_rows
from mortstats.pipeline.settings import Settings
from mortstats.pipeline.steps.base import BookPart
from mortstats.pricing.discounting.curves import Curve, ZeroCurve
from mortstats.wording import DEFAULT_DATE, day


@dataclass(frozen=True, eq=False)
class Portfolio:
    """The book of a run. `groups` holds the rows that can be valued, and `rejected` the rest.

    They are valued on `date`. `labels` are those of the `Book`. `indices` are those that its
    increases follow, and `uses` has the basis of each group of lives, by those lives in words.
    """

    groups: dict[tuple[str, Sex], bytes]
    rejected: list[pd.DataFrame]
    date: dt.date
    labels: pd.DataFrame
    account: Account
    indices: list[str]
    uses: dict[str, Use]

    def part(self, code: str) -> BookPart | None:
        policies = {
            sex: rows for (population, sex), rows in self.groups.items() if population == code
        }
        return BookPart(policies, self.date) if policies else None

    def hash_of(self, code: str) -> str:
        digest = hashlib.sha256(str(self.date).encode())
        for (population, sex), rows in self.groups.items():
            if population == code:
                digest.update(sex.encode() + rows)
        return digest.hexdigest()


def read_members(
    path: Path, populations: Mapping[str, Stored | Analysed], settings: Settings
) -> Book:
    """Read a run's book, with the run's codes for its populations and each row's `basis`."""
    book = read_policies(
        path, settings.read, settings.book.labels, needs_population=bool(populations)
    )
    with located(path.name):
        rows = with_basis_values(
            _with_codes(book.rows, populations), book.labels, settings.book.basis_by
        )
    return replace(book, rows=rows)


def populations_in(book: Book) -> dict[str, Analysed]:
    """Return the populations of a book that has no national data. Any sex may occur, among spouses."""
    return {code: Analysed(NAMES.get(code, code), SEXES) for code, _ in positions_of(book.rows)}


def as_portfolio(book: Book, populations: Mapping[str, Stored], settings: Settings) -> Portfolio:
    assert book.account is not None
    rows = book.rows
    account = book.account
    if (date := settings.prices.stated_date) is None:
        # Values at different dates cannot be added up, so the whole book takes the latest.
        ends = [populations[code].end_of(sex) for code, sex in positions_of(rows)]
        everywhere = [stored.end_of(sex) for stored in populations.values() for sex in stored.sexes]
        date = year_end(max(ends or everywhere, default=1))
        account = account.adding(notes=[_default_date_note(date)] if ends else [])
    rows = with_dated_reasons(rows, date)
    groups = {}
    uses: dict[str, Use] = {}
    has_data = bool(populations)
    with located(Path(account.file).name):
        require_a_curve_each(rows, settings.inflation_curves)
        for (code, sex), positions in positions_of(rows).items():
            own = rows.drop(columns=["population", "sex"]).take(positions)
            _require_long_enough_curves(own, sex, date, settings)
            uses |= checked_uses(code, sex, own, settings, has_data=has_data)
            groups[code, sex] = pack_rows(own)
    rejected = rows[rows["reason"] != ""]
    account = account_on(account, rows, date).adding(
        notes=notes_on_bases(uses, settings, has_data=has_data), doubts=doubts_on_bases(rows)
    )
    return Portfolio(groups, [rejected], date, book.labels, account, indices_followed(rows), uses)


def _with_codes(rows: pd.DataFrame, populations: Mapping[str, Stored | Analysed]) -> pd.DataFrame:
    """Return the rows with the run's codes for their populations, and rejected if it has no data for them."""
    names = {code: stored.name for code, stored in populations.items()} or NAMES
    positions, texts = pd.factorize(rows["population"])
    sizes = np.bincount(positions)
    codes = [
        matching_code(text, names) or population_to_show(text, size, len(rows))
        for text, size in zip(texts, sizes.tolist(), strict=True)
    ]
    if not populations:
        codes = [NO_POPULATION if code in (WITHHELD, "") else code for code in codes]
    reasons = rows["reason"]
    for sex in SEXES if populations else ():
        is_absent = np.array(
            [code not in populations or sex not in populations[code].sexes for code in codes]
        )
        if is_absent.any():
            lacking = is_absent[positions] & (rows["sex"] == sex) & (reasons == "")
            causes = np.array(
                [f"the run has no data for {code} {sex}" for code in codes], dtype=object
            )
            reasons = (
                reasons.mask(lacking, pd.Series(causes[positions])) if lacking.any() else reasons
            )
    return rows.assign(population=pa.array(codes).take(positions).to_pandas(), reason=reasons)


def positions_of(rows: pd.DataFrame) -> dict[tuple[str, Sex], np.ndarray]:
    """Return the positions of the sound rows of each population and sex."""
    sound = np.flatnonzero(rows["reason"] == "")
    groups = rows[["population", "sex"]].take(sound).groupby(["population", "sex"]).indices
    return {cast(tuple[str, Sex], key): sound[positions] for key, positions in groups.items()}


def _default_date_note(date: dt.date) -> str:
    return (
        f"{DEFAULT_DATE} {day(date)}, where the data end, and its ages and terms are taken as "
        "of that day. To value it on another, give --valuation-date YYYY-MM-DD"
    )


def _require_long_enough_curves(
    rows: pd.DataFrame, sex: Sex, date: dt.date, settings: Settings
) -> None:
    inflation = settings.inflation_curves
    followed = [inflation.get(name, settings.inflation) for name in indices_followed(rows)]
    if all(curve is not None and _is_endless(curve) for curve in (settings.rates, *followed)):
        return
    possible, _ = sorted_out(rows, sex, dict.fromkeys(LIVES, 0), date)
    if not possible.empty:
        settings.rates.discount(policies_at(possible, date, inflation).horizon.max())


def _is_endless(curve: Curve) -> bool:
    return not isinstance(curve, ZeroCurve) or curve.extrapolate
