"""The rows that cannot be valued at the valuation date, and how much of a book was left out."""

import datetime as dt
from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from mortstats.book.policies import Lives, exact_ages, years_to_retirement
from mortstats.book.results import Columns
from mortstats.book.risk.figures import RiskFigure
from mortstats.data.surface import Sex
from mortstats.demography.closure import MAX_AGE
from mortstats.records import BoolArray, FloatArray
from mortstats.wording import day

REJECTED_COLUMNS = ["line", "policy_id", "reason", "amount"]


def sorted_out(
    rows: pd.DataFrame, sex: Sex, youngest: Mapping[Lives, int], date: dt.date
) -> tuple[pd.DataFrame, Columns]:
    """Return the rows that can be valued, and the others with their reasons.

    `youngest` is the first age that has rates, for the members' `sex` and any other that has a law.
    """
    reasons = rows["reason"].to_numpy(dtype=object, copy=True)
    sound = reasons == ""

    def reject(faulty: BoolArray, reason: Callable[[int], str]) -> None:
        for row in np.flatnonzero(faulty & sound).tolist():
            reasons[row] = reason(row)
            sound[row] = False

    def reject_ages(among: BoolArray, whose: str, ages: FloatArray, first: int) -> None:
        cover = f"outside the ages {first} to {MAX_AGE - 1} that the data and model cover"
        is_outside = among & ~((ages >= first) & (ages < MAX_AGE))
        reject(is_outside, lambda row: f"{whose} {ages[row]:.4g} on {day(date)} is {cover}")

    ages = exact_ages(rows, date)
    reject_ages(sound, "age", ages, youngest[sex])
    waiting = years_to_retirement(rows, ages)
    deferral = rows["deferral"].to_numpy()
    reject(
        (deferral > 0) & (np.abs(waiting - deferral) >= 1),
        lambda row: (
            f"the deferral is {deferral[row]:g} years, but the retirement age is "
            f"{waiting[row]:.1f} years after {day(date)}"
        ),
    )
    if "spouse_sex" in rows:
        married = (rows["spouse_fraction"] > 0).to_numpy()
        spouses = rows["spouse_sex"].to_numpy()
        cause = "there is no forecast for the spouse's sex, {}; add it to the run"
        lacks_law = married & ~rows["spouse_sex"].isin(list(youngest)).to_numpy()
        reject(lacks_law, lambda row: cause.format(spouses[row]))
        spouse_ages = exact_ages(rows, date, "spouse_")
        for other, first in youngest.items():
            reject_ages(married & (spouses == other), "the spouse's age", spouse_ages, first)
    rejected = whole_amounts(rows[~sound].assign(reason=reasons[~sound]))
    columns = {name: rejected[name].to_numpy() for name in REJECTED_COLUMNS}
    return rows if sound.all() else rows[sound], columns


def whole_amounts(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows with each amount for all its policies, where their count is known."""
    return rows.assign(amount=rows["amount"] * rows["count"].where(rows["count"] >= 0, 1))


def rejected_figures(rejected: FloatArray, priced_amount: float) -> list[RiskFigure]:
    """Return the figures on the rejected rows, from their amounts, which are NaN where unreadable."""
    amount = float(np.nansum(np.abs(rejected)))
    share = amount / (amount + priced_amount) if amount else 0.0
    return [
        RiskFigure("rejected_rows", len(rejected)),
        RiskFigure("rejected_amount", amount, method="the sum of the amounts that could be read"),
        RiskFigure("rejected_share", share, method="of the amounts of all rows"),
        RiskFigure("rejected_without_amount", int(np.isnan(rejected).sum())),
    ]
