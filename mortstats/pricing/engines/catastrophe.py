"""The engine for catastrophe bonds."""

import numpy as np

from mortstats.errors import InputError
from mortstats.numerics.monte_carlo import CHUNK, MIN_PATHS
from mortstats.pricing.discounting.curves import Curve
from mortstats.pricing.instruments.rates import CatastropheBond
from mortstats.pricing.mortality_index import MortalityIndex
from mortstats.pricing.price import Price
from mortstats.records import FloatArray

# Multiples of the index's level, outside which an attachment is probably a slip.
_LOWEST_LAYER = 0.9
_HIGHEST_LAYER = 5.0


def price_bond(
    bond: CatastropheBond, index: MortalityIndex, curve: Curve, paths: int, rng: np.random.Generator
) -> Price:
    """Value each path with no catastrophe and with at least one, and weight the two."""
    if paths < MIN_PATHS or curve.mortality_correlation:
        raise InputError(
            f"a catastrophe bond needs {MIN_PATHS} paths or more, and interest independent of mortality"
        )
    years = np.arange(bond.maturity)
    first_chances = index.shock_rate * (1 - index.shock_rate) ** years
    struck = float(first_chances.sum())

    def losses(levels: FloatArray) -> FloatArray:
        layers = np.clip((levels - bond.attachment) / (bond.exhaustion - bond.attachment), 0, 1)
        lost = np.minimum(layers.sum(axis=1), 1)
        return np.array([lost.mean(), (lost > 0).mean()])

    # The copula ties the paths of a batch together, so the error comes from whole batches.
    batches = max(20, -(-paths // CHUNK))
    size = paths // batches
    batch_means = []
    for _ in range(batches):
        levels = index.simulate(bond.maturity, size, rng)
        outcome = (1 - struck) * losses(levels)
        if struck:
            first = rng.choice(years, (size, 1), p=first_chances / struck)
            hit = (years == first) | (
                (years > first) & (rng.random(levels.shape) < index.shock_rate)
            )
            outcome += struck * losses(
                levels * (1 + hit * rng.exponential(index.shock_mean, levels.shape))
            )
        batch_means.append(outcome)
    loss, chance = np.mean(batch_means, axis=0)
    discounts = curve.discount(years + 1) * np.exp(-bond.spread * (years + 1))
    return Price(
        kind=bond.kind,
        value=float(bond.coupon * discounts.sum() + (1 - loss) * discounts[-1]),
        std_error=float(discounts[-1] * np.std(batch_means, axis=0, ddof=1)[0] / np.sqrt(batches)),
        method="simulation, stratified on a catastrophe",
        measure=f"{index.countries[0].fit.measure}, with the stated catastrophes",
        details={"expected_loss": float(loss), "chance_of_loss": float(chance)},
        warnings=_questions_on_layer(bond, index.level),
    )


def _questions_on_layer(bond: CatastropheBond, level: float) -> tuple[str, ...]:
    start = f"The index starts at {level:.3g}, so attachment = {bond.attachment:g}"
    if bond.attachment > _HIGHEST_LAYER * level:
        return (f"{start} is out of reach; is it in per cent, or is a `base` wrong?",)
    if bond.attachment < _LOWEST_LAYER * level:
        return (f"{start} is a sure loss; 1.3 means 30% above the base",)
    if bond.exhaustion > 4 * _HIGHEST_LAYER * level:
        return (
            f"{start}, but exhaustion = {bond.exhaustion:g} is out of reach; is it in per cent?",
        )
    return ()
