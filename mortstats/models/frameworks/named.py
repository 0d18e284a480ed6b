"""The frameworks by name."""

from typing import Any

from mortstats.errors import InputError
from mortstats.models.base import Fit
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


def framework(
    name: str,
    fit: Fit,
    age: float | None = None,
    years: int | None = None,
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
    return FRAMEWORKS[name].start_from(fit, age, years, **parameters)
