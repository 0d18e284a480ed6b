"""The checks of a book's rows that need their ages, and so the valuation date."""

import datetime as dt

import numpy as np
import pandas as pd

from mortstats.book.policies import exact_ages, years_in_payment, years_to_retirement
from mortstats.records import BoolArray, FloatArray

EARLIEST_RETIREMENT = 55
"""Few schemes pay a member who is in good health before this age."""
_YOUNGEST_SPOUSE = 16
"""A spouse who is younger has a wrong age, or one that stands in for an unknown one."""
AGE_ROUNDING = 2.0
"""An age last birthday, at a date some months away, can be this far from the exact one."""
_OLDEST_EXTRACT = 10
"""Ages that are all this many years out are not merely those of another day."""


def with_dated_reasons(rows: pd.DataFrame, date: dt.date | None) -> pd.DataFrame:
    """Return the rows with a reason for each whose ages and dates cannot be.

    Without a `date`, only stated ages are checked.
    """
    ages = exact_ages(rows, date)
    faults: dict[str, BoolArray] = {}
    if "stated_age" in rows:
        faults["the age and the birth date disagree by years"] = _disagreeing(age_gaps(rows, ages))
    if "spouse_fraction" in rows:
        is_child = exact_ages(rows, date, "spouse_") < _YOUNGEST_SPOUSE
        cause = f"the spouse is under {_YOUNGEST_SPOUSE}; give the spouse's real age, or a fraction of 0"
        faults[cause] = is_child & (rows["spouse_fraction"] > 0).to_numpy()
    elapsed = years_in_payment(rows, date)
    if "not_retired" in rows:
        is_dated = "commencement_date" in rows and date is None
        is_early = (ages - np.nan_to_num(elapsed) < EARLIEST_RETIREMENT) & (not is_dated)
        cause = (
            f"the member has not retired, but would be paid from before {EARLIEST_RETIREMENT}; "
            "the pension needs a deferral or a retirement age"
        )
        faults[cause] = rows["not_retired"].to_numpy() & is_early
    if "commencement_date" in rows:
        waiting = np.fmax(
            years_to_retirement(rows, ages), rows["deferral"].where(rows["deferral"] > 0).to_numpy()
        )
        cause = (
            "the commencement date disagrees with the retirement age or deferral; "
            "give one of them, or the status pensioner"
        )
        faults[cause] = np.abs(np.maximum(-elapsed, 0) - waiting) >= 1
    if not any(faulty.any() for faulty in faults.values()):
        return rows
    reasons = rows["reason"]
    for cause, faulty in faults.items():
        reasons = reasons.mask(faulty & (reasons == ""), cause)
    return rows.assign(reason=reasons)


def age_gaps(rows: pd.DataFrame, ages: FloatArray) -> FloatArray:
    """Return each stated age less that from the birth date. It is NaN unless the row has both."""
    return np.asarray(rows["stated_age"].to_numpy() - ages)


def _disagreeing(gaps: FloatArray) -> BoolArray:
    """Mark the gaps of years. One that most rows share only shows that the ages are of another day."""
    known = gaps[~np.isnan(gaps)]
    usual = float(np.median(known)) if len(known) else 0.0
    is_usual = np.abs(gaps - usual) <= AGE_ROUNDING
    is_shared = is_usual.sum() * 2 > len(known) and abs(usual) <= _OLDEST_EXTRACT
    return np.asarray((np.abs(gaps) > AGE_ROUNDING) & ~(is_shared & is_usual))
