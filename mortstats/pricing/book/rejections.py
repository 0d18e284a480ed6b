"""How much of a book was left out."""

import numpy as np
import pandas as pd

from mortstats.pricing.book.risk_figures import RiskFigure
from mortstats.records import FloatArray

REJECTED_COLUMNS = ["line", "policy_id", "reason", "amount"]


def whole_amounts(rows: pd.DataFrame) -> pd.DataFrame:
    """With each row's amount for all its policies, where their count is known."""
    return rows.assign(amount=rows["amount"] * rows["count"].where(rows["count"] >= 0, 1))


def rejected_figures(rejected: FloatArray, priced_amount: float) -> list[RiskFigure]:
    """From the rejected rows' amounts, which are NaN where they could not be read."""
    amount = float(np.nansum(np.abs(rejected)))
    share = amount / (amount + priced_amount) if amount else 0.0
    return [
        RiskFigure("rejected_rows", len(rejected)),
        RiskFigure("rejected_amount", amount, method="the sum of the amounts that could be read"),
        RiskFigure("rejected_share", share, method="of the amounts of all rows"),
        RiskFigure("rejected_without_amount", int(np.isnan(rejected).sum())),
    ]
