"""Each model's verdict and weight, from its record on all the sexes that are modelled together."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mortstats.data.surface import Sex
from mortstats.diagnostics.result import SIGNIFICANCE
from mortstats.models.registry import model_label
from mortstats.records import FloatArray
from mortstats.selection.auto.soundness import Check
from mortstats.selection.league.backtest import diebold_mariano_p_value
from mortstats.selection.league.entries import Entry
from mortstats.selection.league.league import League
from mortstats.wording import listing, percentage

OUTLOOK = "outlook"
ENOUGH_ORIGINS = 3
_RIVAL_ODDS, _POWER_PER_ORIGIN, _MOST_POWER = 0.02, 10 / 6, 10
"""The outlook has the best record over many countries, and one country's few backtests say little."""
_CHANCES = 3
"""The best is picked from many, and origins overlap, so p-values are multiplied by up to this.

benchmarks/calibration.py measures how often a true model is then ruled out.
"""
_MIXTURE_POWER = 2
"""Without the outlook, weights are inversely as this power of the score."""
_NEGLIGIBLE = 0.01
"""What is taken from every weight, so that the smallest drop out."""
_LEAST_LEAD = 0.05
"""The odds that the outlook keeps however unsound it is, so that there is always a forecast."""
_FALLBACK = (
    "An unsound rival has no weight, but the outlook is the fallback: it keeps its weight until a "
    "sound rival earns it."
)
_LEAST_BAD = "No model is sound, and it is the least bad."


@dataclass(frozen=True)
class Verdict:
    """`score` is the geometric mean of its ten-year and annuity scores; lower is better."""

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
        """The product over the kinds of check, each at its worst."""
        worst: dict[str, float] = {}
        for check in self.checks:
            worst[check.name] = min(check.credit, worst.get(check.name, 1.0))
        return float(np.prod(list(worst.values())))

    def seen_from(self, sex: Sex) -> "Verdict":
        """Return the same verdict, quoting this sex's figure wherever both sexes have a fault."""
        own_last = sorted(self.checks, key=lambda check: check.sex == sex)
        return replace(self, checks=tuple(own_last))

    @property
    def faults(self) -> list[str]:
        return self.faults_but()

    def faults_but(self, *kinds: str) -> list[str]:
        """Word the last failure of each other kind of check. The league's are all given."""
        failed = (check for check in self.checks if not check.credit and check.name not in kinds)
        last = {check.fault if check.name == "league" else check.name: check for check in failed}
        return [check.words for check in last.values()]

    @property
    def ruled_out(self) -> bool:
        return self.p_value is not None and self.p_value < SIGNIFICANCE

    @property
    def tied(self) -> bool:
        return self.p_value is not None and not self.ruled_out and not self.faults

    @property
    def reason(self) -> str:
        if self.faults:
            if not self.weight:
                return f"Unsound, so without weight: {listing(self.faults)}."
            return f"Unsound: {listing(self.faults)}. {_FALLBACK if leads(self) else _LEAST_BAD}"
        doubts = list({c.name: c.words for c in self.checks if c.credit < 1}.values())
        record = "The backtests cannot tell it from the best."
        if self.ruled_out:
            record = "The backtests rule it out: it forecast worse than the best."
        return f"{record} It counts for less, as {listing(doubts)}." if doubts else record


def judge(leagues: Mapping[Sex, League], checks: Mapping[str, list[Check]]) -> list[Verdict]:
    """Heaviest first, then by score. `checks` has the models that were fitted to every sex."""
    origins = sorted(set.intersection(*(set(league.origins) for league in leagues.values())))
    verdicts, by_origin = [], {}
    for name in checks:
        entries, score = [league.entries[name] for league in leagues.values()], None
        if origins and all(set(origins) <= set(entry.backtests) for entry in entries):
            score = _score(entries, origins)
            by_origin[name] = np.array([_score(entries, [origin]) for origin in origins])
        verdicts.append(Verdict(name, tuple(checks[name]), score))
    weights = model_weights(verdicts, len(origins))
    verdicts = [replace(verdict, weight=weights.get(verdict.name, 0.0)) for verdict in verdicts]
    if (best := best_of(verdicts)) is not None:
        verdicts = [_tested(verdict, by_origin, best.name) for verdict in verdicts]
    return sorted(verdicts, key=lambda row: (-row.weight, bool(row.faults), row.score or np.inf))


def best_of(verdicts: list[Verdict]) -> Verdict | None:
    """The lowest score among those that are sound or have weight."""
    scored = [row for row in verdicts if row.score is not None and (row.weight or not row.faults)]
    return min(scored, key=lambda row: row.score or 0.0, default=None)


def leads(verdict: Verdict) -> bool:
    """Whether this is an outlook that can hold the forecast, with the others as its rivals."""
    return verdict.name == OUTLOOK and all(
        check.credit for check in verdict.checks if check.name == "league"
    )


def _tested(verdict: Verdict, by_origin: Mapping[str, FloatArray], best: str) -> Verdict:
    if verdict.score is None:
        return verdict
    p_value = diebold_mariano_p_value(by_origin[verdict.name], by_origin[best])
    return replace(verdict, p_value=min(p_value * np.clip(len(by_origin) - 1, 1, _CHANCES), 1.0))


def _score(entries: list[Entry], origins: list[int]) -> float:
    scores = [
        entry.pooled(field, origins) for entry in entries for field in ("crps", "annuity_crps")
    ]
    return float(np.exp(np.mean([np.log(cells.mean()) for cells in scores if len(cells)])))


def model_weights(verdicts: list[Verdict], origins: int) -> dict[str, float]:
    lead = next(filter(leads, verdicts), None)
    if lead is None:
        odds = _odds_without_outlook(verdicts)
    else:
        power = min(_POWER_PER_ORIGIN * origins, _MOST_POWER)
        odds = {
            row.name: _RIVAL_ODDS * row.soundness * ((lead.score or 1) / (row.score or 1)) ** power
            for row in verdicts
            if row.soundness
        }
        odds[lead.name] = max(lead.soundness, _LEAST_LEAD)
    # Taking a little from each drops the negligible ones, and keeps the weights continuous.
    total = sum(odds.values())
    kept = {name: max(value / total - _NEGLIGIBLE, 0.0) for name, value in odds.items()}
    return {name: value / sum(kept.values()) for name, value in kept.items()}


def _odds_without_outlook(verdicts: list[Verdict]) -> dict[str, float]:
    """Inversely as the squared score, after Bates and Granger. If none is sound, the least bad alone."""
    if sound := [row for row in verdicts if row.soundness]:
        return {row.name: row.soundness * (row.score or 1) ** -_MIXTURE_POWER for row in sound}

    def badness(row: Verdict) -> tuple[int, bool, int, float]:
        failed = [check.name for check in row.checks if not check.credit]
        return (
            failed.count("league"),
            "cohort tests" in failed,
            len(row.faults),
            row.score or np.inf,
        )

    return {min(verdicts, key=badness).name: 1.0}


def summary(verdicts: list[Verdict], origins: int) -> str:
    """The weights, what the data rule out, and what they cannot tell apart."""
    first = verdicts[0]
    if first.faults and not leads(first):
        return (
            f"No model is sound. The least bad is {first.label}, although {listing(first.faults)}."
        )
    shares = [f"{row.label} {percentage(row.weight)}" for row in verdicts if row.weight]
    sentences = [f"The weights are {listing(shares)}."]
    if len(shares) == 1:
        sentences = [f"{first.label} has all the weight."]
    if first.faults:
        sentences.append(f"{first.label} leads although {listing(first.faults)}. {_FALLBACK}")
    if (best := best_of(verdicts)) is None:
        sentences.append("The history is too short for a backtest, so there is no evidence.")
        return " ".join(sentences)
    counted = f"{origins} backtest origins" if origins > 1 else "one backtest origin"
    sentences.append(f"Of the models in contention, {best.label} forecast best over {counted}.")
    if origins < ENOUGH_ORIGINS:
        sentences.append("That evidence is thin, and can rule nothing out.")
    elif tied := [row.label for row in verdicts if row.tied and row is not best]:
        sentences.append(f"The backtests cannot tell it from {listing(tied)}.")
    if ruled_out := [row.label for row in verdicts if row.ruled_out]:
        sentences.append(f"The data rule out {listing(ruled_out)}.")
    if unsound := [
        row.label for row in verdicts if row.faults and not (row.ruled_out or row.weight)
    ]:
        sentences.append(f"Not ruled out, but unsound and so without weight: {listing(unsound)}.")
    return " ".join(sentences)
