"""The book's whole cost in each scenario: what is then expected, and what its own lives make of that."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from scipy import special

from mortstats.book.policies import Policies
from mortstats.book.risk.scenarios import Scenarios
from mortstats.book.values.best_estimate import Batch, valued_batches
from mortstats.book.values.exposure import Deviations
from mortstats.book.values.outcomes import Bands, Event, cost_by_year_of_end, share_at_risk
from mortstats.book.values.schedules import Economy
from mortstats.book.values.valuation import Values
from mortstats.numerics.grids import Shares
from mortstats.records import BoolArray, FloatArray

LIVES_DRAWN = 40
"""The most policies whose deaths are drawn one by one. The others are pooled."""
_TILTS = np.linspace(-6, 6, 1201)
"""The moves in the log odds of a claim among which a scenario's is looked up."""


def riskiest(policies: Policies, values: Values) -> BoolArray:
    """Return the rows whose policies die one by one: the most variable, up to `LIVES_DRAWN` policies."""
    counts = policies.count
    eligible = np.flatnonzero((counts % 1 == 0) & (counts > 0) & (counts <= LIVES_DRAWN))
    order = eligible[np.argsort(-values.variance[eligible], kind="stable")]
    chosen = np.zeros(len(policies), dtype=bool)
    chosen[order[counts[order].cumsum() <= LIVES_DRAWN]] = True
    return chosen


def _years_lived(
    expected: FloatArray, loadings: FloatArray, deviations: FloatArray, rng: Generator
) -> np.ndarray:
    """Draw the whole years lived [scenario, life], from the `expected` cumulative hazard [year, life].

    `loadings` [life, node] give each life's share of the nodes' `deviations`.
    """
    limits = rng.standard_exponential((len(loadings), deviations.shape[2]))
    years = np.zeros(limits.shape, dtype=np.int16)
    for hazard, shocks in zip(expected, deviations, strict=False):
        if not (alive := loadings @ shocks < limits - hazard[:, None]).any():
            break
        years += alive
    return years.T


class DrawnPolicies:
    """Some policies, each with its own years of death in each scenario."""

    def __init__(self, policies: Policies, scenarios: Scenarios, economy: Economy) -> None:
        singly = policies.take(np.repeat(np.arange(len(policies)), policies.count.astype(np.int64)))
        self._scenarios = scenarios
        self._rng = scenarios.random("lives")
        self._batches = list(valued_batches(singly, scenarios.mortality, economy))

    def cost(self, deviations: Deviations) -> FloatArray:
        cost = np.zeros(deviations[self._scenarios.sex].shape[2])
        for batch in self._batches:
            share = share_at_risk(batch.policies, len(batch.chances.member))
            ends = list(self._deaths(batch, share, deviations))
            if len(ends) == 2:
                ends.append(np.minimum(*ends))
            for status, years in zip(batch.base, ends, strict=True):
                cost += np.take_along_axis(cost_by_year_of_end(status, share), years, 0).sum(axis=1)
        return cost

    def _deaths(
        self, batch: Batch, share: FloatArray | float, deviations: Deviations
    ) -> Iterator[np.ndarray]:
        terms = batch.policies
        lives = [(self._scenarios.sex, terms.age, terms.mortality_factor)]
        lives += [(sex, terms.spouse_age, np.ones(len(terms))) for sex in terms.spouse_sexes]
        for (sex, ages, factors), status in zip(lives, batch.base, strict=False):
            cohorts = self._scenarios.cohorts[sex]
            loadings = factors * Shares.on(cohorts.ages, ages).of(cohorts.to_nodes.T)
            hazard = -np.log(np.maximum(1 - status.q * share, 1e-300)).cumsum(axis=0)
            yield _years_lived(hazard, loadings.T, deviations[sex], self._rng)


def pooled_cost(
    policies: Policies, values: Values, rows: BoolArray, changes: FloatArray, rng: Generator
) -> FloatArray | float:
    """Return the cost of `rows`, all annuities or all lump sums, whose expected cost moves by `changes`.

    The annuitants' own lives add a normal term. Claims for lump sums are few, and so are counted: a
    scenario moves the odds of each policy's rare outcome until the expected cost has moved by its
    change. So no scenario can take the cost out of its possible range.
    """
    if not rows.any():
        return 0.0
    counts = policies.count[rows]
    if policies.is_annuity[rows].all():
        deviation = np.sqrt(max(float(counts @ values.variance[rows]), 0))
        expected = counts @ values.value[rows] + changes
        return np.asarray(expected + deviation * rng.standard_normal(len(changes)))
    bands = Bands.of(Event(*(part[rows] for part in values.rare)), counts)

    def tilted(tilts: FloatArray) -> FloatArray:
        odds = special.logit(bands.chance) + np.outer(tilts, np.sign(bands.size))
        return np.asarray(special.expit(odds))

    moves = bands.expected(tilted(_TILTS)) - bands.expected(bands.chance)
    chances = tilted(np.interp(changes, moves, _TILTS))
    return np.asarray(counts @ values.usual[rows] + bands.draw(chances, rng))
