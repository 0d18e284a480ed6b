"""Model points: policies that differ only in amount share one row of coefficients.

Every product is linear in survival. In year k it pays u·S(k) + v·S(k + 1), with payments inside
the year placed by uniform deaths, so a book of any size collapses to one row per age.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from mortstats.models.base import MAX_AGE
from mortstats.pricing.curves import Curve
from mortstats.records import FloatArray, IntArray

_TERMS = ["age", "product", "term", "deferral", "escalation", "frequency", "arrears"]
_BATCH = 5000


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

    def __init__(self, policies: pd.DataFrame, curve: Curve) -> None:
        groups = policies.groupby(_TERMS, sort=True)
        self.point: IntArray = np.asarray(groups.ngroup(), dtype=np.int64)
        self.terms = groups.size().reset_index()
        self.ages: list[int] = self.terms["age"].unique().tolist()
        self.horizon = MAX_AGE - self.ages[0]
        self._years = years_needed(self.terms)
        self._curve = curve

    def totals(self, per_policy: FloatArray) -> FloatArray:
        return np.asarray(np.bincount(self.point, per_policy, len(self.terms)), dtype=np.float64)

    def discount(self, times: FloatArray) -> FloatArray:
        # Nothing is paid after the longest policy ends, so the curve need not reach further.
        return self._curve.discount(np.minimum(times, self._years))

    def batches(self) -> Iterator[Batch]:
        edges = np.searchsorted(self.terms["age"], [*self.ages, MAX_AGE])
        columns = {name: self.terms[name].to_numpy()[:, None] for name in _TERMS}
        for cohort, (first, last) in enumerate(pairwise(edges)):
            for start in range(first, last, _BATCH):
                rows = slice(start, min(start + _BATCH, last))
                yield self._batch(
                    cohort, rows, {name: values[rows] for name, values in columns.items()}
                )

    def _batch(self, cohort: int, rows: slice, terms: dict[str, np.ndarray]) -> Batch:
        years = np.arange(self.horizon)
        since = years - terms["deferral"]
        active = (since >= 0) & ((terms["term"] == 0) | (since < terms["term"]))
        product = terms["product"]
        on_death = active & (product == 2)
        at_end = ((product == 1) & (since == terms["term"] - 1)) * 1.0 - on_death
        u, v = on_death * 1.0, at_end
        year_end = self.discount(years + 1.0)
        early, late = u * year_end, v * year_end
        size = (active & (product == 0)) * (1 + terms["escalation"]) ** np.maximum(since, 0)
        patterns = np.column_stack([terms["frequency"], terms["arrears"]])
        for frequency, arrears in np.unique(patterns, axis=0):
            alike = size * (patterns == (frequency, arrears)).all(axis=1, keepdims=True)
            parts = (np.arange(frequency) + arrears) / frequency
            discounts = self.discount(years[:, None] + parts) / frequency
            u, v = u + alike * (1 - parts.mean()), v + alike * parts.mean()
            early, late = (
                early + alike * (discounts @ (1 - parts)),
                late + alike * (discounts @ parts),
            )
        present = np.pad(early, ((0, 0), (0, 1))) + np.pad(late, ((0, 0), (1, 0)))
        return Batch(cohort, rows, u, v, present)

    def extinguish(self, survival: FloatArray) -> FloatArray:
        """Set [..., cohort, year] to zero from `MAX_AGE`, so that every whole life ends in a death."""
        survival[..., np.add.outer(self.ages, np.arange(self.horizon + 1)) >= MAX_AGE] = 0
        return survival


def years_needed(policies: pd.DataFrame) -> int:
    """How far the discount curve must reach."""
    left = MAX_AGE - policies["age"]
    return int(
        np.minimum(
            left, (policies["deferral"] + policies["term"]).where(policies["term"] > 0, left)
        ).max()
    )
