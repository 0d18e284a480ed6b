"""The frameworks by name."""

from typing import Any

from mortstats.arguments import Horizon, checked
from mortstats.errors import InputError
from mortstats.models.base import Age, Fit
from mortstats.models.frameworks.base import Framework
from mortstats.models.frameworks.forward import ForwardMortality, OlivierSmith, PositiveMortality
from mortstats.models.frameworks.market import (
    AnnuityMarket,
    PerksScor,
    ScorOne,
    ScorTwo,
    perks_volatilities,
)

FRAMEWORKS: dict[str, type[Framework]] = {
    each.model_fields["name"].default: each
    for each in (
        ForwardMortality,
        OlivierSmith,
        PositiveMortality,
        AnnuityMarket,
        ScorOne,
        ScorTwo,
        PerksScor,
    )
}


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
    if name not in FRAMEWORKS:
        raise InputError(f"unknown framework {name!r}; they are {', '.join(FRAMEWORKS)}")
    if name == "perks_scor" and not parameters:
        parameters = perks_volatilities(cbd or fit)
    elif cbd is not None:
        raise InputError("`cbd` is for perks_scor, in place of its `level` and `slope`")
    law = FRAMEWORKS[name].start_from(fit, age, years, **parameters)
    return law if cbd is None else law.with_caveats(*cbd.doubts)
