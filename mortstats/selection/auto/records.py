"""Each model's record on one population. Models are independent, so workers can share them out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import NamedTuple

from mortstats.data.surface import Sex, Surface
from mortstats.errors import InsufficientData
from mortstats.models.joint import JointFit, JointModel, Sexes, series_of
from mortstats.models.outlook.model import Outlook
from mortstats.models.surface import SurfaceFit, SurfaceModel
from mortstats.seeds import common_stream
from mortstats.selection.auto.soundness import Lifetime, lifetime_figures
from mortstats.selection.auto.verdicts import OUTLOOK
from mortstats.selection.cohort_study.trials import Judged, Skipped
from mortstats.selection.league.candidates import LEAGUE, LeagueOptions, candidate, fit_window
from mortstats.selection.league.entries import Entry, Fitter
from mortstats.selection.league.league import enter_all
from mortstats.sharing import sharing


@dataclass(frozen=True, eq=False)
class Rules:
    """How a population's forecast is chosen.

    `cohort_cases` are what the cohort study found, by sex. `seed` is of the backtests.
    """

    models: tuple[str, ...]
    league: LeagueOptions
    outlook: Outlook
    pins: Mapping[Sex, str | None] = field(default_factory=dict)
    cohort_cases: Mapping[Sex, Sequence[Judged | Skipped]] = field(default_factory=dict)
    seed: int = 0

    @property
    def contenders(self) -> tuple[str, ...]:
        """Every model that must be fitted: those that compete, and any other that is pinned."""
        pinned = [pin for pin in self.pins.values() if pin not in (None, LEAGUE)]
        return tuple(dict.fromkeys((*self.models, *filter(None, pinned))))


class Records(NamedTuple):
    """By sex and model: its entry or why it has none; and, with an entry, its lifetime figures.

    `refusals` says why a sex's data serve no model at all.
    """

    outcomes: dict[tuple[Sex, str], Entry | str]
    lifetimes: dict[tuple[Sex, str], Lifetime]
    refusals: dict[Sex, str]


def merged(parts: Sequence[Records]) -> Records:
    whole = Records({}, {}, {})
    for part in parts:
        whole.outcomes.update(part.outcomes)
        whole.lifetimes.update(part.lifetimes)
        whole.refusals.update(part.refusals)
    return whole


def model_records(
    surfaces: Sexes, sexes: Sequence[Sex], rules: Rules, names: Sequence[str]
) -> Records:
    """For `sexes`, and those that are modelled with them."""
    fits, records = _Fits(surfaces, rules), Records({}, {}, {})
    wanted = {one for sex in sexes for one in (sex, *fits.series[sex])}
    with sharing():
        for sex in (sex for sex in surfaces if sex in wanted):
            fitters: dict[str, Fitter] = {name: partial(fits.fit, name, sex) for name in names}
            try:
                outcomes = enter_all(surfaces[sex], fitters, rules.league, rules.seed)
            except InsufficientData as error:
                records.refusals[sex] = str(error)
                continue
            for name, outcome in outcomes.items():
                records.outcomes[sex, name] = outcome
                if isinstance(outcome, Entry):
                    rng = common_stream(rules.seed, surfaces[sex].population, "lifetime")
                    records.lifetimes[sex, name] = lifetime_figures(outcome.fit, rng)
    return records


class _Fits:
    """The models' fits to the data up to any year. A model of both sexes is fitted once for both."""

    def __init__(self, surfaces: Sexes, rules: Rules) -> None:
        self.surfaces, self.rules, self.series = surfaces, rules, series_of(surfaces)
        self._jointly, self._model = cache(self._fit_jointly), cache(self._new_model)
        self._window = cache(self._cut)

    def fit(self, name: str, sex: Sex, year: int | None) -> SurfaceFit:
        if isinstance(model := self._model(name), JointModel):
            return self._jointly(name, self.series[sex], year)[sex]
        return fit_window(model, self._window(sex, year), self.rules.league)

    def _cut(self, sex: Sex, year: int | None) -> Surface:
        surface = self.surfaces[sex].until(year or self.surfaces[sex].last_year)
        return surface.select(years=surface.last_weighted(self.rules.league.window))

    def _new_model(self, name: str) -> SurfaceModel:
        return self.rules.outlook if name == OUTLOOK else candidate(name, self.rules.league)

    def _fit_jointly(
        self, name: str, series: tuple[Sex, ...], year: int | None
    ) -> dict[Sex, JointFit]:
        model, first = self._model(name), self.surfaces[series[0]]
        assert isinstance(model, JointModel)
        sexes = [sex for sex in self.surfaces if self.series[sex] == series]
        cut = {sex: self.surfaces[sex].until(year or first.last_year) for sex in sexes}
        return model.fit_population(cut, ages=self.rules.league.ages_in(first))
