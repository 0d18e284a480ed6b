"""The frameworks by name."""

from typing import Any

from mortstats.arguments import Horizon, checked
from mortstats.errors import InputError
from mortstats.models.base import Age, Fit
from mortstats.pricing.measures.frameworks import forward, market
from mortstats.pricing.measures.frameworks.base import Framework
from mortstats.wording import suggestion

FRAMEWORKS: dict[str, type[Framework]] = {
    kind.model_fields["name"].default: kind
    for kind in (
        forward.ForwardMortality,
        forward.OlivierSmith,
        forward.PositiveMortality,
        market.AnnuityMarket,
        market.ScorOne,
        market.ScorTwo,
        market.PerksScor,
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
    """Put arbitrage-free dynamics on a law's expected survival, to price options.

    Each framework moves the market's expected survival B(t, T) so that it is a martingale::

        E B(t, T) = B(0, T) = the law's E S(T)

    Parameters
    ----------
    name : str
        "forward_mortality", "olivier_smith", "positive_mortality", "annuity_market", "scor1",
        "scor2" or "perks_scor". The manual's page "Pricing" says what is random in each.
    fit : Fit
        The law whose expected survival it starts from.
    age : float, optional
        The cohort's age now, where the law needs one.
    years : int, optional
        The length of the curve. By default, the whole of life.
    cbd : Fit, optional
        For "perks_scor", a logit `CBD` fit that gives the volatilities. By default, ``fit``.
    **parameters
        The framework's own: ``volatility``, and for "forward_mortality" also ``decay``. "scor1"
        also needs ``discount``: the prices P(0, 1), P(0, 2), … of zero-coupon bonds, for at least
        as many years as the survival curve. "perks_scor" takes none, or ``level`` and ``slope``,
        each a pair, in place of those from ``cbd``.

    Returns
    -------
    CohortFit
        The law under the pricing measure.

    References
    ----------
    Cairns, Blake and Dowd (2006a), ASTIN Bulletin 36, 79–120.

    Examples
    --------
    >>> import mortstats as ms
    >>> law = ms.CohortDiffusion(a=0.09, sigma=0.0005, mu0=0.01)
    >>> dynamics = ms.framework("olivier_smith", law, years=30, volatility=0.02)
    >>> caplet = ms.SurvivorCaplet(maturity=20, strike=0.5)
    >>> print(f"{ms.value(caplet, dynamics, 0.03, paths=2000).value:.2f}")
    0.04
    >>> discount = ms.Flat(annual=0.03).discount(range(1, 31))
    >>> ms.framework("scor1", law, years=30, volatility=0.02, discount=discount).name
    'scor1'
    """
    kind = framework_class(name)
    if kind.takes_cbd and not parameters:
        parameters = market.perks_volatilities(cbd or fit)
    elif cbd is not None:
        raise InputError("`cbd` is for perks_scor, in place of its `level` and `slope`")
    if kind.takes_discount and "discount" not in parameters:
        raise InputError(
            f"{name} needs `discount`, the prices of bonds that pay 1 in 1, 2, … years; "
            "for a curve, curve.discount(range(1, 121))"
        )
    law = kind.start_from(fit, age, years, **parameters)
    return law if cbd is None else law.with_caveats(*cbd.doubts)
