"""The filtered cohort diffusions: a hidden force of mortality, seen through noise.

    log(deaths + ½)/exposure = log μ + passing shock + sampling noise
    Δ log μ = drift + σ·μ̄^(β−1)·shock

The second line is the diffusion to first order about each cohort's Gompertz line μ̄. The sampling
variance is one over the expected deaths. σ and the passing shock's size τ are shared by all cohorts
and maximise the restricted likelihood; level and drift are each cohort's own.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from mortstats.data.cohorts import CohortDataset
from mortstats.models.cohort.estimate import CohortEstimates, estimate_plain
from mortstats.models.cohort.law import DIFFUSIONS
from mortstats.records import BoolArray, FloatArray

_UNSEEN = 1e14
"""The sampling variance of a cell without data."""
_PRIOR_LEVEL = 1e4
_PRIOR_DRIFT = 1e2
"""These two starting variances are so large that the data alone set the level and the drift."""
_USUAL_SLOPE = 0.08
"""A cohort's yearly growth in log rate is drawn weakly towards this, with the precision below."""
_SLOPE_PRECISION = 100
_OFFSETS = np.array(list(product(np.linspace(-1, 1, 5), repeat=2)))
_NUDGE = 1e-3
_QUADRATIC_WITHIN = 0.05
"""In twice the log-likelihood."""


class _Panel(NamedTuple):
    """The log rates less the Gompertz line, and the variances' known factors, as [year, cohort]."""

    departures: FloatArray
    sampling: FloatArray
    inflation: FloatArray
    lasting: FloatArray
    elapsed: FloatArray


def gompertz_lines(data: CohortDataset) -> tuple[FloatArray, FloatArray]:
    """Return each cohort's Poisson regression of log rate on time: the line [year, cohort], its slope.

    Newton steps for all cohorts at once; benchmarks/routines.py times them against a GLM for each.
    """
    seen = _seen(data)
    deaths, exposure = (np.where(seen, v * data.weights, 0) for v in (data.deaths, data.exposure))
    time = (data.years - data.years.mean())[:, None]
    slope = np.full(deaths.shape[1], _USUAL_SLOPE)
    # Half a death and a weak pull on the slope keep cohorts with few deaths finite.
    count = deaths.sum(axis=0) + 0.5
    for _ in range(6):
        shares = exposure * np.exp(slope * time) + 1e-12
        shares /= shares.sum(axis=0)
        centre = (shares * time).sum(axis=0)
        variance = (shares * (time - centre) ** 2).sum(axis=0)
        score = (deaths * (time - centre)).sum(axis=0) - _SLOPE_PRECISION * (slope - _USUAL_SLOPE)
        slope += score / (count * variance + _SLOPE_PRECISION)
    level = np.log(count / ((exposure * np.exp(slope * time)).sum(axis=0) + 1e-12))
    return level + slope * time, slope


def _seen(data: CohortDataset) -> BoolArray:
    return np.asarray((data.weights > 0) & (data.exposure > 0) & np.isfinite(data.deaths))


def _kalman(panel: _Panel, sigma: FloatArray, tau: FloatArray) -> tuple[FloatArray, ...]:
    """Filter every cohort under each (σ, τ) at once.

    Returns innovations and their variances [year, pair, cohort], then the last level, drift and
    drift variance [pair, cohort].
    """
    noises = (panel.sampling[:, None] + tau[:, None] ** 2) * panel.inflation[:, None]
    steps = panel.lasting[:, None] * sigma[:, None] ** 2
    errors, variances = np.empty((2, *noises.shape))
    level, drift, cross = np.zeros((3, *noises.shape[1:]))
    level_var = np.full_like(level, _PRIOR_LEVEL)
    drift_var = np.full_like(level, _PRIOR_DRIFT)
    for year, elapsed in enumerate(panel.elapsed.tolist()):
        # Nearly every step is of one year, which spares three products.
        if elapsed == 1:
            level += drift
            moved = cross + drift_var
            level_var += cross
            level_var += moved
        else:
            level += elapsed * drift
            moved = cross + elapsed * drift_var
            level_var += elapsed * (cross + moved)
        level_var += steps[year]
        noise = noises[year]
        error = np.subtract(panel.departures[year], level, out=errors[year])
        variance = np.add(level_var, noise, out=variances[year])
        gain = moved / variance
        kept = noise / variance
        level += error
        level -= kept * error
        drift += gain * error
        drift_var -= gain * moved
        cross = moved * kept
        level_var *= kept
    return errors, variances, level, drift, drift_var


def _maximise(panel: _Panel, limit: float) -> tuple[float, float, bool]:
    """Search for (σ, τ) on a shrinking grid, which handles the frequent optimum at zero exactly.

    Once the grid is fine enough for its losses to lie on a quadratic, that finishes the search.
    """
    centre = np.full(2, limit / 2)
    width = limit / 2
    for _ in range(60):
        points = np.abs(centre + width * _OFFSETS)
        errors, variances, *_ = _kalman(panel, *points.T)
        errors *= errors
        errors /= variances
        errors += np.log(variances, out=variances)
        losses = errors.sum(axis=0).sum(axis=1)
        estimates = points[losses.argmin()]
        if (np.abs(estimates - centre) < 0.99 * width).all():
            if width < 0.1 * limit and (lowest := _lowest_point(points, losses)) is not None:
                return float(lowest[0]), float(lowest[1]), True
            width /= 3
        centre = estimates
        if width < 1e-3 * limit:
            return float(centre[0]), float(centre[1]), True
    return float(centre[0]), float(centre[1]), False


def _lowest_point(points: FloatArray, losses: FloatArray) -> FloatArray | None:
    """Minimise a quadratic in (σ², τ²) through the losses; give None if it misfits or bottoms out beyond them."""
    squares = points**2
    lowest = squares.min(axis=0)
    span = np.ptp(squares, axis=0)
    first, second = ((squares - lowest) / span).T
    ones = np.ones(len(points))
    design = np.column_stack([first, second, first**2 / 2, first * second, second**2 / 2, ones])
    terms = np.linalg.solve(design.T @ design, design.T @ (losses - losses.min()))
    slope = terms[:2]
    curvature = terms[[[2, 3], [3, 4]]]
    if np.abs(design @ terms - losses + losses.min()).max() > _QUADRATIC_WITHIN:
        return None
    if curvature[0, 0] <= 0 or np.linalg.det(curvature) <= 0:
        return None
    best = np.linalg.solve(curvature, -slope)
    at_zero = -lowest / span
    for axis in np.flatnonzero(best < at_zero)[:1]:
        other = 1 - axis
        best[axis] = at_zero[axis]
        free = -(slope[other] + curvature[0, 1] * best[axis]) / curvature[other, other]
        best[other] = max(free, at_zero[other])
    if (np.abs(best - 0.5) > 0.6).any():
        return None
    return np.asarray(np.sqrt(np.where(best > at_zero, lowest + span * best, 0)))


class _Search(NamedTuple):
    """The likeliest σ and τ. σ is for a cell of the `typical` log rate, and `relative` scales σ² to each cell."""

    panel: _Panel
    line: FloatArray
    slope: FloatArray
    typical: float
    relative: FloatArray
    sigma: float
    tau: float
    converged: bool


def _search(data: CohortDataset, beta: float) -> _Search:
    seen = _seen(data)
    line, slope = gompertz_lines(data)
    exposure = np.where(seen, data.exposure, 1.0)
    departures = np.where(seen, np.log((np.where(seen, data.deaths, 0) + 0.5) / exposure) - line, 0)
    elapsed = np.diff(data.years, prepend=data.years[0]).astype(np.float64)
    enough = seen.sum(axis=0) >= 4
    # σ is searched for in units of a typical cell, so that one grid suits every β.
    typical = float(line[:, enough].mean()) if enough.any() else 0.0
    midway = np.maximum(line - slope * elapsed[:, None] / 2, -16)
    relative = np.exp((2 * beta - 2) * (midway - typical))
    sampling = np.where(seen, 1 / (exposure * np.exp(line * seen)), _UNSEEN)
    inflation = 1 / np.where(seen, data.weights, 1.0)
    panel = _Panel(departures, sampling, inflation, elapsed[:, None] * relative, elapsed)
    scatter = np.diff(departures, axis=0)[seen[1:] & seen[:-1]]
    limit = max(float(scatter.std()), 1e-4) if len(scatter) else 0.1
    return _Search(panel, line, slope, typical, relative, *_maximise(panel, limit))


def size_errors(data: CohortDataset, beta: float) -> tuple[float | None, float | None]:
    """Return the standard errors of σ and τ, as shares of each; None for one that is zero.

    Cohorts share each year's shocks, so these are sandwich errors, with the year as the unit.
    """
    search = _search(data, beta)
    seen = _seen(data)
    sizes = np.array([search.sigma, search.tau])
    if not (free := sizes > 0).any():
        return None, None
    nudged = sizes * np.exp(np.vstack([np.zeros(2), _NUDGE * np.eye(2)[free]]))
    errors, variances, *_ = _kalman(search.panel, *nudged.T)
    counted = (seen & (np.cumsum(seen, axis=0) > 2))[:, None]
    error = errors[:, :1]
    variance = variances[:, :1]
    in_error = counted * (errors[:, 1:] - error) / (_NUDGE * np.sqrt(variance))
    in_variance = counted * (variances[:, 1:] / variance - 1) / _NUDGE
    surprise = error / np.sqrt(variance)
    scores = ((surprise**2 - 1) * in_variance / 2 - surprise * in_error).sum(axis=2)
    information = np.einsum("ypc,yqc->pq", in_variance, in_variance) / 2
    information += np.einsum("ypc,yqc->pq", in_error, in_error)
    years = int(counted.any(axis=(1, 2)).sum())
    effects = scores @ np.linalg.pinv(information)
    shares = iter(np.sqrt((effects**2).sum(axis=0) * years / max(years - free.sum(), 1)).tolist())
    lasting, passing = (next(shares) if is_free else None for is_free in free)
    return lasting, passing


def estimate_filtered(data: CohortDataset, beta: float) -> CohortEstimates:
    """Estimate a filtered diffusion. Its residuals are the standardised innovations from the third year on."""
    panel, line, slope, typical, relative, sigma, tau, converged = _search(data, beta)
    seen = _seen(data)
    enough = seen.sum(axis=0) >= 4
    pairs = seen[1:] & seen[:-1]
    filtered = _kalman(panel, np.array([sigma]), np.array([tau]))
    errors, variances, level, drift, drift_var = (part[..., 0, :] for part in filtered)
    counted = seen & (np.cumsum(seen, axis=0) > 2)
    terms = np.where(counted, np.log(2 * np.pi * variances) + errors**2 / variances, 0)
    sampling = (panel.sampling[1:] + panel.sampling[:-1])[pairs].sum() / max(pairs.sum(), 1)
    lasting = sigma**2 * relative[1:][pairs].sum() / max(pairs.sum(), 1)
    known = np.where(enough, 1.0, np.nan)
    return CohortEstimates(
        a=(slope + drift + sigma**2 / 2 * (beta == 1)) * known,
        sigma=sigma * np.exp((1 - beta) * typical) * known,
        mu0=np.exp(line[-1] + level) * known,
        loglik=-terms.sum(axis=0) / 2 * known,
        years=data.years[2:],
        residuals=np.where(counted, errors / np.sqrt(variances), np.nan)[2:],
        expected=np.exp(np.where(counted, line + panel.departures - errors, np.nan))[2:],
        growth=0.0,
        drift_error=np.sqrt(np.maximum(drift_var, 0)) * known,
        passing_sigma=tau,
        variance_parts=(float(sampling), 2 * tau**2, float(lasting)),
        converged=converged,
    )


def estimate_cohorts(name: str, data: CohortDataset) -> CohortEstimates:
    """Estimate the named diffusion, plain or filtered, for every cohort."""
    beta, filtered = DIFFUSIONS[name]
    return estimate_filtered(data, beta) if filtered else estimate_plain(data, beta)
