"""The choice of a forecast, and each model's part in it, in words."""

from mortstats.models.cohort.surface import CohortSurface
from mortstats.models.registry import model_label
from mortstats.models.surface import SurfaceFit
from mortstats.selection.candidates import LEADING, LEAGUE
from mortstats.selection.cohort_study.choice import Contender
from mortstats.selection.weights import Assessment, best_of
from mortstats.wording import listing, percentage, spans

ENOUGH_ORIGINS = 3
"""The Diebold–Mariano test needs this many."""
_LEAST_BAD = "No model is sound, and it is the least bad."


def model_in_words(row: Assessment) -> str:
    if row.faults:
        if not row.weight:
            return f"Unsound, so without weight: {listing(row.failures())}."
        return f"Unsound: {listing(row.failures())}. {_LEAST_BAD}"
    doubts = list({check.kind: check.words for check in row.checks if check.credit < 1}.values())
    record = "The backtests cannot tell it from the best."
    if row.ruled_out:
        record = "The backtests rule it out: it forecast worse than the best."
    return f"{record} It counts for less, as {listing(doubts)}." if doubts else record


def choice_in_words(rows: list[Assessment], origins: int, prior: float) -> str:
    """State the weights, what the data rule out, and what they cannot tell apart."""
    first = rows[0]
    if first.faults:
        return f"No model is sound. The least bad is {first.label}, although {listing(first.failures())}."
    shares = [f"{row.label} {percentage(row.weight)}" for row in rows if row.weight]
    sentences = [f"The weights are {listing(shares)}."]
    if len(shares) == 1:
        sentences = [f"{first.label} has all the weight."]
    if first.failures():
        sentences.append(f"{first.label} leads although {listing(first.failures())}.")
    lead = next((row for row in rows if row.leads), None)
    if lead is not None and len(rows) > 1 and prior != 1:
        sentences.append(
            f"The outlook starts at odds of {prior:g} to 1 against each rival; without that head "
            f"start its weight would be {percentage(lead.weight_without_prior)}."
        )
    if (best := best_of(rows)) is None:
        sentences.append("The history is too short for a backtest, so there is no evidence.")
        return " ".join(sentences)
    counted = f"{origins} backtest origins" if origins > 1 else "one backtest origin"
    sentences.append(f"Of the models in contention, {best.label} forecast best over {counted}.")
    if origins < ENOUGH_ORIGINS:
        sentences.append("That evidence is thin, and can rule nothing out.")
    elif tied := [row.label for row in rows if row.tied and row is not best]:
        sentences.append(f"The backtests cannot tell it from {listing(tied)}.")
    if ruled_out := [row.label for row in rows if row.ruled_out]:
        sentences.append(f"The data rule out {listing(ruled_out)}.")
    if unsound := [row.label for row in rows if row.faults and not (row.ruled_out or row.weight)]:
        sentences.append(f"Not ruled out, but unsound and so without weight: {listing(unsound)}.")
    return " ".join(sentences)


def pin_in_words(pin: str, priced: SurfaceFit | None, tested: Contender | None) -> str:
    """Name the pin. A named diffusion is fitted anew to be priced, so say how that differs from its tests."""
    if pin == LEADING and priced is not None and tested is not None:
        trial = tested.longest
        return (
            f"The settings pin the leading diffusion, {model_label(priced.name)}. Its cohorts aged "
            f"{spans(trial.data.ages)} have the estimates and the {trial.correlations[0].structure} "
            f"correlation that were tested, over {spans(trial.data.years)}. The other cohorts are "
            "fitted in the same way, and were not tested."
        )
    pinned = f"The settings pin {'the league' if pin == LEAGUE else model_label(pin)}."
    if not isinstance(priced, CohortSurface):
        return pinned
    assert priced.statistics is not None and priced.statistics.fitted_years is not None
    first, last = priced.statistics.fitted_years
    pinned += (
        f" It is priced from a fit to the cohorts aged {priced.first_age}–{priced.last_age} over "
        f"{first}–{last}, with the {priced.structure} correlation."
    )
    if tested is None:
        return f"{pinned} The cohort study could not test it."
    fits = [
        f"those aged {trial.data.ages.min()}–{trial.data.ages.max()} over {trial.data.years[0]}–"
        f"{trial.data.years[-1]} with the {trial.correlations[0].structure} correlation"
        for trial in tested.trials.values()
    ]
    return f"{pinned} The cohort study tested it on {', and on '.join(fits)}."
