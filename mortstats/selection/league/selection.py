"""The league of one population and sex: a winner, its peers, and the blend to price with."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mortstats.arguments import checked
from mortstats.data.surface import Surface
from mortstats.errors import InputError, InsufficientData
from mortstats.findings import Findings
from mortstats.models.apc.fit import AgePeriodCohort
from mortstats.models.blend.fit import Blend, blend
from mortstats.models.registry import league_models
from mortstats.models.surface import SurfaceFit
from mortstats.selection.league.backtest import COVERAGE_LEVELS, coverage, held_out
from mortstats.selection.league.candidates import LeagueOptions, check_candidate
from mortstats.selection.league.entries import Entry, enter
from mortstats.selection.league.plausibility import index_tests
from mortstats.selection.league.standings import (
    Standing,
    blend_spread,
    blend_weights,
    choose_winner,
    rank,
)
from mortstats.wording import listing

NO_BACKTEST = "The models could not be backtested"


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """`fit` is the blend to forecast and price with. `flag` is empty unless the choice is doubtful.

    `standings` are best first, and `skipped` says why each other model could not be fitted.
    """

    winner: str
    reason: str
    flag: str
    fit: Blend
    standings: list[Standing]
    origins: list[int]
    skipped: dict[str, str]
    pinned: bool

    @property
    def fits(self) -> dict[str, SurfaceFit]:
        return {standing.name: standing.fit for standing in self.standings}

    @property
    def table(self) -> pd.DataFrame:
        return self.findings["selection"]

    @cached_property
    def findings(self) -> Findings:
        findings = Findings()
        for name, reason in self.skipped.items():
            findings.skip(f"select/{name}", reason)
        if not self.origins:
            findings.skip("select/backtest", "the history is too short for any backtest")
        for standing in self.standings:
            if standing.crps is not None:
                _add_backtests(findings, standing.entry, self.origins)
            self._add_standing(findings, standing)
            if isinstance(fit := standing.entry.fit, AgePeriodCohort):
                for index, test in index_tests(fit):
                    findings.add(
                        "index_tests", model=fit.name, index=index, test=test.name, **test.columns
                    )
        return findings

    def _add_standing(self, findings: Findings, standing: Standing) -> None:
        entry, name, scored = standing.entry, standing.name, standing.crps is not None
        statistics, checks = entry.statistics, entry.plausibility
        weight = self.fit.weight_of(name)
        findings.add(
            "selection",
            model=name,
            selected=name == self.winner,
            weight=weight,
            reason=self.reason if name == self.winner else standing.reason,
            spread=self.fit.spread if weight else None,
            pinned=self.pinned and name == self.winner,
            eligible=not standing.faults,
            tied=standing.tied,
            p_value=standing.p_value,
            crps=standing.crps,
            coverage_90=coverage(entry.pooled("pit", self.origins), 90) if scored else None,
            bias=float(entry.pooled("error", self.origins).mean()) if scored else None,
            origins=len(self.origins),
            converged=statistics.converged,
            positive=checks.positive,
            rising=checks.rising,
            stable=checks.stable,
            shift=checks.shift,
            npar=statistics.npar,
            nobs=statistics.nobs,
            deviance=statistics.deviance,
            bic=None if statistics.deviance is None else statistics.bic,
            notes=" ".join(statistics.notes),
        )

    def __repr__(self) -> str:
        shown = self.table[["model", "crps", "coverage_90", "weight", "tied", "eligible"]]
        return f"{self.reason}\n\n{shown.to_string(index=False, float_format='{:.3f}'.format)}"


@checked
def select(
    surface: Surface,
    options: LeagueOptions | None = None,
    *,
    models: tuple[str, ...] | None = None,
    pin: str | None = None,
    seed: int = 0,
) -> Selection:
    """Choose among `models`, by default all, from `surface` alone.

    `pin` overrides the choice, not the evidence.
    """
    surface.require_period("the league")
    names = [*(league_models() if models is None else models), *filter(None, [pin])]
    if not names:
        raise InputError("no model is named to compete")
    options = options or LeagueOptions()
    held = held_out(surface, options)
    entries, skipped = {}, {}
    for name in dict.fromkeys(map(check_candidate, names)):
        try:
            entries[name] = enter(name, surface, held, options, seed)
        except InsufficientData as error:
            skipped[name] = str(error)
    if pin in skipped:
        raise InsufficientData(f"{pin} cannot be fitted: {skipped[pin]}")
    if not entries:
        raise InsufficientData(f"no model can be fitted: {skipped[names[0]]}")
    # An origin that defeats most models is the data's fault, so it is dropped for all.
    counts = Counter(origin for entry in entries.values() for origin in entry.backtests)
    origins = sorted(origin for origin, count in counts.items() if 2 * count > len(entries))
    standings = rank(list(entries.values()), origins)
    by_name = {standing.name: standing for standing in standings}
    winner, reason = choose_winner(standings, len(origins))
    weights = blend_weights(
        [standing for standing in standings if standing.p_value is not None], winner
    )
    spread = 1.0
    if pin is not None:
        reason = f"{pin} is pinned in the settings. Without the pin: {reason}"
        winner, weights = by_name[pin], {pin: 1.0}
    elif origins and not winner.faults:
        spread = blend_spread(entries, weights, origins)
    fit = blend([by_name[name].fit for name in weights], list(weights.values()), spread)
    flag = f"rests on {winner.name}, although {listing(winner.faults)}" if winner.faults else ""
    if not origins:
        fit, flag = (
            fit.with_caveats(NO_BACKTEST),
            flag or "rests on models that could not be backtested",
        )
    return Selection(
        winner=winner.name,
        reason=reason,
        flag=flag,
        fit=fit,
        standings=standings,
        origins=origins,
        skipped=skipped,
        pinned=pin is not None,
    )


def _add_backtests(findings: Findings, entry: Entry, origins: list[int]) -> None:
    horizon, crps, error, pit = (
        entry.pooled(field, origins) for field in ("horizon", "crps", "error", "pit")
    )
    at = {int(years): horizon == years for years in np.unique(horizon)}
    findings.add(
        "backtests",
        model=entry.name,
        horizon=list(at),
        cells=[cells.sum() for cells in at.values()],
        crps=[crps[cells].mean() for cells in at.values()],
        bias=[error[cells].mean() for cells in at.values()],
        **{
            f"coverage_{level}": [coverage(pit[cells], level) for cells in at.values()]
            for level in COVERAGE_LEVELS
        },
    )
