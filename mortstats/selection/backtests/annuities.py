"""The backtest of what is priced: the log value of an annuity, for as long as the data run on."""

from dataclasses import dataclass

import numpy as np

from mortstats.data.surface import Surface
from mortstats.numerics.monte_carlo import moments, path_mean
from mortstats.records import BoolArray, FloatArray

OLDEST_SCORED = 99
"""Observed rates above this age are too noisy to score."""
_AGES = (60, 70, 80, 90)
"""The ages, at the origin, of the cohorts whose annuities are scored."""
_LONGEST = 30
"""The most years of payments that are scored."""
_DISCOUNT = 1 / 1.03


@dataclass(frozen=True, eq=False)
class HeldAnnuities:
    """Arrays are [cohort, year]. Each cohort is `paid` until its data end or lose their weight."""

    ages: list[int]
    paid: BoolArray
    exposure: FloatArray
    outcome: FloatArray

    def forecast(self, rates: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the mean and deviation of each observed log value, from rates [path, cohort, year]."""
        rates = rates.transpose(1, 2, 0).copy()
        rates[~self.paid] = 0
        payments = _payments(rates, self.paid)
        mean, variance = moments(np.log(payments.sum(axis=1) + 1e-300))
        still_to_come = np.cumsum(path_mean(payments)[:, ::-1], axis=1)[:, ::-1]
        sampling = (still_to_come**2 * path_mean(rates) / self.exposure).sum(axis=1)
        variance += sampling / (still_to_come[:, 0] ** 2 + 1e-300)
        return mean, np.sqrt(variance + 1e-14)


def held_annuities(surface: Surface, origin: int, youngest: int) -> HeldAnnuities | None:
    """Return the annuities held from an origin, or None if no cohort can be followed for a year."""
    oldest = min(surface.closed_ages[1], OLDEST_SCORED)
    ages = np.array([age for age in _AGES if youngest <= age <= oldest], dtype=np.int64)
    ahead = np.arange(min(_LONGEST, surface.last_year - origin))
    attained = ages[:, None] + ahead
    cells = np.minimum(attained, oldest) - surface.ages[0], origin + 1 + ahead - surface.years[0]
    rates = surface.rates[cells]
    exposure = surface.exposure[cells]
    usable = (attained <= oldest) & np.isfinite(rates) & (surface.weights[cells] > 0)
    paid = np.logical_and.accumulate(usable, axis=1)
    if not paid.any():
        return None
    kept = np.ix_(paid.any(axis=1), paid.any(axis=0))
    rates = np.where(paid, rates, 0)[kept]
    exposure = exposure[kept]
    paid = paid[kept]
    return HeldAnnuities(
        ages=ages[kept[0].ravel()].tolist(),
        paid=paid,
        exposure=np.where(exposure > 0, exposure, np.inf),
        outcome=np.log(_payments(rates[..., None], paid).sum(axis=(1, 2))),
    )


def _payments(rates: FloatArray, paid: BoolArray) -> FloatArray:
    """Return the payments' present values. These and `rates` are [cohort, year, path]."""
    years = paid.shape[1]
    discounts = _DISCOUNT ** np.arange(1, years + 1) * paid
    return np.asarray(np.exp(-np.tri(years) @ rates) * discounts[..., None])
