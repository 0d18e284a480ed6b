"""The scenarios of one group's members and their spouses, and the mortality that they lead one to expect."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mortstats.basis.laws import ScaledForecast, national_forecast
from mortstats.book.policies import Lives
from mortstats.book.risk.cohorts import Cohorts
from mortstats.book.values.exposure import Deviations, Exposure
from mortstats.book.values.mortality import Mortality
from mortstats.data.surface import Sex
from mortstats.numerics.copula import order_to_match
from mortstats.numerics.monte_carlo import CHUNK
from mortstats.records import FloatArray
from mortstats.seeds import stream

_CELLS_KEPT = 60_000_000
"""More scenarios than this are drawn again when they are needed again, to bound the memory."""
_LOWEST_DEVIATION = -30.0
"""Only cohorts that are long extinct get this far, and a mortality factor would make them overflow."""


class Chunk(NamedTuple):
    """The book's `own` mortality in some scenarios, and the `national` one in the same ones."""

    own: Deviations
    national: Deviations


class _Means(NamedTuple):
    """What the scenarios add to the central cumulative hazard, so that survival is their mean.

    `shift` is [year, node]. `by_factor` [factor, year, node] is the same for members of each
    mortality factor, per unit of it. `overlap` [factor, year, node, spouse's node] is what a couple's
    hazard falls short of the sum of the two lives', per unit of the factor.
    """

    shift: dict[Lives, FloatArray]
    by_factor: FloatArray
    overlap: dict[Lives, FloatArray]


@dataclass(frozen=True, eq=False)
class Scenarios:
    """The members are of `sex`. Joint laws give scenario i one world, in every population and sex.

    Spouses under laws that were fitted apart are matched to the members at `correlation`.
    `factors` span the members' mortality factors. Members of another `basis` die independently.
    """

    population: str
    sex: Sex
    cohorts: Mapping[Lives, Cohorts]
    spouse_sexes: list[Lives]
    factors: FloatArray
    count: int
    correlation: float
    seed: int
    purpose: str = "book"
    basis: str = ""

    def sex_of(self, lives: Lives) -> Sex:
        return self.sex if lives == "spouse" else lives

    def on_nodes(self, exposure: Exposure) -> Exposure:
        """Return the exposure on the fewer ages and factors that are simulated."""
        to_nodes = {sex: cohorts.to_nodes for sex, cohorts in self.cohorts.items()}
        return exposure.coarser(to_nodes, self.factors)

    @property
    def in_shared_world(self) -> bool:
        """Whether its scenarios can be added to other such groups' as they are."""
        laws = (national_forecast(cohorts.law) for cohorts in self.cohorts.values())
        return all(law is None or law.joint for law in laws)

    def needs_matching(self, sex: Lives) -> bool:
        are_joint = self.cohorts[sex].law.joint and self.cohorts[self.sex].law.joint
        return self.sex_of(sex) != self.sex and not are_joint

    def random(self, *purpose: str) -> np.random.Generator:
        """Return a stream of random numbers that belongs to this group alone."""
        basis = [self.basis] if self.basis else []
        return stream(self.seed, self.population, self.sex, *basis, self.purpose, *purpose)

    def chunks(self) -> Iterator[Chunk]:
        """Yield the same scenarios on every call. The second half of each chunk mirrors the first."""
        for own, national in self._kept or self.departures():
            centred = self.from_expected(own)
            yield Chunk(centred, centred if national is own else self.from_expected(national))

    def from_expected(self, departures: Deviations) -> Deviations:
        """Return cumulative hazards less the expected ones, from the same less the central ones."""
        centred = {sex: one - self._means.shift[sex][..., None] for sex, one in departures.items()}
        return {sex: np.maximum(one, _LOWEST_DEVIATION, out=one) for sex, one in centred.items()}

    @cached_property
    def mortality(self) -> Mortality:
        means = self._means
        members = self.cohorts[self.sex]
        forces = {sex: one.with_shift(means.shift[sex]) for sex, one in self.cohorts.items()}
        by_factor = np.stack([members.with_shift(shift) for shift in means.by_factor], axis=1)
        by_factor /= np.maximum(forces[self.sex], 1e-300)[:, None]
        overlaps = {
            sex: members.to_nodes
            @ np.diff(overlap.swapaxes(0, 1), axis=0, prepend=0)
            @ self.cohorts[sex].to_nodes.T
            for sex, overlap in means.overlap.items()
        }
        # In any other order in memory, each batch of policies would copy these tables whole.
        return Mortality(
            sex=self.sex,
            ages={sex: cohorts.ages for sex, cohorts in self.cohorts.items()},
            forces={sex: np.ascontiguousarray(table) for sex, table in forces.items()},
            factors=self.factors,
            by_factor=np.ascontiguousarray(by_factor),
            overlaps={sex: np.ascontiguousarray(table) for sex, table in overlaps.items()},
            fractional=members.law.fractional,
        )

    @cached_property
    def index_cohorts(self) -> dict[Lives, Cohorts]:
        """The cohorts under the national forecast, for the sexes whose basis is not that forecast itself."""
        return {
            sex: replace(cohorts, law=cohorts.law.national)
            for sex, cohorts in self.cohorts.items()
            if isinstance(cohorts.law, ScaledForecast) and self.purpose == "book"
        }

    @cached_property
    def _kept(self) -> list[Chunk]:
        simulated = (*self.cohorts.values(), *self.index_cohorts.values())
        cells = self.count * sum(cohorts.years * len(cohorts.nodes) for cohorts in simulated)
        return list(self.departures()) if cells <= _CELLS_KEPT else []

    def _streams(self) -> dict[Lives, np.random.Generator]:
        return {
            sex: cohorts.law.scenario_stream(
                self.seed, self.population, self.sex_of(sex), self.purpose
            )
            for sex, cohorts in self.cohorts.items()
        }

    def departures(self) -> Iterator[Chunk]:
        """Yield the scenarios of `chunks`, but drawn anew, and measured from the central forecast."""
        own_streams = self._streams()
        index_streams = self._streams()
        matching = self.random("couples")
        for size in np.diff([*range(0, self.count, CHUNK), self.count]).tolist():
            pairs = size // 2
            own = {sex: one.simulate(pairs, own_streams[sex]) for sex, one in self.cohorts.items()}
            index = {
                sex: one.simulate(pairs, index_streams[sex])
                for sex, one in self.index_cohorts.items()
            }
            for sex in filter(self.needs_matching, self.cohorts):
                members = self.cohorts[self.sex].longevity(own[self.sex])[:pairs]
                spouses = self.cohorts[sex].longevity(own[sex])[:pairs]
                order = order_to_match(members, spouses, self.correlation, matching)
                for hazards in (own, index):
                    if sex in hazards:
                        hazards[sex] = hazards[sex][..., np.append(order, pairs + order)]
            yield Chunk(own, own | index if index else own)

    @cached_property
    def _means(self) -> _Means:
        own = self.cohorts[self.sex]
        lives = {sex: np.zeros((own.years, len(one.nodes))) for sex, one in self.cohorts.items()}
        members = np.zeros((len(self.factors), *lives[self.sex].shape))
        couples = {
            sex: np.zeros((*members.shape, lives[sex].shape[1])) for sex in self.spouse_sexes
        }
        for chunk, _ in self._kept or self.departures():
            # Year by year, to stay within the processor's cache.
            for year in range(own.years):
                survival = {sex: np.exp(-chunk[sex][year].astype(float)) for sex in chunk}
                bounded = np.maximum(chunk[self.sex][year], _LOWEST_DEVIATION, dtype=float)
                rated = np.array(
                    [
                        survival[self.sex] if one == 1 else np.exp(-one * bounded)
                        for one in self.factors
                    ]
                )
                members[:, year] += rated.sum(axis=2)
                for sex, total in lives.items():
                    total[year] += survival[sex].sum(axis=1)
                for sex, joint in couples.items():
                    joint[:, year] += rated @ survival[sex].T

        def hazard(total: FloatArray) -> FloatArray:
            return np.asarray(-np.log(np.maximum(total / self.count, 1e-300)))

        shift = {sex: hazard(total) for sex, total in lives.items()}
        of_members = hazard(members)
        factors = self.factors[:, None, None]
        overlap = {
            sex: (of_members[..., None] + shift[sex][:, None] - hazard(total)) / factors[..., None]
            for sex, total in couples.items()
        }
        return _Means(shift, of_members / factors, overlap)
