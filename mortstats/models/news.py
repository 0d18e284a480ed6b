"""What some years of national data would teach about a value that rests on a forecast.

The forecast's own scenarios say how a value goes with those years' rates. So the value expected once
they are seen averages to today's, and the news is a part of the forecast's whole uncertainty.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mortstats.demography.closure import MAX_AGE
from mortstats.models.blend import parts_of
from mortstats.models.outlook.fit import OutlookFit
from mortstats.models.outlook.risk import LOADINGS
from mortstats.models.surface import RATE_FLOOR, SurfaceFit
from mortstats.numerics.monte_carlo import CHUNK, deal
from mortstats.records import FloatArray
from mortstats.seeds import Branches

_TYPICAL_AGE = 75  # The outlook's observed level is that of this age, where its tilt is nil.
_AGES_WATCHED = (55, 89)  # Any other law's observed level and tilt are those of these ages.
_TILT_NOISE = 35.0
"""A tilt's sampling variance over a level's, when deaths are spread over ten years of age each way."""
_NOISE = 0.005  # The deviation of the noise with which a regression sees each signal.
_LEAST_PATHS = 2000  # A regression has at least this many scenarios.
_STEP = 1e-3  # The step of the central differences, in units of a signal.
_POINTS = 33  # The value is found in full at this many points, and interpolated between them.


class News(NamedTuple):
    """The `level` of the latest year seen, high if many died, and the `change` in the value, by path.

    `first_year` [path, cohort] is the log of that year's rates over those expected. `error` is that
    of the changes' standard deviation, where they come from a regression.
    """

    level: FloatArray
    change: FloatArray
    first_year: FloatArray
    error: float = 0.0

    def in_order(self, order: np.ndarray) -> "News":
        return News(self.level[order], self.change[order], self.first_year[order], self.error)


class Revaluation(NamedTuple):
    """A value to update, for the cohorts aged `ages` at the end of the forecast's `last_year`, over `horizon` years.

    `value` takes their rates over the central ones, [year, cohort, path], and gives one per path.
    With `catching_up`, the news is of the years up to then that the forecast was not fitted to.
    Without, it is of the one year after, as if the data were up to date and held no shock.
    """

    ages: Sequence[int]
    horizon: int
    value: Callable[[FloatArray], FloatArray]
    catching_up: bool
    paths: int
    regression_paths: int


def years_not_fitted(forecast: SurfaceFit) -> range:
    return range(forecast.rewound().last_year + 1, forecast.last_year + 1)


def news_of(forecast: SurfaceFit, wanted: Revaluation, rng: np.random.Generator) -> News:
    (_, first), *others = parts_of(forecast)
    if not (isinstance(first, OutlookFit) and forecast.joint):
        return regressed_news(forecast, wanted, rng)
    news = exact_news(first, wanted, rng)
    return _mixed_with(others, news, first, wanted, rng) if others else news


def _mixed_with(
    others: list[tuple[float, SurfaceFit]],
    own: News,
    fit: OutlookFit,
    wanted: Revaluation,
    rng: np.random.Generator,
) -> News:
    """Give each other model its share of the paths. Each replaces one with as many deaths."""
    streams = Branches(rng)
    weights = np.array([weight for weight, _ in others])
    dealt = deal(weights, wanted.paths, streams(fit.population, "rivals"))
    change = own.change.copy()
    first_year = own.first_year.copy()
    errors = []
    for (weight, law), paths in zip(others, dealt, strict=True):
        if not len(paths):
            continue
        share = wanted._replace(
            ages=[max(age, law.youngest_age) for age in wanted.ages],
            paths=len(paths),
            regression_paths=round(weight * wanted.regression_paths),
        )
        theirs = regressed_news(law, share, streams(fit.population, fit.sex, law.name))
        theirs = theirs.in_order(theirs.level.argsort())
        lightest_first = paths[own.level[paths].argsort()]
        change[lightest_first] = theirs.change
        first_year[lightest_first] = theirs.first_year
        errors.append(weight * theirs.error)
    return News(own.level, change - change.mean(), first_year, math.hypot(*errors))


def exact_news(fit: OutlookFit, wanted: Revaluation, rng: np.random.Generator) -> News:
    """Find the outlook's news exactly, which its jointly normal factors allow."""
    rows = fit.own_places
    risk = fit.risk.of_series(rows)
    years = range(fit.last_year + 1, fit.last_year + 2)
    if wanted.catching_up:
        years = years_not_fitted(fit)
    seen = len(years)
    skipped = len(years) if wanted.catching_up else 0
    lasting, alike = risk.factor_covariances(skipped + wanted.horizon)
    excess = np.zeros(len(alike))
    if wanted.catching_up and fit.excess is not None:
        excess = fit.excess.errors(years[0] + np.arange(len(alike)))
    alike = alike + np.outer(excess, excess)

    (factors,) = risk.factors(
        {0: fit.sex}, fit.population, years, excess[:seen], wanted.paths, Branches(rng)
    )
    loading = LOADINGS[0, _TYPICAL_AGE]
    noise = risk.sampling_variance
    errors = Branches(rng)(fit.population, fit.sex).standard_normal((2, seen, wanted.paths))
    levels = loading * factors[:, 0] + factors[:, 2] + np.sqrt(noise) * errors[0]
    tilts = factors[:, 1] + np.sqrt(_TILT_NOISE * noise) * errors[1]

    def gains(signals: FloatArray, noise: float, with_factor: FloatArray) -> FloatArray:
        """Return the gains [year seen, year ahead, 1], from covariances over all years."""
        variance = signals[:seen, :seen] + noise * np.eye(seen)
        return np.asarray(np.linalg.solve(variance, with_factor[:seen, skipped:])[..., None])

    attained = np.minimum(np.add.outer(np.arange(wanted.horizon), wanted.ages), MAX_AGE)
    of_levels = loading**2 * lasting + alike
    on_level = gains(of_levels, noise, loading * lasting) * LOADINGS[0, attained]
    on_level += gains(of_levels, noise, alike)
    on_tilt = gains(lasting, _TILT_NOISE * noise, lasting) * LOADINGS[1, attained]
    per_logit = 1 - np.minimum(fit.central_cohorts(wanted.ages, wanted.horizon).T, 1)
    signals = np.vstack([levels, tilts]).T
    responses = np.concatenate([on_level, on_tilt]) * per_logit
    return News(levels[-1], _changes(signals, responses, wanted), signals @ responses[:, 0])


def _changes(signals: FloatArray, responses: FloatArray, wanted: Revaluation) -> FloatArray:
    """Return the change in the value on each path.

    `responses` [figure, year, cohort] are the moves in log rates that a unit of each signal implies.
    The change is found to first order on each path. Valuing in full along the line that this picks
    out then adds the curvature.
    """
    up, down = (
        wanted.value(np.exp(step * np.moveaxis(responses, 0, 2))) for step in (_STEP, -_STEP)
    )
    linear = signals @ (up - down) / (2 * _STEP)
    if not linear.any():
        return np.asarray(linear)
    line = np.tensordot(linear @ signals / (linear @ linear), responses, 1)
    grid = np.linspace(linear.min(), linear.max(), _POINTS)
    changes = np.interp(linear, grid, wanted.value(np.exp(line[..., None] * grid)))
    return np.asarray(changes - changes.mean())


def regressed_news(forecast: SurfaceFit, wanted: Revaluation, rng: np.random.Generator) -> News:
    """Find the news of any law, by regressing the value on the signals over its own scenarios."""
    law = forecast.rewound()
    law = law.spanning((max(min(*wanted.ages, _AGES_WATCHED[0]), law.youngest_age), MAX_AGE))
    skipped = len(years_not_fitted(forecast)) if wanted.catching_up else 0
    seen = max(skipped, 1)
    years = skipped + wanted.horizon
    central = law.central_rates(years)
    centrally_met = np.clip(law.along_cohorts(central[skipped:], wanted.ages), RATE_FLOOR, 10)

    def simulated(years: int, paths: int) -> Iterator[tuple[FloatArray, FloatArray]]:
        for size in np.diff([*range(0, paths, CHUNK), paths]).tolist():
            rates = law.simulate_rates(years, size, rng)
            yield rates, _signals(law, rates[:, :seen] / central[:seen], rng)

    regressors = []
    outcomes = []
    for rates, signals in simulated(years, max(wanted.regression_paths, _LEAST_PATHS)):
        met = np.clip(law.along_cohorts(rates[:, skipped:], wanted.ages), RATE_FLOOR, 10)
        ratios = (met / centrally_met).T
        regressors.append(signals)
        outcomes.append(np.column_stack([wanted.value(ratios), np.log(ratios[0].T)]))
    known, found = (np.vstack(parts) - np.vstack(parts).mean(0) for parts in (regressors, outcomes))
    slopes = np.linalg.lstsq(known, found)[0]
    fitted = known @ slopes[:, 0]
    # The heteroscedastic form: under a mixture, the paths with the most news also stray the most.
    error = np.linalg.norm(fitted * (found[:, 0] - fitted)) / (len(fitted) * fitted.std() or 1)

    signals = np.vstack([signals for _, signals in simulated(seen, wanted.paths)])
    signals -= signals.mean(axis=0)
    return News(signals[:, 0], signals @ slopes[:, 0], signals @ slopes[:, 1:], float(error))


def _signals(law: SurfaceFit, ratios: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Return the last year's level and tilt, and any earlier years' level, each with a little noise."""
    ages = np.arange(law.first_age, law.last_age + 1)
    watched = (ages >= _AGES_WATCHED[0]) & (ages <= _AGES_WATCHED[1])
    ratios = ratios[..., watched] if watched.sum() > 1 else ratios
    halves = np.array_split(ratios[:, -1], 2, axis=1)
    younger, older = (np.log(half.mean(axis=1)) for half in halves)
    figures = [(younger + older) / 2, (older - younger) / 2]
    if ratios.shape[1] > 1:
        figures.append(np.log(ratios[:, :-1].mean(axis=(1, 2))))
    noise = _NOISE * rng.standard_normal((len(ratios), len(figures)))
    return np.asarray(np.column_stack(figures) + noise)
