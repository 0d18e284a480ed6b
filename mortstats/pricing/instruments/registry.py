"""Every instrument, by the `kind` that valuation files give."""

from typing import Any

from mortstats.errors import InputError
from mortstats.pricing.instruments import life, rates, survivor
from mortstats.pricing.instruments.base import Instrument
from mortstats.wording import suggestion

INSTRUMENTS: dict[str, type[Instrument]] = {
    kind.kind: kind
    for kind in (
        life.PureEndowment,
        life.LifeAnnuity,
        life.JointAnnuity,
        life.LifeAssurance,
        survivor.ZeroCouponLongevityBond,
        survivor.LongevityBond,
        survivor.SurvivorSwap,
        rates.QForward,
        survivor.SurvivorCaplet,
        survivor.SurvivorFloorlet,
        survivor.SurvivorCap,
        survivor.SurvivorFloor,
        life.ForwardAnnuityRate,
        life.GuaranteedAnnuityOption,
        rates.CatastropheBond,
    )
}


def instrument_from_table(table: dict[str, Any]) -> Instrument:
    terms = dict(table)
    kind = terms.pop("kind", None)
    if not isinstance(kind, str) or kind not in INSTRUMENTS:
        known = ", ".join(INSTRUMENTS) + suggestion(str(kind), INSTRUMENTS)
        raise InputError(f"unknown kind {kind!r}; the instruments are {known}")
    return INSTRUMENTS[kind](**terms)
