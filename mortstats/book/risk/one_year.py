"""How far news can move the value: the next twelve months', and that of years past but not yet seen."""

import math
from functools import partial

import numpy as np

from mortstats.basis.laws import national_forecast
from mortstats.book.policies import Lives, Policies
from mortstats.book.results import Move, Outcomes
from mortstats.book.risk.cohorts import HIGHEST_FORCE, Cohorts
from mortstats.book.risk.scenarios import Scenarios
from mortstats.book.values.exposure import Exposure, changes_in_value
from mortstats.book.values.outcomes import Bands, Event
from mortstats.book.values.valuation import Values
from mortstats.models.dated import last_whole_year
from mortstats.models.news import News, Revaluation, news_of, years_not_fitted
from mortstats.models.surface import SurfaceFit
from mortstats.numerics.copula import order_to_match
from mortstats.numerics.grids import Shares
from mortstats.records import FloatArray
from mortstats.seeds import stream


def unobserved_years(scenarios: Scenarios) -> range:
    """Return the calendar years, ended by the valuation date, that the members' forecast was not fitted to."""
    forecast = _forecast(scenarios.cohorts[scenarios.sex])
    return range(0) if forecast is None else years_not_fitted(forecast)


def on_catching_up(exposure: Exposure, scenarios: Scenarios) -> Move:
    """Return the move when the data reach the valuation date. The book's own lives are known to be alive then."""
    news = _news(exposure, scenarios, scenarios.count, catching_up=True)
    return _revaluation(news, scenarios.sex, scenarios.count)


def over_one_year(
    policies: Policies, values: Values, exposure: Exposure, scenarios: Scenarios, paths: int
) -> Move:
    """Return the year's deaths in the book, and the change in what is expected of the years after it."""
    news = _news(exposure, scenarios, paths, catching_up=False)
    rng = scenarios.random("deaths")
    (longevity, revaluation, _), error = _revaluation(news, scenarios.sex, paths)
    systematic = revaluation.copy()
    total = revaluation.copy()
    members, spouses = values.deaths
    lives: list[tuple[Lives, Event, FloatArray, FloatArray]] = [
        (scenarios.sex, members, policies.age, policies.count)
    ]
    for sex in policies.spouse_sexes:
        lives.append((sex, spouses, policies.spouse_age, policies.count * policies.married_to(sex)))
    for sex, deaths, ages, counts in lives:
        bands = Bands.of(deaths, counts)
        severity = np.ones(paths)
        if sex in news:
            at_risk = counts * deaths.chance * np.abs(deaths.size)
            severity = _severity(news[sex], scenarios.cohorts[sex], ages, at_risk)
        chances = np.minimum(np.outer(severity, bands.chance), 1)
        systematic += bands.expected(chances - bands.chance)
        total += bands.draw(chances, rng) - bands.expected(bands.chance)
    return Move(Outcomes(longevity, systematic, total), error)


def _forecast(cohorts: Cohorts) -> SurfaceFit | None:
    return national_forecast(cohorts.law.as_of(last_whole_year(cohorts.date)))


def _news(
    exposure: Exposure, scenarios: Scenarios, paths: int, *, catching_up: bool
) -> dict[Lives, News]:
    """Return the news in national data, for the sexes that have any."""

    def value(sex: Lives, ratios: FloatArray) -> FloatArray:
        central = scenarios.cohorts[sex].node_central[..., None]
        departures = np.minimum(central * ratios, HIGHEST_FORCE) - central
        departures *= central < HIGHEST_FORCE
        if not catching_up:
            # The first year's rates act through the book's own deaths.
            departures[0] = 0
        hazards = scenarios.from_expected({sex: departures.cumsum(axis=0)})
        return np.asarray(changes_in_value([exposure], hazards)[0])

    news = {}
    purpose = "catching up" if catching_up else "one year"
    for sex, cohorts in scenarios.cohorts.items():
        forecast = _forecast(cohorts)
        if forecast is None or (catching_up and not years_not_fitted(forecast)):
            continue
        question = Revaluation(
            ages=cohorts.nodes.tolist(),
            horizon=cohorts.years,
            value=partial(value, sex),
            catching_up=catching_up,
            paths=paths,
            regression_paths=scenarios.count,
        )
        own = () if forecast.joint else (scenarios.population, scenarios.sex_of(sex))
        news[sex] = news_of(forecast, question, stream(scenarios.seed, purpose, *own))
    if scenarios.sex in news:
        levels = news[scenarios.sex].level
        rng = scenarios.random(purpose)
        for sex in filter(scenarios.needs_matching, news):
            order = order_to_match(levels, news[sex].level, scenarios.correlation, rng)
            news[sex] = news[sex].in_order(order)
    return news


def _revaluation(news: dict[Lives, News], members: Lives, paths: int) -> Move:
    """Return the move from the news. Its `longevity` is the fall in the members' log national death rates."""
    change = sum((one.change for one in news.values()), start=np.zeros(paths))
    longevity = -news[members].level if members in news else np.zeros(paths)
    error = math.hypot(*(one.error for one in news.values()))
    return Move(Outcomes(longevity, change, change), error)


def _severity(news: News, cohorts: Cohorts, ages: FloatArray, at_risk: FloatArray) -> FloatArray:
    """Return the year's death rates over those expected, at the ages where most is at risk."""
    indices, weights = Shares.on(cohorts.ages, ages)
    by_cohort = np.bincount(
        indices.ravel(), (weights * at_risk[:, None]).ravel(), len(cohorts.ages)
    )
    by_node = by_cohort @ cohorts.to_nodes / (by_cohort.sum() or 1)
    severity = np.exp(news.first_year @ by_node)
    return np.asarray(severity / severity.mean())
