"""The frameworks by name."""

from typing import Any

from mortstats.arguments import Horizon, checked
from mortstats.errors import InputError
from mortstats.models.base import Age, Fit
from mortstats.pricing.measures.frameworks.base import Framework
from mortstats.pricing.measures.frameworks.forward import (
    ForwardMortality,
    OlivierSmith,
    PositiveMortality,
)
from mortstats.pricing.measures.frameworks.market import (
    AnnuityMarket,
    PerksScor,
    ScorOne,
    ScorTwo,
    perks_volatilities,
)
from mortstats.wording import suggestion

FRAMEWORKS: dict[str, type[Framework]] = {
    kind.model_fields["name"].default: kind
    for kind in (
        ForwardMortality,
        OlivierSmith,
        PositiveMortality,
        AnnuityMarket,
        ScorOne,
        ScorTwo,
        PerksScor,
    )
}


def framework_class(name: str) -> type[Framework]:
    if name not in FRAMEWORKS:
        hint = suggestion(name, FRAMEWORKS)
        raise InputError(f"unknown framework {name!r}; they are {', '.join(FRAMEWORKS)}{hint}")
    return FRAMEWORKS[name]


@checked
def framework(
    name: str,
    fit: Fit,
    age: Age | None = None,
    years: Horizon | None = None,
    *,
    cbd: Fit | None = None,
    **parameters: Any,
) -> Framework:
    """Started from `fit`'s expected survival. Perks–SCOR takes its volatilities from `cbd` or `fit`."""
    kind = framework_class(name)
    if kind.takes_cbd and not parameters:
        parameters = perks_volatilities(cbd or fit)
    elif cbd is not None:
        raise InputError("`cbd` is for perks_scor, in place of its `level` and `slope`")
    law = kind.start_from(fit, age, years, **parameters)
    return law if cbd is None else law.with_caveats(*cbd.doubts)
