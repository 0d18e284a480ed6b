"""One model's track record on one population and sex: its fit, its backtests and its figures."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from mortstats.errors import InputError, InsufficientData
from mortstats.models.results.statistics import FitStatistics
from mortstats.models.surface import SurfaceFit
from mortstats.records import FloatArray
from mortstats.seeds import common_stream, stream
from mortstats.selection.backtests.lifetime import Lifetime, lifetime_figures
from mortstats.selection.backtests.plausibility import Plausibility, check_plausibility
from mortstats.selection.backtests.scores import HeldOut, Scores, score

NOT_CONVERGED = "its fit did not converge"
_LEAST_P_VALUE = 0.001
"""Of the deviance, for a fit to count as adequate."""
Fitter = Callable[[int | None], SurfaceFit]
"""Fits one model to the data up to a year, or to all of them."""


@dataclass(frozen=True, eq=False)
class TrackRecord:
    """A model's record. `backtests` lacks the origins at which it had no fit that converged."""

    fit: SurfaceFit
    backtests: dict[int, Scores]
    plausibility: Plausibility
    lifetime: Lifetime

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
            and special.chdtrc(fitted.nobs - fitted.npar, fitted.deviance) > _LEAST_P_VALUE
        )

    def faults(self, origins: list[int]) -> list[str]:
        """Return what bars it from any weight."""
        faults = []
        if not self.statistics.converged:
            faults.append(NOT_CONVERGED)
        if not self.covers(origins):
            faults.append("it could not be fitted at every origin")
        return faults + self.plausibility.faults

    def covers(self, origins: list[int]) -> bool:
        return set(origins) <= set(self.backtests)

    def pooled(self, field: str, origins: list[int]) -> FloatArray:
        return np.concatenate([getattr(self.backtests[origin], field) for origin in origins])


def track_record(fitter: Fitter, held: list[HeldOut], seed: int, population: str) -> TrackRecord:
    """Fit and backtest one model, on the same random numbers as the population's other models.

    Raises `InsufficientData` if the latest fit does.
    """
    fit = fitter(None)
    if fit.statistics is None:
        raise InputError(f"to compete, a {fit.name} fit must have its `statistics`")
    converged = partial(converged_fit, fitter)
    scored = backtest_scores(converged, held, seed, population)
    backtests = {origin: one for origin, one in scored.items() if isinstance(one, Scores)}
    earlier = None
    with suppress(InsufficientData):
        earlier = converged(fit.last_year - fit.lead_in - 1)
    checks = check_plausibility(fit, earlier, common_stream(seed, population, "plausibility"))
    lifetime = lifetime_figures(fit, common_stream(seed, population, "lifetime"))
    return TrackRecord(fit, backtests, checks, lifetime)


def of_both_sexes(fit: SurfaceFit, female: TrackRecord, male: TrackRecord) -> TrackRecord:
    """Return the record of a `fit` to the total: both sexes' scores, and the worse of their checks."""

    def pooled(origin: int) -> Scores:
        both = (vars(record.backtests[origin]).values() for record in (female, male))
        return Scores(*map(np.concatenate, zip(*both, strict=True)))

    first, second = female.plausibility, male.plausibility
    shifts = [one.shift for one in (first, second) if one.shift is not None]
    women, men = female.lifetime, male.lifetime
    return TrackRecord(
        fit=fit,
        backtests={one: pooled(one) for one in female.backtests if one in male.backtests},
        plausibility=Plausibility(
            positive=first.positive and second.positive,
            rising=first.rising and second.rising,
            shift=max(shifts, default=None),
        ),
        lifetime=women._replace(
            least_improvement=min(women.least_improvement, men.least_improvement),
            most_improvement=max(women.most_improvement, men.most_improvement),
            reach=max(women.reach, men.reach),
            tail=max(women.tail, men.tail),
        ),
    )


def backtest_scores(
    up_to: Callable[[int], SurfaceFit], held: list[HeldOut], seed: int, population: str
) -> dict[int, Scores | str]:
    """Return the scores from each origin, or why no fit could be made to the data up to it."""
    # All the fits come before any scoring: alternating between the two is a tenth slower.
    past: dict[int, SurfaceFit | str] = {}
    for cells in held:
        try:
            past[cells.origin] = up_to(cells.origin)
        except InsufficientData as error:
            past[cells.origin] = str(error)
    return {
        origin: fit
        if isinstance(fit, str)
        else score(fit, cells, stream(seed, population, "backtest", origin))
        for cells, (origin, fit) in zip(held, past.items(), strict=True)
    }


def converged_fit(fitter: Fitter, year: int) -> SurfaceFit:
    """Fit to the data up to `year`, and raise `InsufficientData` if the fit does not converge."""
    fit = fitter(year)
    if fit.statistics is not None and not fit.statistics.converged:
        raise InsufficientData(f"{fit.name} does not converge on the data up to {year}")
    return fit
