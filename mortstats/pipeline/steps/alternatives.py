"""What each serious alternative to the forecast would do to its prices."""

from collections.abc import Mapping

from mortstats.findings import Findings
from mortstats.pipeline.steps.selection import Choice
from mortstats.pricing.price import Price
from mortstats.selection.weights import Assessment

WITHOUT_PRIOR = "without_prior"
"""The name of the mixture in which the outlook has no head start."""
_STANDARD = "lc"
"""The model that a reader expects to see, whatever its record."""
Prices = Mapping[str, Price]


def alternatives(choice: Choice, prices: Prices, rivals: Mapping[str, Prices]) -> Findings:
    """List the alternatives' values. `rivals` has each model's prices, where the basis lets it have any."""
    assert choice.forecast is not None
    priced = {name: row for name, row in choice.assessments.items() if name in rivals}
    leading = next((group.laws[0].name for group in choice.groups if group.selected), None)
    findings = Findings()

    def add(model: str, weights: Mapping[str, float], weight: float | None, why: str) -> None:
        for instrument, price in prices.items():
            if price.value and all(instrument in rivals[name] for name in weights):
                value = sum(weights[name] * rivals[name][instrument].value for name in weights)
                findings.add(
                    "alternatives",
                    model=model,
                    instrument=instrument,
                    value=value,
                    change=value / price.value - 1,
                    weight_without_prior=weight,
                    why=why,
                )

    level = {name: row.weight_without_prior for name, row in priced.items()}
    if any(row.weight != row.weight_without_prior for row in priced.values()):
        total = sum(level.values())
        weights = {name: weight / total for name, weight in level.items() if weight}
        add(WITHOUT_PRIOR, weights, None, "It weighs every model alike at the start.")
    for name, row in priced.items():
        if choice.forecast.weight_of(name) < 1 and (why := _why_serious(row, leading)):
            add(name, {name: 1.0}, level[name], why)
    return findings


def _why_serious(row: Assessment, leading: str | None) -> str:
    if row.weight:
        return "The backtests give it weight."
    if row.weight_without_prior:
        return "It would have weight without the outlook's head start."
    if row.tied and not row.failures():
        return "It passes every check, and the backtests do not rule it out."
    if row.name == leading:
        return "It is the diffusion that the cohort study chose."
    return "It is the usual standard." if row.name == _STANDARD else ""
