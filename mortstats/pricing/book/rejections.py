"""How much of a book was left out."""

import numpy as np
import pandas as pd

from mortstats.pricing.book.measures import Measure
from mortstats.wording import rejection_sentence

REJECTED_COLUMNS = ["line", "policy_id", "reason", "amount"]


def rejected_measures(rejected: pd.Series, priced_amount: float) -> list[Measure]:
    """From the rejected rows' amounts, which are null where they could not be read."""
    amount = float(rejected.abs().sum())
    share = amount / (amount + priced_amount) if amount else 0.0
    return [
        Measure("rejected_rows", len(rejected)),
        Measure("rejected_amount", amount, method="the sum of the amounts that could be read"),
        Measure("rejected_share", share, method="of the amounts of all rows"),
        Measure("rejected_without_amount", int(rejected.isna().sum())),
    ]


def rejection_of_rows(rejected: pd.DataFrame, priced: pd.DataFrame) -> str | None:
    measures = rejected_measures(rejected["amount"], float(np.sum(priced["amount"])))
    totals = {measure.measure: measure.value for measure in measures}
    return rejection_sentence(totals | {"rows": len(rejected) + len(priced)})
