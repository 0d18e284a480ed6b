"""Expected mortality by whole age, and from it each policy's own."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mortstats.book.policies import Lives, Policies
from mortstats.book.values.reserves import Chances
from mortstats.demography.within_year import Fractional
from mortstats.numerics.grids import Shares
from mortstats.records import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Mortality:
    """The members are of `sex`. Survival under `forces` [year, cohort] is the mean over scenarios.

    The mean of a power or a product of survival is not that of its means, and two small corrections
    allow for it. `by_factor` [year, factor, cohort] multiplies the force of a member with one of
    `factors`. `overlaps` [year, factor, cohort, spouse's cohort], times the factor, come off a couple's.
    """

    sex: Lives
    ages: Mapping[Lives, IntArray]
    forces: Mapping[Lives, FloatArray]
    factors: FloatArray
    by_factor: FloatArray
    overlaps: Mapping[Lives, FloatArray]
    fractional: Fractional

    @property
    def years(self) -> int:
        return len(self.forces[self.sex])

    def chances(self, batch: Policies) -> Chances:
        """Return each life's q. One between two whole ages has a force between theirs, in a straight line."""
        years = int(batch.horizon.max())
        factor = batch.mortality_factor
        ages = Shares.on(self.ages[self.sex], batch.age)
        force = ages.of(self.forces[self.sex][:years])
        factors = Shares.on(self.factors, factor)
        rated = factors.crossed(ages.nearest(), len(self.ages[self.sex]))
        if (factor != 1).any():
            force *= factor * rated.of(self.by_factor[:years])
        member = -np.expm1(-force)
        if not batch.spouse_sexes:
            return Chances(member)
        (sex,) = batch.spouse_sexes
        spouses = Shares.on(self.ages[sex], batch.spouse_age)
        couples = rated.nearest().crossed(spouses.nearest(), len(self.ages[sex]))
        together = np.exp(factor * couples.of(self.overlaps[sex][:years]))
        return Chances(member, -np.expm1(-spouses.of(self.forces[sex][:years])), together)
