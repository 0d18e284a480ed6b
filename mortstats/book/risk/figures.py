"""Risk measures of a simulated liability, each with its standard error."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mortstats.book.results import Move
from mortstats.records import FloatArray

CAPITAL_LEVEL = 0.995
"""The confidence at which Solvency II sets capital."""
_QUANTILES = {"q005": 0.005, "q025": 0.025, "q50": 0.5, "q975": 0.975, "q995": CAPITAL_LEVEL}


class RiskFigure(NamedTuple):
    measure: str
    value: float
    std_error: float | None = None
    method: str = ""


def _quantile(sample: FloatArray, level: float) -> tuple[float, float]:
    """Return a quantile, and its error: half the range of the order statistics a binomial deviation each side."""
    step = np.sqrt(level * (1 - level) / len(sample))
    low, value, high = np.quantile(sample, np.clip([level - step, level, level + step], 0, 1))
    return float(value), float(high - low) / 2


def run_off_figures(systematic: FloatArray, total: FloatArray) -> Iterator[RiskFigure]:
    """Yield the risk figures of the value to the end of the book. `total` includes each life's own chance."""
    method = "simulation to the end of the book"
    samples = {"systematic": systematic, "individual": total - systematic, "total": total}
    for name, sample in samples.items():
        squares = (sample - sample.mean()) ** 2
        deviation = float(np.sqrt(squares.mean()))
        # Antithetic twins have nearly the same square, so only half the paths count.
        error = squares.std() / np.sqrt(len(sample) / 2) / (2 * deviation) if deviation else 0.0
        yield RiskFigure(f"sd_{name}", deviation, float(error), method)
    for name, level in _QUANTILES.items():
        yield RiskFigure(name, *_quantile(total, level), method)
    edge = np.quantile(total, CAPITAL_LEVEL)
    excess = np.maximum(total - edge, 0) / (1 - CAPITAL_LEVEL)
    error = float(excess.std() / np.sqrt(len(total)))
    yield RiskFigure("expected_shortfall_995", float(edge + excess.mean()), error, method)


def value_at_risk(name: str, move: Move, method: str) -> RiskFigure:
    """Return the 99.5% loss. Its error joins the quantile's own to what any regression's error does to it."""
    losses = move.outcomes
    value, error = _quantile(losses.total, CAPITAL_LEVEL)
    if move.error:
        error = np.hypot(error, value * move.error * losses.systematic.std() / losses.total.var())
    return RiskFigure(name, value, float(error), f"{method}, in {len(losses.total):,} scenarios")
