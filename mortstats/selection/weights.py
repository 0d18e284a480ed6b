"""From the models' track records and checks to their weights. One rule serves every blend:

odds = prior · soundness · (the reference score / the model's score) ^ power

The prior is 1 for every model but the outlook.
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

_POWER_PER_ORIGIN = 10 / 6
"""Against the outlook, a better score counts for more with each backtest origin."""
_MOST_POWER = 10
"""That of the default six origins. Further ones overlap, and add little."""
_MIXTURE_POWER = 2
"""Without the outlook, weights are inversely as the squared score, after Bates and Granger (1969)."""
_LEAST_CREDIT = 0.05
"""What a model keeps of its odds under the gravest doubt of one kind. Only an unsound one keeps none."""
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
    """What the evidence says of one model. A lower `score` is better.

    A failed basic check is a fault, which makes the model unsound. Any other failed check is a doubt.
    """

    name: str
    checks: tuple[Check, ...]
    score: float | None
    p_value: float | None = None
    weight: float = 0.0
    weight_without_prior: float = 0.0

    @property
    def label(self) -> str:
        return model_label(self.name)

    @property
    def soundness(self) -> float:
        """The product of the credits over the kinds of check, each at its worst. It is 0 if unsound."""
        if self.faults:
            return 0.0
        worst: dict[str, float] = {}
        for check in self.checks:
            worst[check.kind] = min(check.credit, worst.get(check.kind, 1.0))
        return math.prod((max(credit, _LEAST_CREDIT) for credit in worst.values()), start=1.0)

    @property
    def leads(self) -> bool:
        """Whether this is an outlook that can hold the forecast, with the others as its rivals."""
        return self.name == OUTLOOK and not self.faults

    @property
    def faults(self) -> list[str]:
        """Why it is unsound, if it is."""
        basic = {check.fault: check for check in self.checks if check.kind == BASIC}
        return [check.words for check in basic.values()]

    @property
    def ruled_out(self) -> bool:
        return self.p_value is not None and self.p_value < SIGNIFICANCE

    @property
    def tied(self) -> bool:
        return self.p_value is not None and not self.ruled_out and not self.faults

    def failures(self, but: str = "") -> list[str]:
        """Word its faults, and then the last failure of each kind of check `but` one."""
        failed = (check for check in self.checks if not check.credit)
        last = {check.kind: check for check in failed if check.kind not in (BASIC, but)}
        return self.faults + [check.words for check in last.values()]

    def seen_from(self, sex: Sex) -> "Assessment":
        """Return the same, quoting this sex's figure wherever both sexes have a fault."""
        own_last = sorted(self.checks, key=lambda check: check.sex == sex)
        return replace(self, checks=tuple(own_last))


def assess(
    records: Mapping[str, Sequence[TrackRecord]],
    checks: Mapping[str, list[Check]],
    origins: list[int],
    weighting: Weighting,
    prior: float,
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
    weights, level = (model_weights(rows, len(origins), odds, weighting) for odds in (prior, 1.0))
    rows = [
        replace(
            row, weight=weights.get(row.name, 0.0), weight_without_prior=level.get(row.name, 0.0)
        )
        for row in rows
    ]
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
    rows: list[Assessment], origins: int, prior: float, weighting: Weighting = WHOLE_LIFE
) -> dict[str, float]:
    """Return the weight of each sound model. `prior` is the outlook's head start against each rival."""
    sound = [row for row in rows if not row.faults]
    if (lead := next((row for row in rows if row.leads), None)) is not None:
        reference = lead.score or 1
        power = min(_POWER_PER_ORIGIN * origins, _MOST_POWER)
    elif sound:
        reference = min(row.score or 1 for row in sound)
        power = _MIXTURE_POWER
    else:
        return {min(rows, key=_badness).name: 1.0}
    odds = {
        row.name: row.soundness * (reference / (row.score or 1)) ** power
        for row in sound
        if (row.score or 1) <= weighting.worst_ratio * reference
    }
    if lead is not None:
        odds[lead.name] *= prior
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
        len(row.failures()),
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
