"""The league of one population and sex: every model's record, and the blend called `league`."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from mortstats.data.surface import Surface
from mortstats.errors import InsufficientData
from mortstats.models.blend.fit import Blend, blend
from mortstats.selection.league.backtest import held_out
from mortstats.selection.league.candidates import LeagueOptions
from mortstats.selection.league.entries import Entry, Fitter, enter
from mortstats.selection.league.standings import blend_spread, blend_weights, choose_winner, rank

NO_BACKTEST = "The models could not be backtested"


@dataclass(frozen=True, eq=False)
class League:
    """`skipped` says why each model that has no entry could not be fitted."""

    entries: dict[str, Entry]
    origins: list[int]
    skipped: dict[str, str]

    def blend(self) -> Blend | None:
        """The models of one sex alone, weighed on ten-year backtests; None if there is none.

        Its first component is the winner of those backtests.
        """
        entries = {name: entry for name, entry in self.entries.items() if not entry.fit.joint}
        if not entries:
            return None
        standings = rank(list(entries.values()), self.origins)
        winner = choose_winner(standings)
        weights = blend_weights([row for row in standings if row.p_value is not None], winner)
        spread = 1.0
        if self.origins and not winner.faults:
            spread = blend_spread(entries, weights, self.origins)
        fits = {standing.name: standing.fit for standing in standings}
        mixed = blend([fits[name] for name in weights], list(weights.values()), spread)
        return mixed if self.origins else mixed.with_caveats(NO_BACKTEST)


def enter_all(
    surface: Surface, fitters: Mapping[str, Fitter], options: LeagueOptions, seed: int
) -> dict[str, Entry | str]:
    """Each model's entry, or why it could not be fitted. None depends on another."""
    held = held_out(surface, options)
    outcomes: dict[str, Entry | str] = {}
    for name, fitter in fitters.items():
        try:
            outcomes[name] = enter(fitter, held, (seed, surface.population))
        except InsufficientData as error:
            outcomes[name] = str(error)
    return outcomes


def league_of(outcomes: Mapping[str, Entry | str]) -> League:
    """Raises `InsufficientData` if no model could be fitted."""
    entries = {name: entry for name, entry in outcomes.items() if isinstance(entry, Entry)}
    skipped = {name: reason for name, reason in outcomes.items() if isinstance(reason, str)}
    if not entries:
        raise InsufficientData(f"no model can be fitted: {next(iter(skipped.values()))}")
    # An origin that defeats most models is the data's fault, so it is dropped for all.
    counts = Counter(origin for entry in entries.values() for origin in entry.backtests)
    origins = sorted(origin for origin, count in counts.items() if 2 * count > len(entries))
    return League(entries, origins, skipped)
