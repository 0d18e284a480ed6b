"""From the models' ten-year records to the weights of the blend called `league`."""

from dataclasses import dataclass

import numpy as np

from mortstats.diagnostics.result import SIGNIFICANCE
from mortstats.models.registry import model_label
from mortstats.models.surface import SurfaceFit
from mortstats.selection.league.backtest import diebold_mariano_p_value
from mortstats.selection.league.entries import NOT_CONVERGED, Entry
from mortstats.wording import listing

_MAX_RATIO = 1.5
"""A model whose score is above this multiple of the best gets no weight."""
_SPREAD_LIMITS = (0.7, 1.5)
_CLOSE_RATIO = 1.25
"""Within this multiple, a tie in the backtests may be broken by the fit to the past."""


@dataclass(frozen=True)
class Standing:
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
        return self.entry.fit.with_caveats(
            f"The {model_label(self.name)} fit is unsound: {listing(faults)}"
        )

    @property
    def tied(self) -> bool:
        return self.p_value is not None and self.p_value >= SIGNIFICANCE


def rank(entries: list[Entry], origins: list[int]) -> list[Standing]:
    """Best first. Those in contention have a p-value: the sound ones, or else the least faulty."""
    rows = []
    for entry in entries:
        scored = bool(origins) and set(origins) <= set(entry.backtests)
        crps = float(entry.pooled("crps", origins).mean()) if scored else None
        rows.append(Standing(entry, entry.faults(origins), crps))
    rows.sort(
        key=lambda row: (
            not row.entry.statistics.converged,
            row.crps is None,
            len(row.faults),
            row.crps or 0,
        )
    )
    best = rows[0]

    def p_value(row: Standing) -> float | None:
        if row is best:
            return 1.0
        if row.faults or best.faults:
            return None
        return diebold_mariano_p_value(row.entry.by_origin(origins), best.entry.by_origin(origins))

    return [Standing(row.entry, row.faults, row.crps, p_value(row)) for row in rows]


def choose_winner(standings: list[Standing]) -> Standing:
    """The best, or one that ties with it and explains past deaths to within Poisson noise."""
    best = standings[0]
    if best.faults:
        return best
    tied = [standing for standing in standings if standing.tied]
    cells = max(standing.entry.statistics.nobs for standing in tied)
    adequate = [
        standing
        for standing in tied
        if (standing.crps or 0) <= _CLOSE_RATIO * (best.crps or 0)
        and standing.entry.adequate
        and standing.entry.statistics.nobs == cells
    ]
    return min(adequate, key=lambda standing: standing.entry.statistics.bic or 0, default=best)


def blend_weights(contenders: list[Standing], winner: Standing) -> dict[str, float]:
    """Inversely as the squared score, after Bates and Granger. Sharper weights chase noise."""
    best = contenders[0].crps or 1.0
    ratios = {standing.name: (standing.crps or 1.0) / best for standing in [winner, *contenders]}
    raw = {
        name: ratio**-2
        for name, ratio in ratios.items()
        if ratio <= _MAX_RATIO or name == winner.name
    }
    return {name: value / sum(raw.values()) for name, value in raw.items()}


def blend_spread(entries: dict[str, Entry], weights: dict[str, float], origins: list[int]) -> float:
    """How much to widen or narrow the blend, from the size of its errors in its own backtests.

    A mixture adds the models' disagreement to variances that already allow for some of it. Past
    errors are few and the weights were chosen on them, so they count for only a third, in logs.
    """
    shares = np.array(list(weights.values()))
    errors, deviations = (
        np.array([entries[name].pooled(field, origins) for name in weights])
        for field in ("error", "deviation")
    )
    error = shares @ errors
    ratio = np.sqrt(np.mean(error**2 / (shares @ (deviations**2 + (errors - error) ** 2))))
    return float(np.clip(ratio ** (1 / 3), *_SPREAD_LIMITS))
