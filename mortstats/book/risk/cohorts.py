"""The whole-age cohorts of one sex that a book needs, and the fewer that are simulated for them."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from mortstats.basis.laws import CERTAIN_DEATH, national_forecast
from mortstats.demography.closure import MAX_AGE
from mortstats.models.dated import at_date
from mortstats.models.registry import MODELS, Family
from mortstats.models.surface import SurfaceFit
from mortstats.numerics.grids import Shares
from mortstats.records import FloatArray, IntArray

NODE_SPACING = 5
"""The years of age between the cohorts that are simulated."""
HIGHEST_FORCE = 5.0
"""A scenario cannot make death surer than this, so the end of a table carries no risk."""
_NO_SURVIVOR = 1e3
"""A force that stands in for an infinite one."""
_RISK_GROWTH = 0.085
"""How fast the deviation of a cumulative hazard grows with age, in logs."""


@dataclass(frozen=True, eq=False)
class Cohorts:
    """Those aged `ages` on `date`, over `years`. `weights` are the book's amounts on each.

    Only the cohorts aged `nodes` are simulated. Each other one's shocks lie between its neighbours'.
    """

    law: SurfaceFit
    date: dt.date
    years: int
    ages: IntArray
    weights: FloatArray
    nodes: IntArray

    @classmethod
    def around(
        cls, law: SurfaceFit, date: dt.date, years: int, exact_ages: FloatArray, amounts: FloatArray
    ) -> Self:
        either_side = np.minimum([np.floor(exact_ages), np.ceil(exact_ages)], MAX_AGE - 1)
        counts = np.bincount(either_side.astype(np.int64).ravel())
        ages = np.flatnonzero(counts)
        weights = np.bincount(exact_ages.astype(np.int64), amounts, len(counts))[ages]
        nodes = np.append(np.arange(ages[0], ages[-1], NODE_SPACING), ages[-1])
        if len(ages) <= len(nodes) + 2 or _has_shocks_by_cohort(law):
            nodes = ages
        return cls(law, date, years, ages, weights.astype(np.float64), nodes)

    @cached_property
    def dated(self) -> SurfaceFit:
        return at_date(self.law, self.date)

    @cached_property
    def to_nodes(self) -> FloatArray:
        """Each cohort's share in each node, as [cohort, node]."""
        nodes, ages = (np.exp(_RISK_GROWTH * one) for one in (self.nodes, self.ages))
        return Shares.on(nodes, ages).matrix(len(nodes))

    @cached_property
    def central(self) -> FloatArray:
        """The force without shocks, as [year, cohort]. Nobody outlives the last age."""
        force = self.central_at(self.ages)
        last = np.add.outer(np.arange(self.years), self.ages) >= MAX_AGE - 1
        return np.where(last | (force >= CERTAIN_DEATH), _NO_SURVIVOR, force)

    @cached_property
    def node_central(self) -> FloatArray:
        return np.minimum(self.central_at(self.nodes), HIGHEST_FORCE)

    def with_shift(self, shift: FloatArray) -> FloatArray:
        """Return the forces, when the nodes' cumulative hazards are the central ones plus `shift`."""
        ratios = np.diff(shift, axis=0, prepend=0) / np.maximum(self.node_central, 1e-300)
        if len(self.nodes) < len(self.ages):
            # Imported here, as it would add a tenth of a second to every command.
            from scipy.interpolate import PchipInterpolator

            ratios = PchipInterpolator(self.nodes, ratios, axis=1)(self.ages)
        return np.asarray(self.central * (1 + ratios))

    def central_at(self, ages: IntArray) -> FloatArray:
        return self.dated.central_cohorts(ages.tolist(), self.years).T

    def simulate(self, pairs: int, rng: np.random.Generator) -> np.ndarray:
        """Return simulated cumulative hazards less the central ones, as [year, node, scenario].

        The second half of the scenarios mirror the first. Seven digits of a departure are plenty,
        and halve the memory; all arithmetic on them is in double precision.
        """
        hazards = np.zeros((self.years, len(self.nodes), 2 * pairs), dtype=np.float32)
        if self.dated.is_certain:
            return hazards
        forces = self.dated.paired_cohorts(self.nodes.tolist(), self.years, pairs, rng).T
        total = np.zeros(hazards.shape[1:])
        for year in range(self.years):
            alive = self.alive_in(year)
            total[alive] += np.minimum(forces[year, alive], HIGHEST_FORCE)
            total[alive] -= self.node_central[year, alive, None]
            hazards[year] = total
        return hazards

    def alive_in(self, year: int) -> slice:
        """Return the nodes that have not reached the last age."""
        return slice(int(np.searchsorted(self.nodes, MAX_AGE - year)))

    def longevity(self, hazards: FloatArray) -> FloatArray:
        """Return, by scenario, about how much longer the book's lives last, weighted by amount."""
        lives = np.exp(-self.node_central.cumsum(axis=0)) * (self.weights @ self.to_nodes)
        return np.asarray(-np.tensordot(lives, hazards) / (self.weights.sum() or 1))


def _has_shocks_by_cohort(law: SurfaceFit) -> bool:
    """Say whether each cohort has its own shocks, so that neighbours say too little about each other."""
    forecast = national_forecast(law)
    if forecast is None:
        return False
    diffusions = [entry.name for entry in MODELS if entry.family == Family.COHORT_DIFFUSION]
    return any(forecast.shares.get(name) for name in diffusions)
