"""Model points: policies that differ only in amount share one row of coefficients.

In year k a policy pays u·S(k) + v·S(k + 1), so a book of any size collapses to one row per age.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from mortstats.demography.closure import MAX_AGE
from mortstats.demography.within_year import interpolation_weights
from mortstats.models.surface import SurfaceFit
from mortstats.pricing import cash_flows
from mortstats.pricing.book.products import Product
from mortstats.pricing.discounting.curves import Curve
from mortstats.records import FloatArray, IntArray

_PATTERN = ["age", "product", "frequency", "arrears"]
"""Points that share these have their payments defined in one call."""
_TERMS = [*_PATTERN, "term", "deferral", "escalation"]
_BATCH = 2000


@dataclass(frozen=True, eq=False)
class Batch:
    """Some points of one cohort. Per unit amount, the value is `present` @ S(0), S(1), …."""

    cohort: int
    rows: slice
    u: FloatArray
    v: FloatArray
    present: FloatArray


class ModelPoints:
    """`point` gives each policy's row in `terms`, which is sorted by age."""

    def __init__(self, policies: pd.DataFrame, fit: SurfaceFit, curve: Curve) -> None:
        groups = policies.groupby(_TERMS, sort=True)
        self.point: IntArray = np.asarray(groups.ngroup(), dtype=np.int64)
        self.terms = groups.size().reset_index()
        self.ages: list[int] = self.terms["age"].unique().tolist()
        self.horizon = MAX_AGE - self.ages[0]
        self._years = years_needed(self.terms)
        self._curve, self._fractional = curve, fit.fractional
        self._surviving = np.exp(-fit.central_cohorts(self.ages, self.horizon))

    def totals(self, per_policy: FloatArray) -> FloatArray:
        return np.asarray(np.bincount(self.point, per_policy, len(self.terms)), dtype=np.float64)

    def discount(self, times: FloatArray) -> FloatArray:
        # Nothing is paid after the longest policy ends, so the curve need not reach further.
        return self._curve.discount(np.minimum(times, self._years))

    def batches(self) -> Iterator[Batch]:
        columns = {name: self.terms[name].to_numpy() for name in _TERMS}
        starts = np.flatnonzero(~self.terms.duplicated(_PATTERN)).tolist()
        for first, last in pairwise([*starts, len(self.terms)]):
            for start in range(first, last, _BATCH):
                rows = slice(start, min(start + _BATCH, last))
                terms = {name: values[rows] for name, values in columns.items()}
                yield self._batch(self.ages.index(terms["age"][0]), rows, _payments(terms))

    def _batch(self, cohort: int, rows: slice, payments: cash_flows.Payments) -> Batch:
        paid, seen, amounts, year = np.broadcast_arrays(*payments)
        point, due = np.nonzero(amounts)
        paid, seen, amounts, year = (array[point, due] for array in (paid, seen, amounts, year))
        on_start, on_end = interpolation_weights(
            seen - year, self._surviving[cohort, year], self._fractional
        )

        def by_year(values: FloatArray) -> FloatArray:
            size = (rows.stop - rows.start) * self.horizon
            sums = np.bincount(point * self.horizon + year, values, size)
            return np.asarray(sums, dtype=float).reshape(-1, self.horizon)

        discounted = amounts * self.discount(paid)
        present = np.pad(by_year(discounted * on_start), ((0, 0), (0, 1)))
        present[:, 1:] += by_year(discounted * on_end)
        return Batch(cohort, rows, by_year(amounts * on_start), by_year(amounts * on_end), present)

    def extinguish(self, survival: FloatArray) -> FloatArray:
        """Set [..., cohort, year] to zero from `MAX_AGE`, so that every whole life ends in a death."""
        survival[..., np.add.outer(self.ages, np.arange(self.horizon + 1)) >= MAX_AGE] = 0
        return survival


def _payments(terms: dict[str, np.ndarray]) -> cash_flows.Payments:
    """Of points that share a `_PATTERN`."""
    lifetime, product = float(MAX_AGE - terms["age"][0]), terms["product"][0]
    term = np.where(terms["term"] > 0, terms["term"], np.inf)[:, None]
    if product == Product.PURE_ENDOWMENT:
        return cash_flows.pure_endowment(term=term, lifetime=lifetime)
    if product == Product.LIFE_ASSURANCE:
        return cash_flows.assurance(term=term, lifetime=lifetime)
    return cash_flows.annuity(
        deferral=terms["deferral"][:, None].astype(np.float64),
        term=term,
        escalation=terms["escalation"][:, None],
        frequency=int(terms["frequency"][0]),
        arrears=bool(terms["arrears"][0]),
        lifetime=lifetime,
    )


def years_needed(policies: pd.DataFrame) -> int:
    """How far the discount curve must reach."""
    left = MAX_AGE - policies["age"]
    return int(
        np.minimum(
            left, (policies["deferral"] + policies["term"]).where(policies["term"] > 0, left)
        ).max()
    )
