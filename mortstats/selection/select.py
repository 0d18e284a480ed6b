"""Choosing outside a run."""

from collections.abc import Sequence

from mortstats.arguments import as_names, checked
from mortstats.data.population import Population
from mortstats.data.surface import Surface
from mortstats.errors import InputError, InsufficientData
from mortstats.models.joint import Sexes
from mortstats.models.outlook.model import Outlook
from mortstats.models.registry import competing_models
from mortstats.selection.candidates import LeagueOptions, Rules, check_candidate, check_pin
from mortstats.selection.choose import select_population
from mortstats.selection.cohort_study.datasets import CohortOptions
from mortstats.selection.selection import Selection


@checked
def select(
    surface: Surface,
    options: LeagueOptions | None = None,
    *,
    models: str | Sequence[str] | None = None,
    pin: str | None = None,
    seed: int = 0,
    population: Population | None = None,
    outlook: Outlook | None = None,
) -> Selection:
    """Backtest and check the models on one population and sex, and weigh them as a run does.

    The outlook starts ahead, by its option ``prior``. Each rival's odds grow with how well it forecast
    this population, where a lower score is better::

        odds = soundness·(the outlook's score / its score)ⁿ / prior

    n is 10 with six backtest origins, and less with fewer. The forecast is then tested on its own
    errors. The manual's page "The forecast" has the checks, the score and the tests.

    Parameters
    ----------
    surface : Surface
        The data. Give any shock years their weights first.
    options : LeagueOptions, optional
        The ages, window and backtests.
    models : str or list of str, optional
        Those that compete. By default, all 19.
    pin : str, optional
        A model to use whatever the evidence, or "league", or "leading" for the diffusion that the
        cohort study chooses.
    seed : int, default 0
        Of the backtests' scenarios.
    population : Population, optional
        With it the sexes are modelled together, as in a run. They get the years and weights of
        ``surface``.
    outlook : Outlook, optional
        That model, with your options.

    Returns
    -------
    Selection
        The forecast to price with, and the evidence.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_CBD")["male"]
    >>> choice = ms.select(men, models=["cbd", "gompertz_gbm"])
    >>> choice.winner, choice.flag
    ('cbd', '')
    """
    surface.require_period("choosing a forecast")
    names = competing_models() if models is None else tuple(map(check_candidate, as_names(models)))
    if not names and pin is None:
        raise InputError("no model is named to compete")
    surfaces = with_other_sexes(surface, population)
    pins = {surface.sex: pin and check_pin(pin)}
    rules = Rules(names, options or LeagueOptions(), outlook or Outlook(), pins, seed=seed)
    chosen = select_population(surfaces, [surface.sex], rules, CohortOptions())[surface.sex]
    if isinstance(chosen, InsufficientData):
        raise chosen
    return chosen


def with_other_sexes(surface: Surface, population: Population | None) -> Sexes:
    """Return the surface by its sex, and beside it those of any `population`, with its years and weights."""
    others = {} if population is None else population.period
    return {sex: _like(data, surface) for sex, data in others.items()} | {surface.sex: surface}


def _like(other: Surface, surface: Surface) -> Surface:
    """Return `other` over the years of `surface`, each with the weight that it has there."""
    if other.population != surface.population:
        raise InputError(f"{surface.label} is not of the population {other.population}")
    first = max(other.years[0], surface.years[0])
    last = min(other.last_year, surface.last_year)
    window = (int(first), last)
    weights = surface.select(years=window).weights.max(axis=0)
    return other.select(years=window).weighted(cells=weights)
