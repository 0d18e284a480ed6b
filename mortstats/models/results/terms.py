"""Labelled parameters, with their standard errors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

NEEDS_DATA = "Standard errors need the data, which a saved fit gets back from with_data"
_Z_95 = 1.959964


@dataclass(frozen=True, eq=False)
class Term:
    """One parameter; or one for each of `at`, which are ages, years or the like, as `by` says.

    Without a `std_error`, `note` says why there is none. A `positive` one cannot be below zero.
    """

    name: str
    meaning: str
    estimate: ArrayLike
    std_error: ArrayLike | None = None
    note: str = ""
    by: str = ""
    at: ArrayLike | None = None
    positive: bool = False

    def interval(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the normal 95% interval, which is taken on the logarithm for a positive parameter."""
        estimate = np.asarray(self.estimate, dtype=np.float64)
        margin = _Z_95 * np.asarray(np.nan if self.std_error is None else self.std_error)
        if not self.positive:
            return estimate - margin, estimate + margin
        with np.errstate(over="ignore"):
            factor = np.exp(margin / np.where(estimate > 0, estimate, np.nan))
        return estimate / factor, estimate * factor

    def rows(self) -> pd.DataFrame:
        """Return its rows of the parameter table. Years and cohorts without data have none."""
        estimate = np.atleast_1d(np.asarray(self.estimate, dtype=np.float64))
        error = np.nan if self.std_error is None else np.asarray(self.std_error, dtype=np.float64)
        levels = [None] if self.at is None else np.asarray(self.at).tolist()
        labels = [self.name if at is None else f"{self.name}[{at}]" for at in levels]
        low, high = self.interval()
        columns = {
            "term": self.name,
            "by": self.by,
            "at": pd.array(levels, dtype="Int64"),
            "estimate": estimate,
            "std_error": error,
            "q025": low,
            "q975": high,
            "meaning": self.meaning,
            "note": self.note if self.std_error is None else "",
        }
        return pd.DataFrame(columns, pd.Index(labels, name="parameter"))[np.isfinite(estimate)]


def deviation_term(
    name: str, meaning: str, estimate: float, std_error: ArrayLike | None, note: str = ""
) -> Term:
    return Term(name, meaning, estimate, std_error, note, positive=True)


def deviation_error(deviation: ArrayLike, degrees_of_freedom: ArrayLike) -> np.ndarray:
    """Return the standard error of a normal sample's standard deviation."""
    return np.asarray(np.asarray(deviation) / np.sqrt(2 * np.asarray(degrees_of_freedom)))
