"""A book's rows as they stand on the valuation date."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Literal, Self

import numpy as np
import pandas as pd

from mortstats.book.inflation import GENERAL, INDICES, Inflation, curve_of, growth_over, indices_of
from mortstats.book.members import lives_of
from mortstats.book.products import PRODUCTS, are_annuities, having
from mortstats.data.surface import SEXES, Sex
from mortstats.demography.closure import MAX_AGE
from mortstats.errors import InputError, located
from mortstats.records import BoolArray, FloatArray, IntArray

Lives = Sex | Literal["spouse"]
"""Those who follow one law of mortality. "spouse" is for spouses of the member's own sex, if their law differs."""
LIVES: tuple[Lives, ...] = (*SEXES, "spouse")
NO_SPOUSE = -1
_BATCH = 2000
"""The most rows that are worked on at once, to stay within the processor's cache."""


@dataclass(frozen=True, eq=False)
class Policies:
    """An entry per row. Ages are exact, terms are what is left, and a whole life's is infinite.

    `benefit` is the amount when payment starts. Each later rise is inflation, held between `floor`
    and `cap`, which are equal for a fixed rate, and `index` says which inflation. `spouse_sex` is an
    index into `LIVES`, or `NO_SPOUSE`. Nothing is paid after `horizon` years. Rows with the same
    `life` are tranches of one member.
    """

    life: IntArray
    product: IntArray
    count: FloatArray
    age: FloatArray
    mortality_factor: FloatArray
    benefit: FloatArray
    term: FloatArray
    deferral: FloatArray
    frequency: IntArray
    arrears: BoolArray
    floor: FloatArray
    cap: FloatArray
    index: IntArray
    guarantee: FloatArray
    spouse_fraction: FloatArray
    spouse_age: FloatArray
    spouse_sex: IntArray
    loan_rate: FloatArray
    premium: FloatArray
    premium_term: FloatArray
    premium_frequency: IntArray
    horizon: IntArray

    def __len__(self) -> int:
        return len(self.age)

    def take(self, rows: IntArray | BoolArray) -> Self:
        return type(self)(**{field.name: getattr(self, field.name)[rows] for field in fields(self)})

    @property
    def spouse_sexes(self) -> list[Lives]:
        return [sex for index, sex in enumerate(LIVES) if (self.spouse_sex == index).any()]

    def married_to(self, sex: Lives) -> BoolArray:
        return np.asarray(self.spouse_sex == LIVES.index(sex))

    @property
    def is_annuity(self) -> BoolArray:
        return are_annuities(self.product)

    @property
    def may_gain_by_death(self) -> BoolArray:
        """Whether higher mortality could raise the value. A spouse is paid on top of a guarantee."""
        overlaps = (self.spouse_fraction > 0) & (self.guarantee > 0)
        by_product = having(self.product, lambda product: product.may_gain_by_death)
        return np.asarray(by_product | (self.premium > 0) | overlaps)

    @property
    def is_tranche(self) -> BoolArray:
        """Whether each row shares its life with another."""
        return np.asarray(np.bincount(self.life)[self.life] > 1)

    def whole_members(self) -> Iterator[IntArray]:
        """Yield the rows of the members with several tranches, a batch of members at a time."""
        rows = np.flatnonzero(self.is_tranche)
        _, first, life = np.unique(self.life[rows], return_index=True, return_inverse=True)
        ranks = np.lexsort([self.horizon[rows[first]], self.deferral[rows[first]]]).argsort()
        block = ranks[life] // _BATCH
        order = np.argsort(block, kind="stable")
        if len(rows):
            yield from np.split(rows[order], np.flatnonzero(np.diff(block[order])) + 1)

    def batches(self) -> Iterator[tuple[IntArray, Self]]:
        """Yield the rows in batches of one kind, each with its indices among all."""
        kinds = [
            self.product,
            self.frequency,
            self.arrears,
            (self.floor < self.cap) * (self.index + 1),
            self.spouse_sex + 1,
            self.premium_frequency * (self.premium > 0),
            self.may_gain_by_death,
        ]
        kind = max(16, len(PRODUCTS)) ** np.arange(len(kinds)) @ np.array(kinds, dtype=np.int64)
        # Neighbours then mostly share their dates of payment, and their horizon.
        order = np.lexsort([self.horizon, self.deferral, kind])
        edges = [0, *(np.flatnonzero(np.diff(kind[order])) + 1).tolist(), len(self)]
        for first, last in pairwise(edges):
            for start in range(first, last, _BATCH):
                rows = order[start : min(start + _BATCH, last)]
                yield rows, self.take(rows)


def exact_ages(rows: pd.DataFrame, date: dt.date | None, whose: str = "") -> FloatArray:
    """Return the ages on `date`, or without one only those stated. A stated age is taken as exact."""
    stated = _numbers(rows, f"{whose}age", np.nan)
    if date is None or f"{whose}birth_date" not in rows:
        return stated
    return np.where(np.isnan(stated), years_since(rows[f"{whose}birth_date"], date), stated)


def years_in_payment(rows: pd.DataFrame, date: dt.date | None) -> FloatArray:
    """Return the years since each commencement date: negative if it is to come, and NaN without one."""
    if date is None or "commencement_date" not in rows:
        return np.broadcast_to(np.nan, len(rows))
    return years_since(rows["commencement_date"], date)


def years_since(days: pd.Series, date: dt.date) -> FloatArray:
    """Count whole years, and the share of the year since the last anniversary."""
    codes, distinct = pd.factorize(days.to_numpy("datetime64[D]").view(np.int64))
    starts = np.asarray(distinct).view("datetime64[D]")
    today = np.datetime64(date)
    elapsed = np.full(len(starts), np.nan)
    known = ~np.isnat(starts)
    month = starts[known].astype("datetime64[M]")

    def anniversary(years: IntArray) -> np.ndarray:
        return np.asarray((month + 12 * years).astype("datetime64[D]") + (starts[known] - month))

    years = (today.astype("datetime64[Y]") - month.astype("datetime64[Y]")).astype(np.int64)
    years -= anniversary(years) > today
    latest = anniversary(years)
    elapsed[known] = years + (today - latest) / (anniversary(years + 1) - latest)
    return np.asarray(elapsed[codes])


def years_to_start(rows: pd.DataFrame, ages: FloatArray, date: dt.date) -> FloatArray:
    """Return the wait for each first payment: by its date, or the retirement age, or the deferral."""
    waiting = np.maximum(-years_in_payment(rows, date), 0)
    waiting = np.where(np.isnan(waiting), years_to_retirement(rows, ages), waiting)
    return np.where(np.isnan(waiting), _numbers(rows, "deferral"), waiting.round(9))


def years_to_retirement(rows: pd.DataFrame, ages: FloatArray) -> FloatArray:
    """Return the years to each retirement age, which are NaN for those without one."""
    return np.asarray(np.maximum(_numbers(rows, "retirement_age", np.nan) - ages, 0))


def policies_at(rows: pd.DataFrame, date: dt.date, inflation: Inflation | None) -> Policies:
    """Return the policies on `date`, from sound rows of a `Book`."""
    age = exact_ages(rows, date)
    product = rows["product"].to_numpy(np.int64)
    deferral = years_to_start(rows, age, date)
    term = np.where(rows["term"] > 0, rows["term"], np.inf)
    fraction = _numbers(rows, "spouse_fraction")
    guarantee = _numbers(rows, "guarantee")
    if "guarantee_is_whole" in rows:
        guarantee = np.maximum(guarantee - np.fmax(years_in_payment(rows, date), 0), 0).round(9)
    spouse_age = np.where(fraction > 0, exact_ages(rows, date, "spouse_"), age)
    spouse_sex = np.full(len(rows), NO_SPOUSE)
    if (married := fraction > 0).any():
        spouse_sex[married] = pd.Index(LIVES).get_indexer(pd.Index(rows["spouse_sex"][married]))
    lifetime = MAX_AGE - np.floor(np.clip(np.minimum(age, spouse_age), 0, MAX_AGE - 1))
    guaranteed = np.where((guarantee > 0) & (deferral < lifetime), deferral + np.ceil(guarantee), 0)
    last_payment = np.minimum(np.maximum(lifetime, guaranteed), deferral + term)
    horizon = np.maximum(np.ceil(last_payment - 1e-9), 1).astype(np.int64)

    inflation = inflation or {}
    floor, cap, index = increases_of(rows, "escalation")
    revaluation = increases_of(rows, "revaluation")
    deferment = np.minimum(deferral, horizon)
    _require_inflation(inflation, index, horizon * (floor < cap), rows)
    lowest, highest, its_index = revaluation
    _require_inflation(inflation, its_index, deferment * (lowest < highest), rows)
    paying = _numbers(rows, "premium_term", np.nan)
    usual = np.where(are_annuities(product), deferral, term)
    return Policies(
        life=lives_of(rows),
        product=product,
        count=_numbers(rows, "count", 1),
        age=age,
        mortality_factor=_numbers(rows, "mortality_factor", 1),
        benefit=_numbers(rows, "amount") * growth_over(deferment, *revaluation, inflation),
        term=term,
        deferral=deferral,
        frequency=rows["frequency"].to_numpy(np.int64),
        arrears=rows["arrears"].to_numpy(bool),
        floor=floor,
        cap=cap,
        index=index,
        guarantee=guarantee,
        spouse_fraction=fraction,
        spouse_age=spouse_age,
        spouse_sex=spouse_sex,
        loan_rate=_numbers(rows, "loan_rate"),
        premium=_numbers(rows, "premium"),
        premium_term=np.fmin(paying, usual),
        premium_frequency=_numbers(rows, "premium_frequency", 1).astype(np.int64),
        horizon=horizon,
    )


def _numbers(rows: pd.DataFrame, name: str, blank: float = 0.0) -> FloatArray:
    if name not in rows:
        return np.broadcast_to(np.float64(blank), len(rows))
    values = rows[name].to_numpy(np.float64)
    return np.where(np.isnan(values), blank, values)


def increases_of(rows: pd.DataFrame, name: str) -> tuple[FloatArray, FloatArray, IntArray]:
    """Return the floor and cap of each row's escalation or revaluation, and the index between them."""
    fixed = _numbers(rows, name)
    index = indices_of(rows, name)
    if f"{name}_linked" not in rows:
        return fixed, fixed, index
    linked = rows[f"{name}_linked"].to_numpy(bool)
    return (
        np.where(linked, _numbers(rows, f"{name}_floor", -np.inf), fixed),
        np.where(linked, _numbers(rows, f"{name}_cap", np.inf), fixed),
        index,
    )


def _require_inflation(
    inflation: Inflation, index: IntArray, years: np.ndarray, rows: pd.DataFrame
) -> None:
    """Refuse to go on without a curve for the `years` for which each row follows its `index`."""
    for one in np.unique(index[years > 0]).tolist():
        follows = (years > 0) & (index == one)
        name = INDICES[one]
        table = GENERAL if name == GENERAL or not inflation else f"{GENERAL}.{name}"
        if (curve := curve_of(inflation, one)) is None:
            raise InputError(
                f"line {rows['line'].iloc[int(np.argmax(follows))]} has increases that follow "
                f"{name if inflation else GENERAL}; give its rate or curve, as [{table}] in the settings"
            )
        with located(table if name in inflation else GENERAL):
            curve.discount(np.ceil(years[follows].max()))
