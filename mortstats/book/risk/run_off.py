"""The book's whole cost in each scenario: what is then expected, and what its own lives make of that."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from scipy import special

from mortstats.book.policies import Lives, Policies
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
    """Return the rows whose lives die one by one: the most variable, up to `LIVES_DRAWN` lives."""
    variances = np.bincount(policies.life, values.variance)
    counts = np.zeros(len(variances))
    counts[policies.life] = policies.count
    eligible = np.flatnonzero((counts % 1 == 0) & (counts > 0) & (counts <= LIVES_DRAWN))
    order = eligible[np.argsort(-variances[eligible], kind="stable")]
    return np.isin(policies.life, order[counts[order].cumsum() <= LIVES_DRAWN])


def _years_lived(
    expected: FloatArray, loadings: FloatArray, deviations: FloatArray, limits: FloatArray
) -> np.ndarray:
    """Return the whole years [scenario, life] until the cumulative hazard passes its limit [life, scenario].

    The `expected` hazard is [year, life]. `loadings` [life, node] give each life's share of the
    nodes' `deviations`.
    """
    if not deviations.any():
        return np.array(list(map(np.searchsorted, expected.T, limits))).T
    years = np.zeros(limits.shape, dtype=np.int16)
    for hazard, shocks in zip(expected, deviations, strict=False):
        if not (alive := loadings @ shocks < limits - hazard[:, None]).any():
            break
        years += alive
    return years.T


class DrawnPolicies:
    """Some policies, whose lives have their own years of death in each scenario."""

    def __init__(self, policies: Policies, scenarios: Scenarios, economy: Economy) -> None:
        counts = policies.count.astype(np.int64)
        singly = policies.take(np.repeat(np.arange(len(policies)), counts))
        copies = np.concatenate([np.arange(count) for count in counts])
        _, self._lives = np.unique(singly.life * LIVES_DRAWN + copies, return_inverse=True)
        self._scenarios = scenarios
        self._rng = scenarios.random("lives")
        self._batches = list(valued_batches(singly, scenarios.mortality, economy))

    def cost(self, deviations: Deviations) -> FloatArray:
        cost = np.zeros(deviations[self._scenarios.sex].shape[2])
        # One draw for each member and one for the spouse, whatever the number of tranches.
        limits = self._rng.standard_exponential((2, self._lives.max() + 1, len(cost)))
        for batch in self._batches:
            share = share_at_risk(batch.policies, len(batch.chances.member))
            ends = list(self._deaths(batch, share, deviations, limits[:, self._lives[batch.rows]]))
            if len(ends) == 2:
                ends.append(np.minimum(*ends))
            for status, years in zip(batch.base, ends, strict=True):
                cost += np.take_along_axis(cost_by_year_of_end(status, share), years, 0).sum(axis=1)
        return cost

    def _deaths(
        self, batch: Batch, share: FloatArray | float, deviations: Deviations, limits: FloatArray
    ) -> Iterator[np.ndarray]:
        terms = batch.policies
        lives: list[tuple[Lives, FloatArray, FloatArray]] = [
            (self._scenarios.sex, terms.age, terms.mortality_factor)
        ]
        lives += [(sex, terms.spouse_age, np.ones(len(terms))) for sex in terms.spouse_sexes]
        for (sex, ages, factors), status, limit in zip(lives, batch.base, limits, strict=False):
            cohorts = self._scenarios.cohorts[sex]
            loadings = factors * Shares.on(cohorts.ages, ages).of(cohorts.to_nodes.T)
            hazard = -np.log(np.maximum(1 - status.q * share, 1e-300)).cumsum(axis=0)
            yield _years_lived(hazard, loadings.T, deviations[sex], limit)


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
    if not len(bands.chance):
        return np.asarray(counts @ values.usual[rows] + changes)

    def tilted(tilts: FloatArray) -> FloatArray:
        odds = special.logit(bands.chance) + np.outer(tilts, np.sign(bands.size))
        return np.asarray(special.expit(odds))

    moves = bands.expected(tilted(_TILTS)) - bands.expected(bands.chance)
    chances = tilted(np.interp(changes, moves, _TILTS))
    return np.asarray(counts @ values.usual[rows] + bands.draw(chances, rng))
