"""One pass over the scenarios of a book, in chunks, keeping only sums and one row per scenario."""

from dataclasses import dataclass

import numpy as np

from mortstats.models.surface import SurfaceFit
from mortstats.pricing.book.points import ModelPoints
from mortstats.pricing.scenarios import paired_survival
from mortstats.records import FloatArray, IntArray

_CHUNK = 500


@dataclass(frozen=True, eq=False)
class LargePolicies:
    """Those whose deaths are drawn one by one: each one's cohort, and its coefficients on S."""

    cohorts: IntArray
    present: FloatArray


@dataclass(frozen=True, eq=False)
class Scenarios:
    """`values` are [twin, scenario] by holding; `mean` [cohort, year]; `moments` E[S·Sᵀ] per cohort."""

    values: dict[str, FloatArray]
    individual: FloatArray
    """The large policies' outcome less its expectation, [twin, scenario]."""
    mean: FloatArray
    moments: FloatArray


def run_scenarios(
    fit: SurfaceFit,
    points: ModelPoints,
    holdings: dict[str, FloatArray],
    large: LargePolicies,
    count: int,
    rng: np.random.Generator,
) -> Scenarios:
    """`holdings` [cohort, year] are coefficients on survival, such as the book's."""
    coefficients = np.array(list(holdings.values()))
    cohorts, years = coefficients.shape[1:]
    mean, moments = np.zeros((cohorts, years)), np.zeros((cohorts, years, years))
    values, individual = [], []
    for size in np.diff([*range(0, count, _CHUNK), count]).tolist():
        survival = points.extinguish(paired_survival(fit, points.ages, size, rng)).reshape(
            size, cohorts, years
        )
        values.append(
            (survival.reshape(size, -1) @ coefficients.reshape(len(holdings), -1).T).reshape(
                2, size // 2, -1
            )
        )
        by_cohort = np.ascontiguousarray(survival.swapaxes(0, 1))
        mean += by_cohort.sum(axis=1) / count
        moments += by_cohort.swapaxes(1, 2) @ by_cohort / count
        departure = np.zeros(size)
        for cohort, present in zip(large.cohorts, large.present, strict=True):
            alive = by_cohort[cohort] > rng.random((size, 1))
            departure += (alive - by_cohort[cohort]) @ present
        individual.append(departure.reshape(2, -1))
    by_holding = dict(zip(holdings, np.moveaxis(np.concatenate(values, axis=1), 2, 0), strict=True))
    return Scenarios(by_holding, np.concatenate(individual, axis=1), mean, moments)
