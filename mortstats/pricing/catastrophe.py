"""A weighted mortality index of several countries, and the catastrophe bond on it."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from mortstats.arguments import Horizon, PathCount, checked
from mortstats.errors import InputError
from mortstats.models.registry import Rebuilt, Saved
from mortstats.models.surface import SurfaceFit
from mortstats.pricing.curves import Curve, Vasicek
from mortstats.pricing.instruments import CatastropheBond
from mortstats.pricing.simulation import CHUNK, MIN_PATHS, Price, couple
from mortstats.records import FloatArray, Record, Span

_LOWEST_LAYER, _HIGHEST_LAYER = 0.9, 5.0


class IndexCountry(Record):
    """Its level is its mean death rate over the index's ages, over `base`.

    `base` defaults to the central forecast of that mean for the first year.
    """

    fit: Annotated[SurfaceFit, Rebuilt, Saved]
    weight: float = Field(gt=0)
    base: float | None = Field(default=None, gt=0)


class MortalityIndex(Record):
    """Fits to ordinary years hold no catastrophes, so these must be stated.

    In each year, with chance `shock_rate`, one lifts all countries by an exponential share of mean
    `shock_mean`. Ordinary movements are joined by a Gaussian copula with this `correlation`.
    """

    countries: tuple[IndexCountry, ...] = Field(min_length=1)
    ages: Span = (55, 89)
    correlation: float = Field(default=0.5, ge=0, le=1)
    shock_rate: float = Field(ge=0, lt=1)
    shock_mean: float = Field(ge=0, le=10)

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if abs(sum(country.weight for country in self.countries) - 1) > 1e-9:
            raise ValueError("the countries' weights must sum to 1")
        return self

    @property
    def doubts(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(doubt for each in self.countries for doubt in each.fit.doubts))

    @property
    def level(self) -> float:
        """The central forecast of the index for its first year."""
        start, level = max(country.fit.last_year for country in self.countries), 0.0
        for country in self.countries:
            rate = float(country.fit.as_of(start).central_rates(1, self.ages).mean())
            level += country.weight * rate / (country.base or rate)
        return level

    @checked
    def simulate(self, years: Horizon, paths: PathCount, rng: np.random.Generator) -> FloatArray:
        """The index without catastrophes, [path, year], from the end of the latest country's data."""
        start = max(country.fit.last_year for country in self.countries)
        levels = []
        for country in self.countries:
            fit = country.fit.as_of(start)
            base = country.base or fit.central_rates(1, self.ages).mean()
            levels.append(
                country.weight
                * fit.simulate_rates(years, paths, rng, self.ages).mean(axis=2)
                / base
            )
        orders = couple(
            np.column_stack([level.sum(axis=1) for level in levels]), self.correlation, rng
        )
        return np.asarray(sum(level[order] for level, order in zip(levels, orders.T, strict=True)))


def value_catastrophe_bond(
    bond: CatastropheBond, index: MortalityIndex, curve: Curve, paths: int, rng: np.random.Generator
) -> Price:
    """Each path is valued with no catastrophe and with at least one, and the two are weighted."""
    if paths < MIN_PATHS or (isinstance(curve, Vasicek) and curve.correlation):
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
    size, found = paths // batches, []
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
        found.append(outcome)
    loss, chance = np.mean(found, axis=0)
    discounts = curve.discount(years + 1) * np.exp(-bond.spread * (years + 1))
    return Price(
        bond.kind,
        float(bond.coupon * discounts.sum() + (1 - loss) * discounts[-1]),
        float(discounts[-1] * np.std(found, axis=0, ddof=1)[0] / np.sqrt(batches)),
        "simulation, stratified on a catastrophe",
        f"{index.countries[0].fit.measure}, with the stated catastrophes",
        {"expected_loss": float(loss), "chance_of_loss": float(chance)},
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
