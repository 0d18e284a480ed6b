"""Which rows of a book are tranches of one member, and whether they agree on who that is."""

import numpy as np
import pandas as pd

from mortstats.records import IntArray

_FACTS = {
    "sex": "sex",
    "birth_date": "birth date",
    "age": "age",
    "population": "population",
    "count": "count",
}


def lives_of(rows: pd.DataFrame) -> IntArray:
    """Number the lives from 0, in the order of their first rows. A row with no `member_id` is one alone."""
    if "member_id" not in rows:
        return np.arange(len(rows))
    codes, _ = pd.factorize(rows["member_id"])
    is_alone = (rows["member_id"] == "").to_numpy()
    if not is_alone.any():
        return np.asarray(codes, dtype=np.int64)
    return np.asarray(pd.factorize(np.where(is_alone, -1 - np.arange(len(rows)), codes))[0])


def lives_that_differ(lives: IntArray, values: pd.Series) -> np.ndarray:
    """Mark the rows of each life that has more than one of the `values`."""
    codes, _ = pd.factorize(values)
    one_of_each = np.zeros(lives.max(initial=0) + 1, dtype=codes.dtype)
    one_of_each[lives] = codes
    return np.isin(lives, lives[codes != one_of_each[lives]])


def with_disagreements(rows: pd.DataFrame) -> pd.DataFrame:
    """Reject every sound row of a member whose rows disagree, as nothing says which is right."""
    if "member_id" not in rows:
        return rows
    sound = np.flatnonzero(rows["reason"] == "")
    lives = lives_of(rows)[sound]
    reasons = rows["reason"]
    for name, words in _FACTS.items():
        if (differ := lives_that_differ(lives, rows[name].take(sound))).any():
            faulty = np.isin(np.arange(len(rows)), sound[differ]) & (reasons == "")
            reasons = reasons.mask(faulty, f"the rows of this member disagree on the {words}")
    return rows.assign(reason=reasons)
