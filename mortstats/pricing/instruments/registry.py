"""Every instrument, by the `kind` that valuation files give."""

from typing import Any

from mortstats.errors import InputError
from mortstats.pricing.instruments.base import (
    Instrument,
)
from mortstats.pricing.instruments.life import (
    ForwardAnnuityRate,
    GuaranteedAnnuityOption,
    JointAnnuity,
    LifeAnnuity,
    LifeAssurance,
    PureEndowment,
)
from mortstats.pricing.instruments.rates import CatastropheBond, QForward
from mortstats.pricing.instruments.survivor import (
    LongevityBond,
    SurvivorCap,
    SurvivorCaplet,
    SurvivorFloor,
    SurvivorFloorlet,
    SurvivorSwap,
    ZeroCouponLongevityBond,
)
from mortstats.wording import suggestion

INSTRUMENTS: dict[str, type[Instrument]] = {
    kind.kind: kind
    for kind in (
        PureEndowment,
        LifeAnnuity,
        JointAnnuity,
        LifeAssurance,
        ZeroCouponLongevityBond,
        LongevityBond,
        SurvivorSwap,
        QForward,
        SurvivorCaplet,
        SurvivorFloorlet,
        SurvivorCap,
        SurvivorFloor,
        ForwardAnnuityRate,
        GuaranteedAnnuityOption,
        CatastropheBond,
    )
}


def instrument_from_table(table: dict[str, Any]) -> Instrument:
    terms = dict(table)
    kind = terms.pop("kind", None)
    if not isinstance(kind, str) or kind not in INSTRUMENTS:
        known = ", ".join(INSTRUMENTS) + suggestion(str(kind), INSTRUMENTS)
        raise InputError(f"unknown kind {kind!r}; the instruments are {known}")
    return INSTRUMENTS[kind](**terms)
