"""The indices that increases may follow, and the curve for each."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from mortstats.errors import InputError
from mortstats.pricing.discounting.curves import Curve
from mortstats.records import FloatArray, IntArray
from mortstats.wording import listing

GENERAL = "inflation"
"""The key of the curve for any index that has none of its own."""
INDICES = (GENERAL, "CPI", "CPIH", "RPI", "HICP")
"""The columns `escalation_index` and `revaluation_index` of a `Book` point into these."""
INCREASES = ("escalation", "revaluation")

Inflation = Mapping[str, Curve]
"""Curves of yearly growth, by the names in `INDICES`."""


def index_named(name: str) -> str:
    """Return our spelling of an index that the user has given a curve for."""
    for index in INDICES:
        if index.casefold() == name.casefold():
            return index
    raise InputError(f"{name!r} is not an index; a book can follow {listing(INDICES[1:], 'or')}")


def curve_of(inflation: Inflation, index: int) -> Curve | None:
    return inflation.get(INDICES[index], inflation.get(GENERAL))


def indices_of(rows: pd.DataFrame, increase: str) -> IntArray:
    """Return the index that each row's increases would follow, if they are linked."""
    if f"{increase}_index" in rows:
        return rows[f"{increase}_index"].to_numpy(np.int64)
    return np.zeros(len(rows), dtype=np.int64)


def indices_followed(rows: pd.DataFrame) -> list[str]:
    """Name the indices that the sound rows follow."""
    followed: set[int] = set()
    for increase in INCREASES:
        if f"{increase}_linked" in rows:
            is_linked = (rows[f"{increase}_linked"] & (rows["reason"] == "")).to_numpy()
            followed.update(np.unique(indices_of(rows, increase)[is_linked]).tolist())
    return [INDICES[index] for index in sorted(followed)]


def require_a_curve_each(rows: pd.DataFrame, inflation: Inflation) -> None:
    """Refuse to let one curve stand for two indices."""
    lacking = [name for name in indices_followed(rows) if name not in (GENERAL, *inflation)]
    if len(lacking) > 1:
        tables = listing(f"[inflation.{name}]" for name in lacking)
        raise InputError(f"increases follow {listing(lacking)}; give each its curve, as {tables}")


def inflation_in_year_to(times: FloatArray, curve: Curve) -> FloatArray:
    """Return the year's inflation up to each time. The curve holds the index's yearly growth from now."""
    return curve.discount(times - 1) / curve.discount(times) - 1


def growth_over(
    years: FloatArray, floor: FloatArray, cap: FloatArray, index: IntArray, inflation: Inflation
) -> FloatArray:
    """Return what 1 grows to in `years`. A last, broken year earns its share of that year's rise."""
    is_linked = (floor < cap) & (years > 0)
    growth = np.where(floor < cap, 0, years * np.log1p(np.where(floor < cap, 0, floor)))
    for one in np.unique(index[is_linked]).tolist():
        rows = is_linked & (index == one)
        curve = curve_of(inflation, one)
        assert curve is not None
        spans, lowest, highest = years[rows], floor[rows], cap[rows]
        rises = inflation_in_year_to(np.arange(1, np.ceil(spans.max()) + 1), curve)
        growth[rows] = sum(
            np.clip(spans - year, 0, 1) * np.log1p(np.clip(rise, lowest, highest))
            for year, rise in enumerate(rises)
        )
    return np.asarray(np.exp(growth))
