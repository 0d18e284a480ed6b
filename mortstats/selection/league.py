"""The league table of one population and sex: a winner, its peers, and weights for a blend."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mortstats.arguments import checked
from mortstats.data.surface import Surface
from mortstats.diagnostics.result import LEVEL
from mortstats.errors import InputError, InsufficientData
from mortstats.findings import Findings
from mortstats.models.apc.fit import AgePeriodCohort
from mortstats.models.blend import Blend, blend
from mortstats.models.surface import SurfaceFit
from mortstats.selection.backtest import LEVELS, chance_as_good, coverage, held_out
from mortstats.selection.candidates import SURFACE_MODELS, LeagueOptions, check_candidate
from mortstats.selection.cohort_tables import outcome_columns
from mortstats.selection.entries import NOT_CONVERGED, Entry, enter
from mortstats.selection.plausibility import index_tests
from mortstats.wording import listing

NO_BACKTEST = "The models could not be backtested"
_MAX_RATIO = 1.5
"""A model whose score is above this multiple of the best gets no weight."""
_SPREAD_LIMITS = (0.7, 1.5)
_CLOSE_RATIO = 1.25
"""Within this multiple, a tie in the backtests may be broken by the fit to the past."""


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """`fit` is the blend to forecast and price with. `flag` is empty unless the choice is doubtful."""

    winner: str
    reason: str
    flag: str
    fit: Blend
    fits: dict[str, SurfaceFit]
    findings: Findings

    @property
    def table(self) -> pd.DataFrame:
        return self.findings["selection"]

    def __repr__(self) -> str:
        shown = self.table[["model", "crps", "coverage_90", "weight", "tied", "eligible"]]
        return f"{self.reason}\n\n{shown.to_string(index=False, float_format='{:.3f}'.format)}"


@dataclass(frozen=True)
class _Standing:
    entry: Entry
    faults: list[str]
    crps: float | None
    p_value: float | None = None

    @property
    def name(self) -> str:
        return self.entry.name

    @property
    def fit(self) -> SurfaceFit:
        """With its faults as a caveat. A fit says by itself whether it converged."""
        faults = [fault for fault in self.faults if fault != NOT_CONVERGED]
        if not faults:
            return self.entry.fit
        return self.entry.fit.with_caveats(f"The {self.name} fit is unsound: {listing(faults)}")

    @property
    def tied(self) -> bool:
        return self.p_value is not None and self.p_value >= LEVEL


@checked
def select(
    surface: Surface,
    options: LeagueOptions | None = None,
    *,
    models: tuple[str, ...] = SURFACE_MODELS,
    pin: str | None = None,
    seed: int = 0,
) -> Selection:
    """Choose among `models` from `surface` alone. `pin` overrides the choice, not the evidence."""
    surface.require_period("the league")
    if not models and pin is None:
        raise InputError("no model is named to compete")
    options, found = options or LeagueOptions(), Findings()
    held = held_out(surface, options)
    entries, skipped = [], {}
    for name in dict.fromkeys(map(check_candidate, [*models, *filter(None, [pin])])):
        try:
            entries.append(enter(name, surface, held, options, seed))
        except InsufficientData as error:
            skipped[name] = error
            found.skip(f"select/{name}", error)
    if not entries or pin in skipped:
        raise InsufficientData(
            f"{pin or 'no model'} {'cannot' if pin else 'can'} be fitted: {skipped[pin or models[0]]}"
        )
    # An origin that defeats most models is the data's fault, so it is dropped for all.
    counts = Counter(origin for entry in entries for origin in entry.backtests)
    origins = sorted(origin for origin, count in counts.items() if 2 * count > len(entries))
    standings = _standings(entries, origins)
    winner, reason = _winner(standings, len(origins))
    weights = _weights([each for each in standings if each.p_value is not None], winner)
    spread = (
        _spread({e.name: e for e in entries}, weights, origins)
        if origins and pin is None and not winner.faults
        else 1.0
    )
    if pin is not None:
        reason = f"{pin} is pinned in the settings. Without the pin: {reason}"
        winner, weights = next(each for each in standings if each.name == pin), {pin: 1.0}
    flag = f"rests on {winner.name}, although {listing(winner.faults)}" if winner.faults else ""
    if not origins:
        found.skip("select/backtest", "the history is too short for any backtest")
        flag = flag or "rests on models that could not be backtested"
    for standing in standings:
        _add_row(
            found, standing, origins, weights, spread, reason if standing is winner else None, pin
        )
    fits = {standing.name: standing.fit for standing in standings}
    chosen = blend([fits[name] for name in weights], list(weights.values()), spread)
    if not origins:
        chosen = chosen.with_caveats(NO_BACKTEST)
    return Selection(winner.name, reason, flag, chosen, fits, found)


def _standings(entries: list[Entry], origins: list[int]) -> list[_Standing]:
    """Best first. Those in contention have a p-value: the sound ones, or else the least faulty."""
    rows = []
    for entry in entries:
        scored = bool(origins) and set(origins) <= set(entry.backtests)
        crps = float(entry.pooled("crps", origins).mean()) if scored else None
        rows.append(_Standing(entry, entry.faults(origins), crps))
    rows.sort(
        key=lambda row: (
            not row.entry.statistics.converged,
            row.crps is None,
            len(row.faults),
            row.crps or 0,
        )
    )
    best = rows[0]

    def p_value(row: _Standing) -> float | None:
        if row is best:
            return 1.0
        if row.faults or best.faults:
            return None
        return chance_as_good(row.entry.by_origin(origins), best.entry.by_origin(origins))

    return [_Standing(row.entry, row.faults, row.crps, p_value(row)) for row in rows]


def _winner(standings: list[_Standing], origins: int) -> tuple[_Standing, str]:
    best = winner = standings[0]
    if best.faults:
        return best, (
            f"No model is sound. The least bad is {best.name}, although {listing(best.faults)}."
        )
    tied = [each for each in standings if each.tied]
    cells = max(each.entry.statistics.nobs for each in tied)
    close = [each for each in tied if (each.crps or 0) <= _CLOSE_RATIO * (best.crps or 0)]
    adequate = [e for e in close if e.entry.adequate and e.entry.statistics.nobs == cells]
    if adequate:
        winner = min(adequate, key=lambda each: each.entry.statistics.bic or 0)
    if best.crps is None:
        reason = "The history is too short for a backtest, so all sound models weigh alike."
        ground = "has the lowest BIC" if adequate else "comes first in the list"
        return winner, f"{reason} {winner.name} is named because it {ground}."
    reason = f"{best.name} forecast best over {origins} backtest origins (CRPS {best.crps:.4f})."
    if others := [each.name for each in tied if each is not best]:
        reason += f" The backtests cannot tell it from {listing(others)}."
    else:
        reason += " No other sound model comes close enough to tie."
    if winner is not best:
        reason += (
            f" Of these, {winner.name} is chosen: it explains past deaths to within Poisson noise, "
            "with the lowest BIC."
        )
    return winner, reason


def _weights(contenders: list[_Standing], winner: _Standing) -> dict[str, float]:
    """Inversely as the squared score, after Bates and Granger. Sharper weights chase luck."""
    best = contenders[0].crps or 1.0
    ratios = {each.name: (each.crps or 1.0) / best for each in [winner, *contenders]}
    raw = {
        name: ratio**-2
        for name, ratio in ratios.items()
        if ratio <= _MAX_RATIO or name == winner.name
    }
    return {name: value / sum(raw.values()) for name, value in raw.items()}


def _spread(entries: dict[str, Entry], weights: dict[str, float], origins: list[int]) -> float:
    """How much to widen or narrow the blend, from the size of its errors in its own backtests.

    A mixture adds the models' disagreement to variances that already allow for some of it. Past
    errors are few and the weights were chosen on them, so they count for only a third, in logs.
    """
    shares = np.array(list(weights.values()))
    errors, spreads = (
        np.array([entries[name].pooled(field, origins) for name in weights])
        for field in ("error", "spread")
    )
    error = shares @ errors
    ratio = np.sqrt(np.mean(error**2 / (shares @ (spreads**2 + (errors - error) ** 2))))
    return float(np.clip(ratio ** (1 / 3), *_SPREAD_LIMITS))


def _add_row(
    found: Findings, standing: _Standing, origins: list[int], weights: dict[str, float],
    spread: float, winning_reason: str | None, pin: str | None,
) -> None:  # fmt: skip
    entry, name, statistics = standing.entry, standing.name, standing.entry.statistics
    if standing.faults:
        reason = f"Cannot win: {listing(standing.faults)}."
    elif standing.tied:
        reason = "The backtests cannot tell it from the best."
    else:
        reason = "Forecast worse than the best."
    scores: dict[str, float | None] = {"coverage_90": None, "bias": None}
    if standing.crps is not None:
        horizon, crps, error, pit = (
            entry.pooled(field, origins) for field in ("horizon", "crps", "error", "pit")
        )
        scores = {"coverage_90": coverage(pit, 90), "bias": float(error.mean())}
        at = {int(h): horizon == h for h in np.unique(horizon)}
        covered = {
            f"coverage_{level}": [coverage(pit[cells], level) for cells in at.values()]
            for level in LEVELS
        }
        found.add(
            "backtests", model=name, horizon=list(at), cells=[cells.sum() for cells in at.values()],
            crps=[crps[cells].mean() for cells in at.values()],
            bias=[error[cells].mean() for cells in at.values()],
            **covered,
        )  # fmt: skip
    checks = entry.plausibility
    found.add(
        "selection", model=name, selected=winning_reason is not None, weight=weights.get(name, 0.0),
        reason=winning_reason or reason, spread=spread if name in weights else None,
        pinned=name == pin, eligible=not standing.faults,
        tied=standing.tied, p_value=standing.p_value, crps=standing.crps, **scores,
        origins=len(origins), converged=statistics.converged, positive=checks.positive,
        rising=checks.rising, stable=checks.stable, shift=checks.shift, npar=statistics.npar,
        nobs=statistics.nobs, deviance=statistics.deviance,
        bic=None if statistics.deviance is None else statistics.bic, notes=" ".join(statistics.notes),
    )  # fmt: skip
    if isinstance(entry.fit, AgePeriodCohort):
        for index, test in index_tests(entry.fit):
            found.add(
                "index_tests", model=name, index=index, test=test.name, **outcome_columns(test)
            )
