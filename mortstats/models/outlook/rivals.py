"""The other models in a forecast, each of which supplies its share of the scenarios."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from mortstats.demography.closure import FITTED_AGES, MAX_AGE
from mortstats.models.sampled import sampled_rates
from mortstats.models.saved import Rebuilt, Saved
from mortstats.models.surface import RATE_FLOOR, SurfaceFit
from mortstats.records import FloatArray, IntArray, Record
from mortstats.seeds import Sample

RANKED_YEARS = 30
"""The scenarios of different models are matched by their mortality over this many years."""


class Rival(Record):
    """Another model in the forecast. `weight` is the share of the scenarios that come from it.

    `fits` has its fit to each series, and `total` any fit to the table of both sexes.
    """

    weight: float = Field(gt=0, le=1)
    fits: tuple[Annotated[SurfaceFit, Rebuilt, Saved], ...] = Field(min_length=1)
    total: Annotated[SurfaceFit, Rebuilt, Saved] | None = None

    @property
    def name(self) -> str:
        return self.fits[0].name


def deal(weights: Sequence[float], draws: int, rng: np.random.Generator) -> list[IntArray]:
    """Return the draws that fall to each weight. Any that are left over fall to none.

    Each gets its share to within one draw, so the luck of the deal adds little to a price's error.
    """
    positions = (rng.permutation(draws) + rng.random()) / draws
    owners = np.searchsorted(np.cumsum(weights), positions, side="right")
    return [np.flatnonzero(owners == owner) for owner in range(len(weights))]


def central_rates_at(law: SurfaceFit, ages: IntArray) -> FloatArray:
    """Return a rival's central rates at `ages` [year, column]."""
    rates = law.central_rates(len(ages), (law.youngest_age, MAX_AGE))
    rates = np.take_along_axis(rates, np.maximum(ages - law.youngest_age, 0), axis=1)
    return np.asarray(np.maximum(rates, RATE_FLOOR))


def ranked_pairs(
    law: SurfaceFit, ages: IntArray, pairs: int, rng: np.random.Generator
) -> list[FloatArray]:
    """Simulate a rival's rates [year, column, path] at `ages` [year, column], and their twins.

    The paths are in order of their mortality, lightest first. Ages beyond the fitted ones follow
    the rival's own rules, as they do when it is priced alone.
    """
    fitted = np.tile(np.arange(law.first_age, law.last_age + 1), (len(ages), 1))
    rates = sampled_rates(law, (law.first_age, law.last_age), fitted, Sample.in_pairs(pairs, rng))
    # Cohorts that have yet to reach the fitted ages have shocks of their own, which would blur the order.
    years, columns = np.triu_indices(min(len(ages), RANKED_YEARS), m=fitted.shape[1])
    levels = np.log(np.maximum(rates[years, columns, :pairs], RATE_FLOOR)).mean(axis=0)
    # A joint fit gives a finite rate at the last age too, and ends the table itself.
    attained = np.clip(ages, law.youngest_age, MAX_AGE - 1)
    nearest = np.clip(attained, law.first_age, law.last_age) - law.first_age
    met = rates[np.arange(len(ages))[:, None], nearest]
    met = law.beyond_own_ages(met, rates[:, -FITTED_AGES:], attained)
    order = levels.argsort()
    return [met[..., order], met[..., pairs + order]]
