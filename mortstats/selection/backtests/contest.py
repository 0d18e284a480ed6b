"""Backtesting all the models on one population."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Self

from mortstats.data.surface import SEXES, Sex
from mortstats.errors import InsufficientData
from mortstats.selection.backtests.past_fits import PastFits
from mortstats.selection.backtests.scores import held_out
from mortstats.selection.backtests.track_record import TrackRecord, of_both_sexes, track_record
from mortstats.selection.candidates import Rules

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
    fits: PastFits, sexes: Sequence[Sex], rules: Rules
) -> Mapping[Sex, Attempts | InsufficientData]:
    """Backtest every contender on `sexes`, and on those that are modelled with them."""
    wanted = {one for sex in sexes for one in (sex, *fits.series[sex])}
    by_sex: dict[Sex, Attempts | InsufficientData] = {}
    for sex in (sex for sex in SEXES if sex in wanted and sex in fits.surfaces):
        parts = [by_sex.get(one) for one in fits.series[sex] if one != sex]
        of_sexes = [one for one in parts if isinstance(one, dict)] if sex == "total" else []
        try:
            by_sex[sex] = _attempts(fits, sex, rules, of_sexes if len(of_sexes) == 2 else [])
        except InsufficientData as error:
            by_sex[sex] = error
    return by_sex


def _attempts(fits: PastFits, sex: Sex, rules: Rules, of_sexes: Sequence[Attempts]) -> Attempts:
    """Backtest each contender. The total takes the evidence `of_sexes`, which its weights rest on."""
    surface = fits.surfaces[sex]
    held = held_out(surface, rules.options)
    attempts: Attempts = {}
    for name in rules.contenders:
        try:
            fitter = partial(fits.up_to, rules.model(name), sex)
            records = [one for sexes in of_sexes if isinstance(one := sexes[name], TrackRecord)]
            if len(records) == 2:
                attempts[name] = of_both_sexes(fitter(None), *records)
            else:
                attempts[name] = track_record(fitter, held, rules.seed, surface.population)
        except InsufficientData as error:
            attempts[name] = str(error)
    return attempts
