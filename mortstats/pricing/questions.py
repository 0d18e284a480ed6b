"""Terms that can be priced as given, but look like a slip: a rate for a value, per cent for a share."""

from collections.abc import Iterator

from mortstats.pricing.instruments import (
    GuaranteedAnnuityOption,
    Instrument,
    LifeAnnuity,
    SurvivorSwap,
)

_USUAL_SPREAD, _USUAL_ESCALATION, _USUAL_PREMIUM = 0.1, 0.25, 0.25
_LONGEST_ANNUITY = 100


def questions_on_terms(instrument: Instrument) -> Iterator[str]:
    if abs(instrument.spread) >= _USUAL_SPREAD:
        yield _not_a_fraction("spread", instrument.spread)
    if isinstance(instrument, LifeAnnuity) and abs(instrument.escalation) > _USUAL_ESCALATION:
        yield _not_a_fraction("escalation", instrument.escalation)
    if isinstance(instrument, SurvivorSwap) and abs(instrument.premium) >= _USUAL_PREMIUM:
        yield _not_a_fraction("premium", instrument.premium)
    if isinstance(instrument, GuaranteedAnnuityOption):
        strike = instrument.strike
        if 0 < strike < 1:
            yield (
                f"strike = {strike:g} looks like an annuity rate, but is the price of 1 a year, so "
                f"this option is always exercised; did you mean {1 / strike:.4g}?"
            )
        elif strike >= _LONGEST_ANNUITY:
            yield f"strike = {strike:g} is the price of 1 a year, so this option is never exercised"


def _not_a_fraction(name: str, value: float) -> str:
    return f"{name} = {value:g} is a fraction, and means {value:.0%}; did you mean {value / 100:g}?"
