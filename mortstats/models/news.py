"""What some years of national data would teach about a value that rests on a forecast.

For the outlook, that is how far a refit would move the value. For any other law, it is how the value
goes with those years' rates over the law's own scenarios. Either way it averages to nothing.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mortstats.demography.closure import MAX_AGE
from mortstats.models.blend import parts_of
from mortstats.models.joint import AGES
from mortstats.models.outlook.fit import OutlookFit
from mortstats.models.outlook.reaction import AGES_POOLED, cohort_revision, gains
from mortstats.models.outlook.risk import LOADINGS
from mortstats.models.shock_years import shock_year_excess
from mortstats.models.surface import RATE_FLOOR, SurfaceFit
from mortstats.numerics.matrices import square_root
from mortstats.numerics.monte_carlo import CHUNK, deal
from mortstats.records import FloatArray
from mortstats.seeds import Branches

_TYPICAL_AGE = 75  # The outlook's observed level is that of this age, where its tilt is nil.
_AGES_WATCHED = (55, 89)  # Any other law's observed level and tilt are those of these ages.
_BANDS = np.eye(MAX_AGE // 10 + 1)[:, AGES // 10]
"""The bands [band, age] of ten ages, each of which a refit sees with noise of its own."""
_SHAPES = np.vstack([LOADINGS, _BANDS])
_YEARS_BEFORE = 25  # A refit has this many years before the new ones.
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
    """Return the news. Next year may also be a shock year, which raises its deaths and teaches nothing."""
    shocks = Branches.beside(rng)("shock years")
    news = _ordinary_news(forecast, wanted, rng)
    if wanted.catching_up:
        return news
    excess = shock_year_excess(wanted.ages, wanted.paths, shocks)
    return news._replace(first_year=news.first_year + excess)


def _ordinary_news(forecast: SurfaceFit, wanted: Revaluation, rng: np.random.Generator) -> News:
    (_, first), *others = parts_of(forecast)
    if not (isinstance(first, OutlookFit) and forecast.joint):
        return regressed_news(forecast, wanted, rng)
    news = outlook_news(first, wanted, rng)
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


def outlook_news(fit: OutlookFit, wanted: Revaluation, rng: np.random.Generator) -> News:
    """Simulate the years that will be seen, and move the forecast as a refit to them would.

    A refit takes in only a part of each year's error, which is the same error that the tests meet.
    """
    risk = fit.risk.of_series(fit.own_places)
    seen = range(fit.last_year + 1, fit.last_year + 2)
    if wanted.catching_up:
        seen = years_not_fitted(fit)
    streams = Branches(rng)
    no_excess = np.zeros(len(seen))
    (factors,) = risk.factors({0: fit.sex}, fit.population, seen, no_excess, wanted.paths, streams)
    noises = streams(fit.population, fit.sex)
    means = _BANDS / _BANDS.sum(axis=1, keepdims=True)
    by_age = risk.passing[0] ** 2 * risk.cohorts[0].local
    by_age += AGES_POOLED * risk.sampling[0] * np.eye(len(AGES))
    normals = noises.standard_normal((len(seen), len(_BANDS), wanted.paths))
    observed = np.hstack([factors, square_root(means @ by_age @ means.T) @ normals])

    years = np.arange(_YEARS_BEFORE + len(seen))
    weights = np.array(gains(years, risk.sampling[0], fit.reaction.half_life))[:, -1, -len(seen) :]
    signals = np.tensordot(weights, observed, axes=1).reshape(-1, wanted.paths)
    responses = _responses(fit, wanted)
    # Each cohort's own deaths also revise its effect, which it keeps for life.
    revision = cohort_revision(
        risk.sampling[0], risk.passing[0] ** 2 * (1 - risk.cohorts[0].common)
    )
    by_cohort = np.repeat(np.eye(len(wanted.ages))[:, None], wanted.horizon, axis=1)
    responses = np.concatenate([responses, revision * np.sqrt(len(seen)) * by_cohort])
    signals = np.vstack([signals, noises.standard_normal((len(wanted.ages), wanted.paths))])
    if wanted.catching_up and fit.excess is not None:
        # The years seen also settle how fast the excess fades.
        left = fit.excess.errors(fit.last_year + 1 + np.arange(wanted.horizon))
        responses = np.concatenate([responses, np.ones_like(responses[:1]) * left[:, None]])
        signals = np.vstack([signals, noises.standard_normal(wanted.paths)])
    per_logit = 1 - np.minimum(fit.central_cohorts(wanted.ages, wanted.horizon).T, 1)
    responses *= per_logit

    first_year = signals.T @ responses[:, 0]
    if not wanted.catching_up:
        ages = np.minimum([wanted.ages], MAX_AGE)
        (own,) = risk.local_shocks(0, fit.population, ages, wanted.paths, streams)
        first_year = (LOADINGS[:, ages[0]].T @ factors[0] + own).T * per_logit[0]
        responses[:, 0] = 0
    level = _SHAPES[:, _TYPICAL_AGE] @ observed[-1]
    return News(level, _changes(signals.T, responses, wanted), first_year)


def _responses(fit: OutlookFit, wanted: Revaluation) -> FloatArray:
    """Return the move in the logits [signal, year, cohort] for a unit of each shape in each of `Gains`."""
    nil = np.zeros_like(_SHAPES)
    level = np.vstack([_SHAPES, nil, nil])
    moved = fit.projection.replace(
        level=level,
        latest=np.vstack([nil, _SHAPES, nil]),
        slope=np.vstack([nil, nil, _SHAPES]),
        cohort=0 * level,
        gap=level,
        long_run=nil[0],
        narrowing=0,
    )
    years = np.arange(wanted.horizon)[:, None]
    attained = np.minimum(years + wanted.ages, MAX_AGE)
    # When the year seen is the first of the horizon, the refit's forecast starts in the second.
    after_refit = years if wanted.catching_up else np.maximum(years - 1, 0)
    return np.asarray(moved.logits(wanted.horizon)[:, after_refit, attained])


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
