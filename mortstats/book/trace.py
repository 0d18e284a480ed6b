"""One member's value, year by year."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from mortstats.book.policies import policies_at
from mortstats.book.valued import ValuedBook, covered_parts
from mortstats.book.values.best_estimate import Batch, valued_batches
from mortstats.book.values.flows import flows_of
from mortstats.errors import InputError


def trace_of(book: ValuedBook, identifier: str) -> pd.DataFrame:
    """Return a row for each year of each tranche. The present values add up to the best estimate."""
    is_wanted = _having(book.rows, identifier)
    if not is_wanted.any():
        reasons = book.rejected["reason"][_having(book.rejected, identifier)]
        cause = f"was not valued: {reasons.iloc[0]}" if len(reasons) else "is not in the book"
        raise InputError(f"the member or policy {identifier!r} {cause}")
    return pd.concat(_tranches(book, is_wanted)).sort_values(["line", "year"], ignore_index=True)


def _having(rows: pd.DataFrame, identifier: str) -> pd.Series:
    if "member_id" in rows and (is_member := rows["member_id"] == identifier).any():
        return is_member
    return rows["policy_id"] == identifier


def _tranches(book: ValuedBook, is_wanted: pd.Series) -> Iterator[pd.DataFrame]:
    date, economy = book.assumptions.date, book.assumptions.economy
    # Expected mortality is a mean over the scenarios of the member's whole group.
    first = book.rows[is_wanted].iloc[0]
    group = book.rows[(book.rows["population"] == first["population"])]
    for rows, mortality in covered_parts(group, book.laws, book.assumptions):
        for place in rows.index[is_wanted[rows.index]]:
            policy = policies_at(rows.loc[[place]], date, economy.inflation)
            (batch,) = valued_batches(policy, mortality, economy)
            years = _years(batch)
            years.insert(0, "year", date.year + 1 + years.index)
            years.insert(0, "policy_id", rows["policy_id"][place])
            years.insert(0, "line", rows["line"][place])
            yield years


def _years(batch: Batch) -> pd.DataFrame:
    flows, _ = flows_of(batch.policies, batch.schedule, batch.base)
    payments, present, _ = flows.benefits - flows.premiums
    member, *couple = batch.base
    years = pd.DataFrame(
        {
            "age": batch.policies.age[0] + np.arange(len(present)),
            "q": member.q[:, 0],
            "member_alive": member.alive[:-1, 0],
            "spouse_alive": couple[0].alive[:-1, 0] if couple else 0.0,
            "expected_payments": payments,
            "discount": np.divide(
                present, payments, out=np.zeros_like(present), where=payments != 0
            ),
            "present_value": present,
        }
    )
    return years[: int(np.flatnonzero(payments).max(initial=0)) + 1]
