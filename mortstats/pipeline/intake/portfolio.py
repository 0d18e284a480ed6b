"""The user's book within a run, split by population and sex."""

import datetime as dt
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mortstats.data.hmd.countries import matching_code
from mortstats.data.surface import SEXES, Sex
from mortstats.errors import located
from mortstats.models.dated import year_end
from mortstats.pipeline.intake.staging import Stored
from mortstats.pipeline.settings import Settings
from mortstats.pipeline.steps.base import BookPart, PackedRows
from mortstats.pricing.book.policies import policies_at
from mortstats.pricing.book.reading.files import read_book
from mortstats.pricing.book.rejections import sorted_out
from mortstats.pricing.discounting.curves import Curve, ZeroCurve
from mortstats.wording import DEFAULT_DATE, day


@dataclass(frozen=True, eq=False)
class Portfolio:
    """`groups` holds the sound rows that have a population and sex in the run, and `rejected` the rest.

    They are valued on `date`. `labels` are those of the `Book`.
    """

    groups: dict[tuple[str, Sex], PackedRows]
    rejected: list[pd.DataFrame]
    date: dt.date
    labels: pd.DataFrame
    notes: tuple[str, ...]

    def part(self, code: str) -> BookPart | None:
        policies = {
            sex: rows for (population, sex), rows in self.groups.items() if population == code
        }
        return BookPart(policies, self.date) if policies else None

    def hash_of(self, code: str) -> str:
        digest = hashlib.sha256(str(self.date).encode())
        for (population, sex), rows in self.groups.items():
            if population == code:
                digest.update(sex.encode() + rows.content)
        return digest.hexdigest()


def read_portfolio(path: Path, populations: Mapping[str, Stored], settings: Settings) -> Portfolio:
    book = read_book(path, settings.read, totals_by=settings.book.totals_by)
    places, rejected = _split(book.rows, populations)
    date, notes, groups = settings.prices.stated_date, book.notes, {}
    if date is None:
        # Values at different dates cannot be added up, so the whole book takes the latest.
        ends = [populations[code].last_years[sex] for code, sex in places]
        everywhere = [
            year for stored in populations.values() for year in stored.last_years.values()
        ]
        date = year_end(max(ends or everywhere, default=1))
        notes = (*notes, _default_date_note(date)) if places else notes
    for (code, sex), own in places.items():
        rows = book.rows.drop(columns=["population", "sex"]).take(own)
        with located(path.name):
            _require_long_enough_curves(rows, sex, date, settings)
        groups[code, sex] = PackedRows.of(rows)
    return Portfolio(groups, rejected, date, book.labels, notes)


def _split(
    rows: pd.DataFrame, populations: Mapping[str, Stored]
) -> tuple[dict[tuple[str, Sex], np.ndarray], list[pd.DataFrame]]:
    """The places of each group's sound rows; and all other rows."""
    is_sound = (rows["reason"] == "").to_numpy()
    sound = rows.loc[is_sound, ["population", "sex"]].assign(place=np.flatnonzero(is_sound))
    names = {code: stored.name for code, stored in populations.items()}
    codes = {text: matching_code(text, names) or text for text in sound["population"].unique()}
    in_run = {
        (code, sex): (code, sex) for code, stored in populations.items() for sex in stored.sexes
    }
    groups, rejected = {}, [rows[~is_sound]]
    for key, places in sound.groupby([sound["population"].map(codes), "sex"])["place"]:
        if key in in_run:
            groups[in_run[key]] = places.to_numpy()
        else:
            reason = f"the run has no data for {key[0]} {key[1]}"
            rejected.append(
                rows.take(places.to_numpy()).assign(population=str(key[0]), reason=reason)
            )
    return groups, rejected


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
