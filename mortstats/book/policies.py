"""A book's rows as they stand on the valuation date."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Self

import numpy as np
import pandas as pd

from mortstats.book.products import PRODUCTS, are_annuities, having
from mortstats.data.surface import SEXES, Sex
from mortstats.demography.closure import MAX_AGE
from mortstats.errors import InputError, located
from mortstats.pricing.discounting.curves import Curve
from mortstats.records import BoolArray, FloatArray, IntArray

NO_SPOUSE = -1
_BATCH = 2000
"""The most rows that are worked on at once, to stay within the processor's cache."""


@dataclass(frozen=True, eq=False)
class Policies:
    """An entry per row. Ages are exact, terms are what is left, and a whole life's is infinite.

    `benefit` is the amount when payment starts. Each later rise is inflation, held between `floor`
    and `cap`, which are equal for a fixed rate. `spouse_sex` is an index into `SEXES`, or `NO_SPOUSE`.
    Nothing is paid after `horizon` years.
    """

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
    def spouse_sexes(self) -> list[Sex]:
        return [sex for index, sex in enumerate(SEXES) if (self.spouse_sex == index).any()]

    def married_to(self, sex: Sex) -> BoolArray:
        return np.asarray(self.spouse_sex == SEXES.index(sex))

    @property
    def is_annuity(self) -> BoolArray:
        return are_annuities(self.product)

    @property
    def may_gain_by_death(self) -> BoolArray:
        """Whether higher mortality could raise the value. A spouse is paid on top of a guarantee."""
        overlaps = (self.spouse_fraction > 0) & (self.guarantee > 0)
        by_product = having(self.product, lambda product: product.may_gain_by_death)
        return np.asarray(by_product | (self.premium > 0) | overlaps)

    def batches(self) -> Iterator[tuple[IntArray, Self]]:
        """Yield the rows in batches of one kind, each with its indices among all."""
        kinds = [
            self.product,
            self.frequency,
            self.arrears,
            self.floor < self.cap,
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
    return np.where(np.isnan(stated), _years_since(rows[f"{whose}birth_date"], date), stated)


def years_in_payment(rows: pd.DataFrame, date: dt.date | None) -> FloatArray:
    """Return the years since each commencement date: negative if it is to come, and NaN without one."""
    if date is None or "commencement_date" not in rows:
        return np.broadcast_to(np.nan, len(rows))
    return _years_since(rows["commencement_date"], date)


def _years_since(days: pd.Series, date: dt.date) -> FloatArray:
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


def policies_at(rows: pd.DataFrame, date: dt.date, inflation: Curve | None) -> Policies:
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
        spouse_sex[married] = pd.Index(SEXES).get_indexer(pd.Index(rows["spouse_sex"][married]))
    lifetime = MAX_AGE - np.floor(np.clip(np.minimum(age, spouse_age), 0, MAX_AGE - 1))
    guaranteed = np.where((guarantee > 0) & (deferral < lifetime), deferral + np.ceil(guarantee), 0)
    last_payment = np.minimum(np.maximum(lifetime, guaranteed), deferral + term)
    horizon = np.maximum(np.ceil(last_payment - 1e-9), 1).astype(np.int64)

    floor, cap = _limits(rows, "escalation")
    revaluation = _limits(rows, "revaluation")
    deferment = np.minimum(deferral, horizon)
    follows = np.where(
        floor < cap, horizon, np.where(revaluation[0] < revaluation[1], deferment, 0)
    )
    _require_inflation(inflation, follows, rows)
    paying = _numbers(rows, "premium_term", np.nan)
    usual = np.where(are_annuities(product), deferral, term)
    return Policies(
        product=product,
        count=_numbers(rows, "count", 1),
        age=age,
        mortality_factor=_numbers(rows, "mortality_factor", 1),
        benefit=_numbers(rows, "amount") * _revalued(deferment, *revaluation, inflation),
        term=term,
        deferral=deferral,
        frequency=rows["frequency"].to_numpy(np.int64),
        arrears=rows["arrears"].to_numpy(bool),
        floor=floor,
        cap=cap,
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


def inflation_in_year_to(times: FloatArray, inflation: Curve) -> FloatArray:
    """Return the year's inflation up to each time. The curve holds the index's yearly growth from now."""
    return inflation.discount(times - 1) / inflation.discount(times) - 1


def _numbers(rows: pd.DataFrame, name: str, blank: float = 0.0) -> FloatArray:
    if name not in rows:
        return np.broadcast_to(np.float64(blank), len(rows))
    values = rows[name].to_numpy(np.float64)
    return np.where(np.isnan(values), blank, values)


def _limits(rows: pd.DataFrame, name: str) -> tuple[FloatArray, FloatArray]:
    fixed = _numbers(rows, name)
    if f"{name}_linked" not in rows:
        return fixed, fixed
    linked = rows[f"{name}_linked"].to_numpy(bool)
    return (
        np.where(linked, _numbers(rows, f"{name}_floor", -np.inf), fixed),
        np.where(linked, _numbers(rows, f"{name}_cap", np.inf), fixed),
    )


def _require_inflation(inflation: Curve | None, years: FloatArray, rows: pd.DataFrame) -> None:
    """Refuse to go on without inflation for the `years` for which each row follows it."""
    if not years.any():
        return
    if inflation is None:
        raise InputError(
            f"line {rows['line'].iloc[int(np.argmax(years > 0))]} has increases that follow "
            "inflation; give its rate or curve, as [inflation] in the settings"
        )
    with located("inflation"):
        inflation.discount(np.ceil(years.max()))


def _revalued(
    years: FloatArray, floor: FloatArray, cap: FloatArray, inflation: Curve | None
) -> FloatArray:
    """Return what 1 grows to in `years`. A last, broken year earns its share of that year's rise."""
    linked = (floor < cap) & (years > 0)
    growth = np.where(floor < cap, 0, years * np.log1p(np.where(floor < cap, 0, floor)))
    if linked.any():
        assert inflation is not None
        floor = floor[linked]
        cap = cap[linked]
        years = years[linked]
        rises = inflation_in_year_to(np.arange(1, np.ceil(years.max()) + 1), inflation)
        growth[linked] = sum(
            np.clip(years - year, 0, 1) * np.log1p(np.clip(rise, floor, cap))
            for year, rise in enumerate(rises)
        )
    return np.asarray(np.exp(growth))
