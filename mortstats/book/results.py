"""What the valuation of a book, or of one population and sex in it, finds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mortstats.book.values.flows import Flows
from mortstats.findings import Status
from mortstats.records import FloatArray

Columns = dict[str, np.ndarray]


class Outcomes(NamedTuple):
    """Per scenario: how long people live, the expected value then, and with each life's own chance."""

    longevity: FloatArray
    systematic: FloatArray
    total: FloatArray


class Move(NamedTuple):
    """The rise in value that some news brings. `error` is that of its systematic deviation."""

    outcomes: Outcomes
    error: float


@dataclass(frozen=True)
class Hedge:
    hedge: str
    years: int
    units: float
    cost: float
    systematic_variance_removed: float
    sd_before: float
    sd_after: float
    q995_before: float
    q995_after: float
    sd_hedged_payments: float
    sd_basis_risk: float


@dataclass(frozen=True, eq=False)
class BookRisk:
    """All that the figures of a group need, in a form that adds up over groups.

    `pair_means` are of the value over each scenario and its mirror image. `charges` are those of
    `solvency`, and `margin_charges` the same on the basic curve. `rivals` has each other model's
    value and its standard error. Groups that are `in_shared_world` have the same world in each
    scenario. Without `trend_risk`, some lives are on a basis that has no scenarios of future
    mortality.
    """

    policies: int
    members: int
    amount: float
    measure: str
    value: float
    pair_means: FloatArray
    flows: Flows
    charges: FloatArray
    margin_charges: FloatArray
    sensitivities: dict[str, float]
    rivals: dict[str, tuple[float, float]]
    run_off: Outcomes
    one_year: Move
    catching_up: Move
    unobserved_years: tuple[int, ...]
    in_shared_world: bool
    trend_risk: bool

    @property
    def std_error(self) -> float:
        departures = self.pair_means - self.pair_means[0]
        return float(departures.std(ddof=1) / np.sqrt(len(departures)))


@dataclass(frozen=True, eq=False)
class GroupValuation:
    """The result for one population and sex. `risk` and `priced` are None if every row was rejected."""

    rejected: Columns
    status: list[Status]
    priced: Columns | None = None
    risk: BookRisk | None = None
    hedges: tuple[Hedge, ...] = ()
