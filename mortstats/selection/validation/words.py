"""What the tests of a forecast found, and what that means for its prices."""

import numpy as np

from mortstats.diagnostics.panel import TESTS
from mortstats.diagnostics.statistics import autocorrelation, centred
from mortstats.models.blend import part_of
from mortstats.models.outlook.fit import OutlookFit
from mortstats.models.outlook.passing import CohortCorrelation
from mortstats.models.outlook.reaction import USUAL_HALF_LIFE
from mortstats.models.surface import SurfaceFit
from mortstats.selection.validation.validation import Untested, Validation
from mortstats.wording import SEX_WORDS, listing, p_value_phrase, percentage, spans

_TEST_NAMES = {
    "shapiro_wilk": "Shapiro–Wilk",
    "ljung_box": "Ljung–Box",
    "turning_point": "turning-point",
    "portmanteau": "portmanteau",
    "bias": "bias",
    "spread": "spread",
}
_MEANINGS_FLAGGED = 2
"""The caution beside a price gives this many of the failures. The verdict gives all."""
_FEW_ERRORS = 15
"""With fewer yearly errors than this, the usual reaction has much of the say."""
_CLEAR_WEIGHT = 1 / 3
"""The weight from which one candidate reaction is clearly favoured."""
_LOW_CREDIBILITY = 0.5
"""Below this, the correlation between cohorts is mostly the usual one."""


def flag_of(validation: Validation | Untested) -> str:
    """Return the caution that stands beside each price, if the verdict is against the forecast."""
    if isinstance(validation, Untested) or validation.tests.passes:
        return ""
    p = p_value_phrase(validation.tests.p_verdict)
    meanings = "; ".join(_meanings(validation)[:_MEANINGS_FLAGGED])
    return f"rests on a forecast that fails its tests ({p}): {meanings}"


def verdict_in_words(validation: Validation | Untested) -> str:
    if isinstance(validation, Untested):
        return f"The forecast could not be tested, as {validation.reason}."
    tests = validation.tests
    cells = validation.tested.cells
    sentences = [
        f"The forecast {'passes' if tests.passes else 'fails'} its tests "
        f"({p_value_phrase(tests.p_verdict)}), on its errors one year ahead in {spans(cells.years)} "
        f"for the cohorts born in {spans(cells.born)}."
    ]
    failed = [_TEST_NAMES[test] for test in tests.failed]
    if failed:
        rejecting = f"The {listing(failed)} {'tests reject' if failed[1:] else 'test rejects'} it"
        if tests.passes:
            sentences.append(f"{rejecting}, but among {len(TESTS)} tests that may be chance.")
        else:
            sentences.append(f"{rejecting}: {'; '.join(_meanings(validation))}.")
    if len(cells.years) < _FEW_ERRORS:
        sentences.append(f"With only {len(cells.years)} years, the tests have little power.")
    return " ".join(sentences)


def _meanings(validation: Validation) -> list[str]:
    """Say what each failure means for a price. Tests that find the same fault share their words."""
    errors = validation.tested
    statistics = validation.tests.statistics
    persists = (
        "its errors run on from year to year, so the price is likely to be revised further in "
        "the direction of the latest years"
    )
    alternates = "its errors alternate, so the price moves more with each new year than is needed"
    is_persistent = autocorrelation(centred(errors.residuals.T), 1).mean() > 0
    excess = float(np.mean(errors.observed / errors.predicted)) - 1
    dear, cheap = ("annuities", "death benefits") if excess > 0 else ("death benefits", "annuities")
    meanings = {
        "shapiro_wilk": "its errors are not normal, so the outer quantiles are less sure than the price",
        "ljung_box": persists if is_persistent else alternates,
        "turning_point": persists if statistics["turning_point"] < 0 else alternates,
        "portmanteau": "earlier errors foretell later ones, so the intervals may misstate the risk",
        "bias": f"death rates were {abs(excess):.1%} {'above' if excess > 0 else 'below'} its "
        f"predictions, so {dear} may be priced too high and {cheap} too low",
        "spread": f"its errors are {statistics['spread']:.2f} times the size that it stated, so "
        "the intervals are too narrow",
    }
    # A wrong mean or scale says the most about a price, so it comes first.
    failed = sorted(validation.tests.failed, key=lambda test: test not in ("bias", "spread"))
    return list(dict.fromkeys(meanings[test] for test in failed))


def reaction_in_words(forecast: SurfaceFit) -> str:
    """Say how fast the outlook reacts here, and whose evidence chose that."""
    if (outlook := part_of(forecast, OutlookFit)) is None:
        return ""
    reaction = outlook.reaction
    sentence = (
        "The outlook reacts when the latest years depart from its trend. In that reaction, a year's weight halves in "
        f"{reaction.half_life:.1f} years."
    )
    if not reaction.errors:
        return (
            f"{sentence} That is about the usual figure, as the data are too short to choose one."
        )
    sentence += f" This population's last {reaction.errors} yearly errors chose that"
    drawn = f"so it is drawn towards the usual {USUAL_HALF_LIFE:.1f}"
    if reaction.errors < _FEW_ERRORS:
        return f"{sentence}, but they are few, {drawn}."
    if max(reaction.weights) < _CLEAR_WEIGHT:
        return f"{sentence}, but they favour no candidate clearly, {drawn}."
    return f"{sentence}."


def carried_in_words(forecast: SurfaceFit) -> str:
    """Say which correlation between cohorts the scenarios carry."""
    if (outlook := part_of(forecast, OutlookFit)) is None:
        return "The scenarios keep the correlation that the priced model gives its cohorts."
    return " ".join(
        f"For {SEX_WORDS[outlook.series[row]]}, {_carried(outlook.risk.cohorts[row])}"
        for row in outlook.own_places
    )


def _carried(cohorts: CohortCorrelation) -> str:
    if not cohorts.credibility:
        return "the outlook's scenarios carry the usual correlation, as its errors are too few."
    sentence = (
        f"the outlook's scenarios carry the {cohorts.structure} structure that its errors chose, "
        f"with a credibility of {percentage(cohorts.credibility)}"
    )
    if cohorts.credibility < _LOW_CREDIBILITY:
        return f"{sentence}, so its strength stays near that of other countries."
    return f"{sentence}."
