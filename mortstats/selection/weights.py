"""From the models' track records and checks to their weights. One rule serves every blend:

odds = head start · soundness · (the reference score / the model's score) ^ power
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mortstats.data.surface import Sex
from mortstats.diagnostics.result import SIGNIFICANCE
from mortstats.models.registry import model_label
from mortstats.selection.backtests.scores import diebold_mariano_p_value
from mortstats.selection.backtests.track_record import NOT_CONVERGED, TrackRecord
from mortstats.selection.candidates import OUTLOOK
from mortstats.selection.checks import BASIC, Check

_RIVAL_ODDS = 0.02
"""Against the outlook, which has the best record over many countries. One country's says little."""
_POWER_PER_ORIGIN = 10 / 6
"""Against the outlook, a better score counts for more with each backtest origin."""
_MOST_POWER = 10
"""That of the default six origins. Further ones overlap, and add little."""
_MIXTURE_POWER = 2
"""Without the outlook, weights are inversely as the squared score, after Bates and Granger (1969)."""
_LEAST_LEAD = 0.05
"""The odds that the outlook keeps however unsound it is, so that there is always a forecast."""
_CLOSE_RATIO = 1.25
"""Within this multiple of the best score, the fit to the past may break a tie."""


class Weighting(NamedTuple):
    """A preset of the rule.

    `whole_life` adds the outlook, the annuities' scores, both sexes and the checks of a lifetime.
    `negligible` is taken from every weight, so that the smallest drop out with no jump. A model whose
    score is over `worst_ratio` times the best has none. P-values are multiplied by up to `chances`,
    as the best is picked from many; benchmarks/calibration.py measures the effect.
    """

    whole_life: bool
    negligible: float
    worst_ratio: float
    chances: int


WHOLE_LIFE = Weighting(whole_life=True, negligible=0.01, worst_ratio=math.inf, chances=3)
"""Gives the forecast that a run prices with."""
TEN_YEAR = Weighting(whole_life=False, negligible=0.0, worst_ratio=1.5, chances=1)
"""Gives the blend that is called `league`."""


@dataclass(frozen=True)
class Assessment:
    """What the evidence says of one model. A lower `score` is better."""

    name: str
    checks: tuple[Check, ...]
    score: float | None
    p_value: float | None = None
    weight: float = 0.0

    @property
    def label(self) -> str:
        return model_label(self.name)

    @property
    def soundness(self) -> float:
        """The product of the credits over the kinds of check, each at its worst."""
        worst: dict[str, float] = {}
        for check in self.checks:
            worst[check.kind] = min(check.credit, worst.get(check.kind, 1.0))
        return math.prod(worst.values(), start=1.0)

    @property
    def leads(self) -> bool:
        """Whether this is an outlook that can hold the forecast, with the others as its rivals."""
        return self.name == OUTLOOK and all(check.kind != BASIC for check in self.checks)

    @property
    def faults(self) -> list[str]:
        return self.faults_but()

    @property
    def ruled_out(self) -> bool:
        return self.p_value is not None and self.p_value < SIGNIFICANCE

    @property
    def tied(self) -> bool:
        return self.p_value is not None and not self.ruled_out and not self.faults

    def faults_but(self, *kinds: str) -> list[str]:
        """Word the last failure of each other kind of check. The basic ones are all given."""
        failed = (check for check in self.checks if not check.credit and check.kind not in kinds)
        last = {check.fault if check.kind == BASIC else check.kind: check for check in failed}
        return [check.words for check in last.values()]

    def seen_from(self, sex: Sex) -> "Assessment":
        """Return the same, quoting this sex's figure wherever both sexes have a fault."""
        own_last = sorted(self.checks, key=lambda check: check.sex == sex)
        return replace(self, checks=tuple(own_last))


def assess(
    records: Mapping[str, Sequence[TrackRecord]],
    checks: Mapping[str, list[Check]],
    origins: list[int],
    weighting: Weighting,
) -> list[Assessment]:
    """Score, weigh and test the models, and return the heaviest first. `records` has one for each sex."""
    fields = ("crps", "annuity_crps") if weighting.whole_life else ("crps",)
    rows = []
    by_origin = {}
    for name, of_sexes in records.items():
        score = None
        if origins and all(record.covers(origins) for record in of_sexes):
            score = _score(of_sexes, fields, origins)
            by_origin[name] = np.array([_score(of_sexes, fields, [origin]) for origin in origins])
        rows.append(Assessment(name, tuple(checks[name]), score))
    weights = model_weights(rows, len(origins), weighting)
    rows = [replace(row, weight=weights.get(row.name, 0.0)) for row in rows]
    if (best := best_of(rows)) is not None:
        chances = min(max(len(origins) - 1, 1), weighting.chances)
        p_values = {
            name: min(chances * diebold_mariano_p_value(scores, by_origin[best.name]), 1.0)
            for name, scores in by_origin.items()
        }
        rows = [replace(row, p_value=p_values.get(row.name)) for row in rows]
    return sorted(rows, key=lambda row: (-row.weight, bool(row.faults), row.score or math.inf))


def _score(records: Sequence[TrackRecord], fields: Sequence[str], origins: list[int]) -> float:
    """Return the geometric mean, over the sexes and the kinds of score, of the mean scores."""
    scores = [record.pooled(field, origins) for record in records for field in fields]
    logs = [math.log(cells.mean()) for cells in scores if len(cells)]
    return math.exp(sum(logs) / len(logs))


def best_of(rows: list[Assessment]) -> Assessment | None:
    """Return the one with the lowest score, among those that are sound or have weight."""
    scored = [row for row in rows if row.score is not None and (row.weight or not row.faults)]
    return min(scored, key=lambda row: row.score or 0.0, default=None)


def model_weights(
    rows: list[Assessment], origins: int, weighting: Weighting = WHOLE_LIFE
) -> dict[str, float]:
    sound = [row for row in rows if row.soundness]
    if (lead := next((row for row in rows if row.leads), None)) is not None:
        head_start = _RIVAL_ODDS
        reference = lead.score or 1
        power = min(_POWER_PER_ORIGIN * origins, _MOST_POWER)
    elif sound:
        head_start = 1.0
        reference = min(row.score or 1 for row in sound)
        power = _MIXTURE_POWER
    else:
        return {min(rows, key=_badness).name: 1.0}
    odds = {
        row.name: head_start * row.soundness * (reference / (row.score or 1)) ** power
        for row in sound
        if (row.score or 1) <= weighting.worst_ratio * reference
    }
    if lead is not None:
        odds[lead.name] = max(lead.soundness, _LEAST_LEAD)
    total = sum(odds.values())
    kept = {name: max(value / total - weighting.negligible, 0.0) for name, value in odds.items()}
    return {name: value / sum(kept.values()) for name, value in kept.items()}


def _badness(row: Assessment) -> tuple[float, ...]:
    failed = [check for check in row.checks if not check.credit]
    kinds = [check.kind for check in failed]
    return (
        any(check.fault == NOT_CONVERGED for check in failed),
        row.score is None,
        kinds.count(BASIC),
        "cohort tests" in kinds,
        len(row.faults),
        row.score or math.inf,
    )


def ten_year_winner(rows: list[Assessment], records: Mapping[str, TrackRecord]) -> str:
    """Name the best model, or one that ties with it and explains past deaths to within Poisson noise."""
    tied = [row for row in rows if not row.faults and not row.ruled_out]
    cells = max((records[row.name].statistics.nobs for row in tied), default=0)
    adequate = [
        records[row.name]
        for row in tied
        if (row.score or 0) <= _CLOSE_RATIO * (rows[0].score or 0)
        and records[row.name].adequate
        and records[row.name].statistics.nobs == cells
    ]
    return min(adequate, key=lambda one: one.statistics.bic or 0).name if adequate else rows[0].name
