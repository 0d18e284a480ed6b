"""A book as a run valued it, from which its best estimate can be worked out again."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np
import pandas as pd

from mortstats.book.assumptions import Assumptions
from mortstats.book.bases import by_basis
from mortstats.book.group import Group, scenarios_of
from mortstats.book.policies import policies_at
from mortstats.book.values.best_estimate import best_estimate
from mortstats.book.values.mortality import Mortality
from mortstats.data.surface import Sex
from mortstats.records import FloatArray

Grouping = Callable[[str, Sex, pd.DataFrame], Group]
"""Gives a population's rows of one basis and sex their laws."""


class Part(NamedTuple):
    """Some rows, with their places among all as the index, and their expected mortality."""

    rows: pd.DataFrame
    mortality: Mortality


@dataclass(frozen=True, eq=False)
class ValuedBook:
    """`rows` are those that were priced, and `rejected` the rest. `laws` are by population.

    `file_hash` is that of the policy file. Without `has_identifiers`, its rows go by their lines.
    """

    rows: pd.DataFrame
    rejected: pd.DataFrame
    laws: Mapping[str, Grouping]
    assumptions: Assumptions
    value: float
    file_hash: str
    has_identifiers: bool


def covered_parts(
    rows: pd.DataFrame, laws: Mapping[str, Grouping], assumptions: Assumptions
) -> Iterator[Part]:
    """Yield the rows that the `laws` cover, in the groups in which a run values them."""
    for key, own in rows.groupby(["population", "sex"]):
        code, sex = cast(tuple[str, Sex], key)
        for value, some in by_basis(own) if code in laws else ():
            group = laws[code](value, sex, some)
            if sex not in group.laws or (covered := group.sorted_out(assumptions.date)[0]).empty:
                continue
            policies = policies_at(covered, assumptions.date, assumptions.economy.inflation)
            yield Part(covered, scenarios_of(group, policies, assumptions).mortality)


def best_estimates(parts: list[Part], assumptions: Assumptions, amounts: FloatArray) -> FloatArray:
    """Return each row's value, with these `amounts` for all the rows. It is NaN outside the parts."""
    values = np.full(len(amounts), np.nan)
    for rows, mortality in parts:
        own = rows.assign(amount=amounts[rows.index])
        policies = policies_at(own, assumptions.date, assumptions.economy.inflation)
        values[rows.index] = policies.count * best_estimate(
            policies, mortality, assumptions.economy
        )
    return values
