"""What every engine works from: a law of mortality, a curve and the size of any simulation."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mortstats.errors import InputError
from mortstats.models.base import Fit
from mortstats.models.cohort.law import CohortDiffusion
from mortstats.pricing.discounting.curves import Curve, Vasicek, span_overlap
from mortstats.records import FloatArray
from mortstats.seeds import stream


@dataclass(frozen=True)
class Valuation:
    """The setting of one price: for the cohort aged `age`, with `spread` added to the discounting.

    Every instrument is given the same stream `rng`, so that differences between prices are precise.
    """

    fit: Fit
    curve: Curve
    age: float | None
    spread: float
    paths: int
    seed: int

    @cached_property
    def rng(self) -> np.random.Generator:
        return stream(self.seed, "price")

    @property
    def gaussian(self) -> CohortDiffusion | None:
        return self.fit if isinstance(self.fit, CohortDiffusion) and self.fit.beta == 0 else None

    def discount(self, times: FloatArray) -> FloatArray:
        return np.asarray(self.curve.discount(times) * np.exp(-self.spread * times))

    def _correlated_law(self) -> CohortDiffusion:
        if self.gaussian is None:
            raise InputError(
                f"interest can be correlated only with a single cohort_gaussian law, not {self.fit.name}"
            )
        return self.gaussian

    def require_independent_interest(self) -> None:
        if self.curve.mortality_correlation:
            self._correlated_law()  # A law that cannot be correlated at all is the first fault.
            raise InputError(
                "with interest correlated to mortality, only the closed forms are available"
            )

    def survival(self, times: FloatArray) -> FloatArray:
        """Return closed-form expected survival at any times, refused where it has stopped making sense."""
        distinct, positions = np.unique(times, return_inverse=True)
        if not len(distinct):
            return distinct
        curve = self.fit.survival(distinct, self.age)
        if (wrong := ~(np.diff(curve, prepend=1) <= 1e-9)).any():
            raise InputError(
                f"under this {self.fit.name} law, expected survival rises by year "
                f"{distinct[np.argmax(wrong)]:g}, as the force of mortality can turn negative; "
                "shorten the term or lower the volatility"
            )
        return curve[positions]

    def convexity(self, paid: FloatArray, seen: FloatArray) -> FloatArray:
        """Return E[discount(paid)·S(seen)] over the product of the two expectations."""
        if not isinstance(self.curve, Vasicek) or not self.curve.mortality_correlation:
            return np.ones_like(paid)
        law = self._correlated_law()
        scale = self.curve.mortality_correlation * self.curve.sigma * law.sigma
        return np.exp(scale * span_overlap(self.curve.speed, paid, -law.growth, seen))

    def endowments(self, times: FloatArray) -> FloatArray:
        """Return the value now of S(t) paid at t."""
        return self.discount(times) * self.survival(times) * self.convexity(times, times)
