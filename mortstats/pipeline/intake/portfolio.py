"""The user's book within a run, split by population and sex."""

import datetime as dt
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd
import pyarrow as pa

from mortstats.book.dated_checks import with_dated_reasons
from mortstats.book.judgement import account_on
from mortstats.book.policies import policies_at
from mortstats.book.reading.files import read_book
from mortstats.book.reading.identity import population_to_show
from mortstats.book.rejections import sorted_out
from mortstats.data.hmd.countries import matching_code
from mortstats.data.reading.account import Account
from mortstats.data.surface import SEXES, Sex
from mortstats.errors import located
from mortstats.models.dated import year_end
from mortstats.pipeline.intake.staging import Stored
from mortstats.pipeline.packing import pack_rows
from mortstats.pipeline.settings import Settings
from mortstats.pipeline.steps.base import BookPart
from mortstats.pricing.discounting.curves import Curve, ZeroCurve
from mortstats.wording import DEFAULT_DATE, day


@dataclass(frozen=True, eq=False)
class Portfolio:
    """The book of a run. `groups` holds the rows that can be valued, and `rejected` the rest.

    They are valued on `date`. `labels` are those of the `Book`.
    """

    groups: dict[tuple[str, Sex], bytes]
    rejected: list[pd.DataFrame]
    date: dt.date
    labels: pd.DataFrame
    account: Account
    follows_inflation: bool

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


def read_portfolio(path: Path, populations: Mapping[str, Stored], settings: Settings) -> Portfolio:
    book = read_book(path, settings.read, totals_by=settings.book.totals_by)
    assert book.account is not None
    rows = _with_codes(book.rows, populations)
    account = book.account
    if (date := settings.prices.stated_date) is None:
        # Values at different dates cannot be added up, so the whole book takes the latest.
        ends = [populations[code].end_of(sex) for code, sex in _positions(rows)]
        everywhere = [stored.end_of(sex) for stored in populations.values() for sex in stored.sexes]
        date = year_end(max(ends or everywhere, default=1))
        account = account.adding(notes=[_default_date_note(date)] if ends else [])
    rows = with_dated_reasons(rows, date)
    groups = {}
    for (code, sex), positions in _positions(rows).items():
        own = rows.drop(columns=["population", "sex"]).take(positions)
        with located(path.name):
            _require_long_enough_curves(own, sex, date, settings)
        groups[code, sex] = pack_rows(own)
    rejected = rows[rows["reason"] != ""]
    follows_inflation = bool(rows.filter(regex="_linked$")[rows["reason"] == ""].any(axis=None))
    account = account_on(account, rows, date)
    return Portfolio(groups, [rejected], date, book.labels, account, follows_inflation)


def _with_codes(rows: pd.DataFrame, populations: Mapping[str, Stored]) -> pd.DataFrame:
    """Return the rows with the run's codes for their populations, and rejected if it has no data for them."""
    names = {code: stored.name for code, stored in populations.items()}
    positions, texts = pd.factorize(rows["population"])
    sizes = np.bincount(positions)
    codes = [
        matching_code(text, names) or population_to_show(text, size, len(rows))
        for text, size in zip(texts, sizes.tolist(), strict=True)
    ]
    reasons = rows["reason"]
    for sex in SEXES:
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


def _positions(rows: pd.DataFrame) -> dict[tuple[str, Sex], np.ndarray]:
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
    inflation = settings.inflation
    follows_inflation = any(str(name).endswith("_linked") for name in rows)
    if _is_endless(settings.rates) and (
        _is_endless(inflation) if inflation else not follows_inflation
    ):
        return
    possible, _ = sorted_out(rows, sex, dict.fromkeys(SEXES, 0), date)
    if not possible.empty:
        settings.rates.discount(policies_at(possible, date, settings.inflation).horizon.max())


def _is_endless(curve: Curve) -> bool:
    return not isinstance(curve, ZeroCurve) or curve.extrapolate
