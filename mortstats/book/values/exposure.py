"""A book as its exposure to the survival of whole-age cohorts, which is all that a scenario needs.

Each policy's expected payments are shared between the ages and the mortality factors either side of
its own. A scenario scales each share by that cohort's survival over its expected survival.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Self

import numpy as np
from scipy import sparse

from mortstats.book.policies import Lives, Policies
from mortstats.book.values.mortality import Mortality
from mortstats.book.values.reserves import LifeStatus
from mortstats.numerics.grids import Shares, powers_spanning
from mortstats.records import FloatArray, IntArray

_FACTORS_PER_DOUBLING = 4
"""The grid of mortality factors has this many points from any factor to its double."""
_YEARS_AT_ONCE = 4
"""A few years at a time stay within the processor's cache, and skip the cohorts that have ended."""
Deviations = Mapping[Lives, FloatArray]
"""[year, cohort, scenario]: the cumulative hazard at each year's end, less the expected one."""


@dataclass(frozen=True, eq=False)
class Exposure:
    """Present values, whose last axis is the years' ends and then one more entry, `uncovered`.

    `member` is [factor, cohort, year]. By the spouse's sex, `spouse` is [cohort, year], and `couple`
    is [factor, cohort, spouse's cohort, year]. The last entry is the part of the exposure at the
    end of the hedged years that belongs to later payments.
    """

    sex: Lives
    factors: FloatArray
    member: FloatArray
    spouse: dict[Lives, FloatArray]
    couple: dict[Lives, FloatArray]

    @classmethod
    def of_nothing(cls, policies: Policies, mortality: Mortality) -> Self:
        """Return an exposure of zeros, with room for `policies`."""
        factors = powers_spanning(policies.mortality_factor, _FACTORS_PER_DOUBLING)
        members = (len(factors), len(mortality.ages[mortality.sex]))
        entries = mortality.years + 1
        spouses = {sex: (len(mortality.ages[sex]), entries) for sex in policies.spouse_sexes}
        return cls(
            sex=mortality.sex,
            factors=factors,
            member=np.zeros((*members, entries)),
            spouse={sex: np.zeros(shape) for sex, shape in spouses.items()},
            couple={sex: np.zeros(members + shape) for sex, shape in spouses.items()},
        )

    def add(
        self,
        batch: Policies,
        base: list[LifeStatus],
        ages: Mapping[Lives, IntArray],
        hedged_years: int,
    ) -> None:
        members = Shares.on(ages[self.sex], batch.age)
        if len(self.factors) > 1:
            factors = Shares.on(self.factors, batch.mortality_factor)
            members = factors.crossed(members, len(ages[self.sex]))
        parts = [(self.member, members)]
        for sex in batch.spouse_sexes:
            spouses = Shares.on(ages[sex], batch.spouse_age)
            parts += [
                (self.spouse[sex], spouses),
                (self.couple[sex], members.crossed(spouses, len(ages[sex]))),
            ]
        for (total, shares), status in zip(parts, base, strict=True):
            _share_out(total, shares, batch.count, _by_year_end(status, hedged_years))

    def coarser(self, to_nodes: Mapping[Lives, FloatArray], factors: FloatArray) -> Self:
        """Return it on fewer `factors` and cohorts. `to_nodes` [cohort, node] shares each between the nodes."""
        to_factors = Shares.on(factors, self.factors).matrix(len(factors))

        def of_members(values: FloatArray) -> FloatArray:
            by_node = np.tensordot(to_nodes[self.sex], values, (0, 1))
            return np.tensordot(to_factors, by_node, (0, 1))

        return replace(
            self,
            factors=factors,
            member=of_members(self.member),
            spouse={sex: to_nodes[sex].T @ values for sex, values in self.spouse.items()},
            couple={
                sex: to_nodes[sex].T @ of_members(values) for sex, values in self.couple.items()
            },
        )

    def within(self, hedged_years: int) -> Self:
        """Return the exposure of the payments in the hedged years only."""

        def cut(values: FloatArray) -> FloatArray:
            kept = values.copy()
            if hedged_years < values.shape[-1] - 1:
                kept[..., hedged_years - 1] -= values[..., -1]
                kept[..., hedged_years:] = 0
            return kept

        return replace(
            self,
            member=cut(self.member),
            spouse={sex: cut(values) for sex, values in self.spouse.items()},
            couple={sex: cut(values) for sex, values in self.couple.items()},
        )

    def plus(self, other: Self) -> Self:
        """Return the sum with `other`, which has the same grids."""
        return replace(
            self,
            member=self.member + other.member,
            spouse={sex: values + other.spouse[sex] for sex, values in self.spouse.items()},
            couple={sex: values + other.couple[sex] for sex, values in self.couple.items()},
        )

    def without_factors(self) -> Self:
        """Return the same expected payments, moving as lives without a mortality factor do."""
        return replace(
            self,
            factors=np.ones(1),
            member=self.member.sum(axis=0, keepdims=True),
            couple={sex: values.sum(axis=0, keepdims=True) for sex, values in self.couple.items()},
        )

    def of_members(self, values: FloatArray) -> Self:
        """Return another exposure, [cohort, year], on the members' sex alone and with no factors."""
        member = np.pad(values, ((0, 0), (0, 1)))[None]
        return replace(self, factors=np.ones(1), member=member, spouse={}, couple={})

    @cached_property
    def on_members(self) -> FloatArray:
        """The members' exposure with their part in couples. Like `on_spouses`, it is read once all is added."""
        return sum((values.sum(axis=2) for values in self.couple.values()), start=self.member)

    @cached_property
    def on_spouses(self) -> dict[Lives, FloatArray]:
        return {
            sex: alone + self.couple[sex].sum(axis=(0, 1)) for sex, alone in self.spouse.items()
        }


def changes_in_value(exposures: Sequence[Exposure], deviations: Deviations) -> FloatArray:
    """Return the changes in value, as [exposure, scenario]. A sex that `deviations` lack is as expected.

    A couple's survival gains g + h + gh, where g and h are the gains of the two lives.
    """
    sex = exposures[0].sex
    years, _, scenarios = next(iter(deviations.values())).shape
    changes = np.zeros((len(exposures), scenarios))
    factors = sorted({factor for exposure in exposures for factor in exposure.factors})
    step = _YEARS_AT_ONCE if scenarios > 100 else years
    for span in (slice(start, min(start + step, years)) for start in range(0, years, step)):
        spouses = {}
        for other in sorted(exposures[0].spouse.keys() & deviations.keys()):
            values = {
                row: one.on_spouses[other]
                for row, one in enumerate(exposures)
                if other in one.spouse
            }
            spouses[other] = _add_gains(changes, values, deviations[other], span, 1)
        for factor in factors if sex in deviations else ():
            # By the exposures that have this factor, its index in them.
            held = {
                row: int(index)
                for row, exposure in enumerate(exposures)
                for index in np.flatnonzero(exposure.factors == factor)
            }
            values = {row: exposures[row].on_members[index] for row, index in held.items()}
            gains = _add_gains(changes, values, deviations[sex], span, factor)
            for (row, index), (other, theirs) in product(held.items(), spouses.items()):
                if (couples := exposures[row].couple.get(other)) is not None:
                    pairs = couples[index, : gains.shape[1], : theirs.shape[1], span]
                    if pairs.any():
                        changes[row] += np.einsum("tms,tms->s", pairs.T.copy() @ gains, theirs)
    return changes


def _add_gains(
    changes: FloatArray,
    values: dict[int, FloatArray],
    deviations: FloatArray,
    span: slice,
    factor: float,
) -> FloatArray:
    """Add the gains on `values` [cohort, year] to their rows of `changes`, and return the gains in survival."""
    table = np.zeros((len(changes), span.stop - span.start, deviations.shape[1]))
    for row, given in values.items():
        table[row] = given[:, span].T
    cohorts = int(np.flatnonzero(table.any(axis=(0, 1))).max(initial=-1)) + 1
    gains = deviations[span, :cohorts] * -factor
    np.expm1(gains, out=gains)
    if cohorts:
        changes += table[..., :cohorts].reshape(len(table), -1) @ gains.reshape(-1, gains.shape[2])
    return gains


def _by_year_end(status: LifeStatus, hedged_years: int) -> FloatArray:
    """Return [year, policy] how much of the value moves with survival to each year's end; then `uncovered`.

    Payments within a year depend on survival to both its ends.
    """
    at_end = status.alive[1:] * (status.missed + status.sums.second_order * status.front_loading)
    at_start = status.present - at_end
    at_end[:-1] += at_start[1:]
    uncovered = at_start[hedged_years] if hedged_years < len(at_start) else 0 * at_start[0]
    return np.vstack([at_end, uncovered])


def _share_out(total: FloatArray, shares: Shares, counts: FloatArray, values: FloatArray) -> None:
    """Add `values` [year, policy], whose last row is `uncovered`, to `total` [grid…, year]."""
    policies, neighbours = shares.places.shape
    used, indices = np.unique(shares.places.ravel(), return_inverse=True)
    weights = (shares.weights * counts[:, None]).ravel()
    starts = neighbours * np.arange(policies + 1)
    sums = sparse.csc_array((weights, indices, starts), shape=(len(used), policies)) @ values.T
    flat = total.reshape(-1, total.shape[-1])
    flat[used, : len(values) - 1] += sums[:, :-1]
    flat[used, -1] += sums[:, -1]
