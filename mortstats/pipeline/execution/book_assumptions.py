"""Every assumption and default behind a book's value, in words."""

from collections.abc import Iterator

from mortstats.book.inflation import GENERAL
from mortstats.book.values.solvency import margin_rule
from mortstats.pipeline.intake.portfolio import Portfolio
from mortstats.pipeline.settings import Settings
from mortstats.wording import day

_WITHIN_A_YEAR = {
    "constant_force": "The force of mortality is constant within each year",
    "uniform": "Deaths are spread evenly over each year",
}
_PAYMENT_DATES = (
    "Payments and yearly increases are counted from the valuation date, or from the start of a "
    "pension that is still to come"
)
_LEFT_OUT = "No allowance is made for lapses, transfers, expenses, commutation or future service"


def assumptions_in_words(portfolio: Portfolio, settings: Settings) -> Iterator[tuple[str, str]]:
    """Yield each assumption's subject, and what is assumed."""
    yield "Valuation date", day(portfolio.date)
    yield "Discounting", settings.rates.describe()
    for name in portfolio.indices:
        curve = settings.inflation_curves.get(name, settings.inflation)
        assert curve is not None
        yield "Inflation" if name == GENERAL else f"Inflation, {name}", curve.describe()
    for who, use in portfolio.uses.items():
        yield f"Mortality of {who}", use.basis.describe() if use.basis else "the national forecast"
    yield "Deaths within a year", _WITHIN_A_YEAR[settings.prices.fractional]
    yield "Dates of payment", _PAYMENT_DATES
    yield "Left out", _LEFT_OUT
    if (regime := settings.book.regime) == "none":
        yield "Regime", "No Solvency II capital or risk margin is given"
    else:
        rule = margin_rule(portfolio.date, regime).description
        yield "Regime", f"Solvency II in the {regime}, with capital that costs {rule}"
    yield "Scenarios", f"{settings.book.scenarios:,}, from the seed {settings.seed}"
    for sentence in portfolio.account.understood:
        yield "From the file", sentence
