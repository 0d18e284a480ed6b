"""The analysis of one population and sex, step by step. Nothing here touches a disk."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from mortstats.data.surface import Surface
from mortstats.errors import InsufficientData
from mortstats.findings import Findings
from mortstats.models.blend import Blend, blend
from mortstats.models.cohort.group import CohortGroup
from mortstats.models.life_tables import fan, life_expectancy, period_table
from mortstats.models.registry import Rebuilt, Saved
from mortstats.models.smoothing import smooth
from mortstats.models.surface import SurfaceFit
from mortstats.pipeline.settings import Settings
from mortstats.pricing.book.valuation import value_group
from mortstats.pricing.endowments import endowment_portfolio
from mortstats.pricing.standard import standard_prices
from mortstats.records import Record
from mortstats.seeds import stream
from mortstats.selection.anomalies import find_anomalies
from mortstats.selection.candidates import candidate, fit_window
from mortstats.selection.cohort_choice import choose_cohort_model
from mortstats.selection.league import select

_AGE, _FAN_YEARS, _FAN_PATHS, _ENDOWMENT_YEARS, _SMOOTHED_YEARS = 65, 30, 500, 10, 45


class Mix(Record):
    """A blend without its fits: the models in order with their weights, and its spread."""

    weights: tuple[tuple[str, float], ...]
    spread: float
    caveats: tuple[str, ...] = ()

    def of(self, fits: Mapping[str, SurfaceFit]) -> Blend:
        names, shares = zip(*self.weights, strict=True)
        return blend([fits[name] for name in names], shares, self.spread).with_caveats(
            *self.caveats
        )

    def refitted(self, surface: Surface, settings: Settings) -> Blend:
        """The same models in the same mix, on other data."""
        league = settings.league
        fits = {
            name: fit_window(candidate(name, league), surface, league) for name, _ in self.weights
        }
        for name, fit in fits.items():
            if fit.statistics and not fit.statistics.converged:
                raise InsufficientData(f"{surface.label}: {name} does not converge on these data")
        return self.of(fits)


class Choice(Record):
    """What the select step hands to the price step. `mix` is None if no model could be fitted."""

    groups: tuple[CohortGroup, ...] = ()
    fits: dict[str, Annotated[SurfaceFit, Rebuilt, Saved]] = Field(default_factory=dict)
    mix: Mix | None = None
    flags: dict[str, str] = Field(default_factory=dict)


@contextmanager
def _skipping(found: Findings, part: str) -> Iterator[None]:
    try:
        yield
    except InsufficientData as error:
        found.skip(part, error)


def select_step(surface: Surface, settings: Settings) -> tuple[Findings, Choice]:
    found, groups = choose_cohort_model(surface, settings.cohorts, settings.cohort_models)
    choice = Choice(groups=tuple(groups))
    found.extend(find_anomalies(surface))
    with _skipping(found, "select/improvements"):
        years = (max(int(surface.years[0]), surface.last_year - _SMOOTHED_YEARS), surface.last_year)
        window = surface.select(settings.league.ages_in(surface), years).until_last_weighted()
        rates = smooth(window).improvement()
        found.add(
            "improvements",
            age=rates.index.to_numpy()[:, None],
            year=rates.columns,
            improvement=rates,
        )
    with _skipping(found, "select/league"):
        pin = settings.pin(surface.population, surface.sex)
        chosen = select(
            surface, settings.league, models=settings.models, pin=pin, seed=settings.seed
        )
        found.extend(chosen.findings)
        unsound = chosen.table[~chosen.table["eligible"]]
        flags = dict.fromkeys(unsound["model"], "rests on a model that fails a check") | {
            "auto": chosen.flag
        }
        weights = tuple(
            zip(
                (part.name for part in chosen.fit.components),
                chosen.fit.weights.tolist(),
                strict=True,
            )
        )
        choice = choice.replace(
            fits=chosen.fits,
            mix=Mix(weights=weights, spread=chosen.fit.spread, caveats=chosen.fit.caveats),
            flags=flags,
        )
    return found, choice


def blend_prices(
    fit: SurfaceFit, surface: Surface, settings: Settings, table: str, **labels: object
) -> Findings:
    """Always on the same random numbers, so that two such prices differ only by their inputs."""
    rng = stream(settings.seed, surface.population, surface.sex, "auto", "prices")
    return standard_prices(
        _dated(fit, settings), settings.rates, settings.prices.paths, rng, table, **labels
    )


def _dated(fit: SurfaceFit, settings: Settings) -> SurfaceFit:
    return fit.as_of(settings.prices.valuation_year or fit.last_year)


def price_step(
    surface: Surface, settings: Settings, choice: Choice, unweighted: Surface
) -> Findings:
    """`unweighted` is the same surface with the shock years counted in full."""
    found, labels = Findings(), (settings.seed, surface.population, surface.sex)
    for group in choice.groups:
        rng = stream(*labels, group.laws[0].name, "endowments")
        found.extend(
            endowment_portfolio(group, _ENDOWMENT_YEARS, settings.prices.endowment_paths, rng)
        )
    if choice.mix is None:
        found.skip("price/standard", "no model could be fitted")
        return found
    chosen = choice.mix.of(choice.fits)
    found.extend(
        blend_prices(chosen, surface, settings, "prices", model="auto", flag=choice.flags["auto"])
    )
    if chosen.youngest_age > 55:
        found.skip(
            "price/standard",
            f"the data start at age {chosen.youngest_age}, so contracts on younger lives are left out",
        )
    if "prices" not in found.names:
        return found
    first = chosen.components[0].origin
    window = surface.years >= (first.years[0] if first and first.years else 0)
    if (surface.weights != unweighted.weights)[:, window].any():
        with _skipping(found, "price/shock_years"):
            own = {
                name: column
                for name, column in found.columns("prices").items()
                if name not in ("model", "flag")
            }
            counted = choice.mix.refitted(unweighted, settings)
            found.add("shock_prices", shock_years="weighted", **own)
            found.extend(
                blend_prices(counted, surface, settings, "shock_prices", shock_years="in full")
            )
    for name, fit in choice.fits.items():
        rng = stream(*labels, name, "prices")
        found.extend(
            standard_prices(
                _dated(fit, settings),
                settings.rates,
                settings.prices.rival_paths,
                rng,
                model=name,
                flag=choice.flags.get(name, ""),
            )
        )
    _add_fans(found, chosen, surface, settings)
    return found


def _add_fans(found: Findings, fit: SurfaceFit, surface: Surface, settings: Settings) -> None:
    rng = stream(settings.seed, surface.population, surface.sex, "auto", "fans")
    years = np.arange(46)
    survival = _dated(fit, settings).simulate_survival(years, 2 * _FAN_PATHS, rng, _AGE)
    found.add("survival_fan", age=_AGE + years, mean=survival.mean(axis=0), **fan(survival))
    forecast = life_expectancy(fit, _AGE, _FAN_YEARS, rng, paths=_FAN_PATHS)
    blank = dict.fromkeys(forecast.columns[1:], np.nan)
    if surface.ages[0] <= _AGE < surface.ages[-1] - 10:
        old = surface.select(ages=(_AGE, int(surface.ages[-1])))
        for year in surface.years[-_FAN_YEARS:].tolist():
            with suppress(InsufficientData):
                observed = period_table(old, year, fit.closure)["life_expectancy"].iloc[0]
                found.add("life_expectancy", age=_AGE, year=year, observed=observed, **blank)
    found.add(
        "life_expectancy",
        age=_AGE,
        observed=np.nan,
        **{name: forecast[name] for name in forecast.columns},
    )


def book_step(
    surface: Surface, settings: Settings, choice: Choice, policies: pd.DataFrame, year: int
) -> Findings:
    if choice.mix is None:
        raise InsufficientData(f"no model could be fitted to {surface.label}")
    rivals = {
        name: fit.as_of(year) for name, fit in choice.fits.items() if name not in choice.flags
    }
    return value_group(
        policies,
        choice.mix.of(choice.fits).as_of(year),
        surface,
        settings.rates,
        settings.book,
        rivals=rivals,
        seed=settings.seed,
    )
