"""Scenarios of survival that many contracts share."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mortstats.demography.closure import MAX_AGE
from mortstats.models.surface import SurfaceFit, survival_from_rates
from mortstats.numerics.monte_carlo import CHUNK
from mortstats.records import FloatArray


def mean_of_pairs(twins: FloatArray) -> tuple[float, float]:
    """Return the mean of values [twin, path], and its standard error."""
    pairs = twins.mean(axis=0)
    return float(pairs.mean()), float(pairs.std(ddof=1) / np.sqrt(len(pairs)))


@dataclass(frozen=True, eq=False)
class SurvivalScenarios:
    """Scenarios of `survival` [twin, path, cohort, year], for the cohorts now aged `ages`."""

    ages: list[int]
    survival: FloatArray

    @classmethod
    def draw(cls, fit: SurfaceFit, ages: list[int], paths: int, rng: np.random.Generator) -> Self:
        """Draw `paths` in all, in antithetic pairs, to the end of life."""
        horizon = MAX_AGE - min(ages)
        chunks = []
        for pairs in np.diff([*range(0, paths // 2, CHUNK), paths // 2]).tolist():
            rates = fit.paired_cohorts(ages, horizon, pairs, rng)
            survival = survival_from_rates(rates, np.arange(horizon + 1.0))
            chunks.append(survival.reshape(2, -1, *survival.shape[1:]))
        return cls(ages, np.concatenate(chunks, axis=1) if len(chunks) > 1 else chunks[0])
