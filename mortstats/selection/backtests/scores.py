"""Rolling-origin backtests.

The outcome for a cohort at horizon h is the log of the sum of its next h observed death rates,
which is what its survival depends on. Forecasts get the sampling noise of the actual exposures, and
every model is scored on the same cells.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from mortstats.data.surface import Surface
from mortstats.models.surface import SurfaceFit, cohort_diagonals
from mortstats.numerics.monte_carlo import moments, path_mean
from mortstats.records import BoolArray, FloatArray, Span
from mortstats.selection.backtests.annuities import OLDEST_SCORED, HeldAnnuities, held_annuities
from mortstats.selection.candidates import LeagueOptions

MIN_HISTORY = 10
"""An origin needs this many years with weight before it."""
COVERAGE_LEVELS = (50, 80, 90, 95)
_PAIRS = 80
"""Antithetic pairs in each backtest. All models share the draws, so few are needed to compare them."""


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The years after `origin`, as [cohort, horizon]."""

    origin: int
    ages: Span
    weights: FloatArray
    exposure: FloatArray
    """Infinite where it is unknown, which adds no noise."""
    floor: FloatArray
    outcome: FloatArray
    scored: BoolArray
    annuities: HeldAnnuities | None


@dataclass(frozen=True, eq=False)
class Scores:
    """Per scored cell of one origin. `pit` is the forecast's chance of an outcome this low.

    `annuity_crps` is by cohort, for the annuities of `annuities.py`.
    """

    horizon: FloatArray
    crps: FloatArray
    error: FloatArray
    deviation: FloatArray
    pit: FloatArray
    annuity_crps: FloatArray


def _diagonals(cells: FloatArray, ages: Span) -> FloatArray:
    """Rearrange [..., year, age] as [..., cohort, year], for the cohorts that stay within the ages."""
    stay = max(ages[1] - ages[0] + 2 - cells.shape[-2], 1)
    return cohort_diagonals(cells, 0, range(stay))


def held_out(surface: Surface, options: LeagueOptions) -> list[HeldOut]:
    """Return the origins with enough history before them and something to score after, oldest first."""
    ages = options.ages_in(surface)
    surface = surface.until_last_weighted()
    weighted = surface.years[surface.weights.any(axis=0)]
    held_out = []
    for back in range(options.origins * options.spacing, 0, -options.spacing):
        if len(weighted) - back < MIN_HISTORY:
            continue
        origin = int(weighted[-1 - back])
        last = min(origin + min(options.horizon, ages[1] - ages[0] + 1), surface.last_year)
        if last < weighted[-back]:
            continue
        future = surface.select(ages, (origin + 1, last))
        rates, exposure, weights = (
            _diagonals(cells.T, ages) for cells in (future.rates, future.exposure, future.weights)
        )
        weights = np.where(np.isfinite(rates), weights, 0)
        exposure = np.where(exposure > 0, exposure, np.inf)
        # Half a death keeps the logarithm finite in a small population.
        floor = 0.5 / np.where(weights > 0, exposure, np.inf)
        total = np.cumsum(weights * np.where(weights > 0, rates, 0), axis=1) + floor
        if (scored := (weights > 0) & (total > 0)).any():
            held_out.append(
                HeldOut(
                    origin=origin,
                    ages=ages,
                    weights=weights,
                    exposure=exposure,
                    floor=floor,
                    outcome=np.log(np.where(scored, total, 1)),
                    scored=scored,
                    annuities=held_annuities(surface, origin, ages[0]),
                )
            )
    return held_out


def normal_crps(outcome: FloatArray, mean: FloatArray, deviation: FloatArray) -> FloatArray:
    z = (outcome - mean) / deviation
    density = np.exp(-np.minimum(z * z, 200) / 2) / np.sqrt(2 * np.pi)
    return np.asarray(
        deviation * (z * (2 * special.ndtr(z) - 1) + 2 * density - 1 / np.sqrt(np.pi))
    )


def score(fit: SurfaceFit, held: HeldOut, rng: np.random.Generator) -> Scores:
    """Score a forecast by its mean and variance, as that of a log sum is close to normal."""
    horizon = held.outcome.shape[1]
    annuities = held.annuities
    term = 0 if annuities is None else annuities.paid.shape[1]
    fit = fit.spanning((held.ages[0], max(held.ages[1], OLDEST_SCORED)))
    surfaces = fit.paired_rates(max(horizon, term), _PAIRS, rng)
    annuity_crps = np.empty(0)
    if annuities is not None:
        met = fit.along_cohorts(surfaces[:, :term], annuities.ages)
        annuity_crps = normal_crps(annuities.outcome, *annuities.forecast(met))
    rates = _diagonals(fit.at_ages(surfaces[:, :horizon], held.ages), held.ages).transpose(1, 2, 0)
    # [cohort, horizon, path]: one product weighs the rates and adds them up.
    logs = (np.tri(horizon) * held.weights[:, None]) @ rates
    logs += held.floor[..., None] + 1e-300
    mean, variance = (moment[held.scored] for moment in moments(np.log(logs, out=logs)))
    noise = np.cumsum(path_mean(rates) * held.weights**2 / held.exposure, axis=1)
    sampling = noise[held.scored] / np.exp(2 * mean)
    # Noise lowers the mean of a logarithm by half its variance.
    mean -= sampling / 2
    deviation = np.sqrt(variance + sampling + 1e-12)
    outcome = held.outcome[held.scored]
    return Scores(
        horizon=np.nonzero(held.scored)[1].astype(np.float64) + 1,
        crps=normal_crps(outcome, mean, deviation),
        error=mean - outcome,
        deviation=deviation,
        pit=special.ndtr((outcome - mean) / deviation),
        annuity_crps=annuity_crps,
    )


def covered(pit: FloatArray, level: float) -> BoolArray:
    """Mark the outcomes that lie inside the central interval of `level` per cent."""
    return np.asarray(np.abs(pit - 0.5) <= level / 200)


def coverage(pit: FloatArray, level: float) -> float:
    return float(covered(pit, level).mean())


def diebold_mariano_p_value(scores: FloatArray, best: FloatArray) -> float:
    """Return a one-sided p-value for "no worse than the best", from the mean scores by origin.

    Origins overlap, so the variance is inflated by any positive lag-1 autocorrelation.
    """
    gaps = np.log(scores / best)
    if len(gaps) < 3 or not np.ptp(gaps):
        return 1.0 if len(gaps) < 3 or gaps.mean() <= 0 else 0.0
    centred = gaps - gaps.mean()
    inflation = 1 + 2 * max(centred[1:] @ centred[:-1] / (centred @ centred), 0)
    error = gaps.std(ddof=1) * np.sqrt(inflation / len(gaps))
    return float(special.stdtr(len(gaps) - 1, -gaps.mean() / error))
