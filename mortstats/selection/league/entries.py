"""One model's record in the league: its fit, its backtests and its checks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from mortstats.errors import InsufficientData
from mortstats.models.results.statistics import FitStatistics
from mortstats.models.surface import SurfaceFit
from mortstats.records import FloatArray
from mortstats.seeds import common_stream, stream
from mortstats.selection.league.backtest import HeldOut, Scores, score
from mortstats.selection.league.plausibility import Plausibility, check_plausibility

NOT_CONVERGED = "its fit did not converge"
Fitter = Callable[[int | None], SurfaceFit]
"""Fits one model to the data up to a year, or to all of them."""


@dataclass(frozen=True, eq=False)
class Entry:
    """`backtests` is by origin, and lacks those at which the model could not be fitted or did not converge."""

    fit: SurfaceFit
    backtests: dict[int, Scores]
    plausibility: Plausibility

    @property
    def name(self) -> str:
        return self.fit.name

    @property
    def statistics(self) -> FitStatistics:
        assert self.fit.statistics is not None
        return self.fit.statistics

    @property
    def adequate(self) -> bool:
        """Whether Poisson noise explains the deviance, without which its BIC means little."""
        fitted = self.statistics
        return (
            fitted.deviance is not None
            and special.chdtrc(fitted.nobs - fitted.npar, fitted.deviance) > 0.001
        )

    def faults(self, origins: list[int]) -> list[str]:
        """Why it cannot win."""
        faults = []
        if not self.statistics.converged:
            faults.append(NOT_CONVERGED)
        if not set(origins) <= set(self.backtests):
            faults.append("it could not be fitted at every origin")
        return faults + self.plausibility.faults

    def by_origin(self, origins: list[int]) -> FloatArray:
        """Mean CRPS at each of `origins`."""
        return np.array([self.backtests[origin].crps.mean() for origin in origins])

    def pooled(self, field: str, origins: list[int]) -> FloatArray:
        return np.concatenate([getattr(self.backtests[origin], field) for origin in origins])


def enter(fitter: Fitter, held: list[HeldOut], labels: tuple[int, str]) -> Entry:
    """`labels` name the random numbers on which all of a population's models are judged.

    Raises `InsufficientData` if the latest fit does.
    """
    fit = fitter(None)
    # All the fits come before any scoring: alternating between the two is a tenth slower.
    past = [_converged_fit(fitter, cells.origin) for cells in held]
    earlier = _converged_fit(fitter, fit.last_year - fit.lead_in - 1)
    backtests = {
        cells.origin: score(then, cells, stream(*labels, "backtest", cells.origin))
        for then, cells in zip(past, held, strict=True)
        if then is not None
    }
    checks = check_plausibility(fit, earlier, common_stream(*labels, "plausibility"))
    return Entry(fit, backtests, checks)


def _converged_fit(fitter: Fitter, last_year: int) -> SurfaceFit | None:
    try:
        fit = fitter(last_year)
    except InsufficientData:
        return None
    return fit if fit.statistics is None or fit.statistics.converged else None
