"""Backtesting all the models on one population."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

from mortstats.data.surface import Sex, Surface
from mortstats.errors import InsufficientData
from mortstats.models.joint import JointFit, JointModel, Sexes, series_of
from mortstats.models.surface import SurfaceFit, SurfaceModel
from mortstats.selection.backtests.scores import held_out
from mortstats.selection.backtests.track_record import TrackRecord, track_record
from mortstats.selection.candidates import OUTLOOK, Rules, candidate, fit_window

Attempts = dict[str, TrackRecord | str]
"""By model, its track record or why it has none."""


@dataclass(frozen=True, eq=False)
class Contest:
    """Some models' records on one sex. `skipped` says why each of the others could not be fitted."""

    records: dict[str, TrackRecord]
    origins: list[int]
    skipped: dict[str, str]

    @classmethod
    def among(cls, attempts: Attempts | InsufficientData, models: Sequence[str]) -> Self:
        """Return the contest of `models`. Raises `InsufficientData` if none could be fitted."""
        if isinstance(attempts, InsufficientData):
            raise attempts
        if not models:
            raise InsufficientData("no model is named to compete")
        made = {name: attempts[name] for name in models}
        records = {name: one for name, one in made.items() if isinstance(one, TrackRecord)}
        skipped = {name: one for name, one in made.items() if isinstance(one, str)}
        if not records:
            raise InsufficientData(f"no model can be fitted: {next(iter(skipped.values()))}")
        # An origin that defeats most models is the data's fault, so it is dropped for all.
        counts = Counter(origin for record in records.values() for origin in record.backtests)
        origins = sorted(origin for origin, count in counts.items() if 2 * count > len(records))
        return cls(records, origins, skipped)


def run_backtests(
    surfaces: Sexes, sexes: Sequence[Sex], rules: Rules
) -> Mapping[Sex, Attempts | InsufficientData]:
    """Backtest every contender on `sexes`, and on those that are modelled with them."""
    fits = _Fits(surfaces, rules)
    wanted = {one for sex in sexes for one in (sex, *fits.series[sex])}
    by_sex: dict[Sex, Attempts | InsufficientData] = {}
    for sex in (sex for sex in surfaces if sex in wanted):
        try:
            by_sex[sex] = _attempts(fits, sex, rules)
        except InsufficientData as error:
            by_sex[sex] = error
    return by_sex


def _attempts(fits: "_Fits", sex: Sex, rules: Rules) -> Attempts:
    surface = fits.surfaces[sex]
    held = held_out(surface, rules.options)
    attempts: Attempts = {}
    for name in rules.contenders:
        model = rules.outlook if name == OUTLOOK else candidate(name, rules.options)
        try:
            fitter = partial(fits.up_to, model, sex)
            attempts[name] = track_record(fitter, held, rules.seed, surface.population)
        except InsufficientData as error:
            attempts[name] = str(error)
    return attempts


class _Fits:
    """Fits to the data up to any year. A model of both sexes is fitted once for both."""

    def __init__(self, surfaces: Sexes, rules: Rules) -> None:
        self.surfaces = surfaces
        self.series = series_of(surfaces)
        self._options = rules.options
        self._windows: dict[tuple[Sex, int | None], Surface] = {}
        self._joint: dict[tuple[str, Sex, int | None], JointFit] = {}

    def up_to(self, model: SurfaceModel, sex: Sex, year: int | None) -> SurfaceFit:
        if not isinstance(model, JointModel):
            return fit_window(model, self._window(sex, year), self._options)
        if (model.name, sex, year) not in self._joint:
            first = self.surfaces[self.series[sex][0]]
            together = [one for one in self.surfaces if self.series[one] == self.series[sex]]
            cut = {one: self.surfaces[one].until(year or first.last_year) for one in together}
            for one, fit in model.fit_population(cut, ages=self._options.ages_in(first)).items():
                self._joint[model.name, one, year] = fit
        return self._joint[model.name, sex, year]

    def _window(self, sex: Sex, year: int | None) -> Surface:
        if (sex, year) not in self._windows:
            known = self.surfaces[sex].until(year or self.surfaces[sex].last_year)
            self._windows[sex, year] = known.select(years=known.last_weighted(self._options.window))
        return self._windows[sex, year]
