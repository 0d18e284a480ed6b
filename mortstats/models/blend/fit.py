"""A mixture of fitted models: each path comes from one of them, drawn by weight."""

from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from mortstats.data.population import Population
from mortstats.data.surface import SEXES, Sex, Surface
from mortstats.errors import InputError
from mortstats.models.base import Fit
from mortstats.models.joint import BOTH, JointFit
from mortstats.models.registry import model_label
from mortstats.models.results.explained import REAL_WORLD
from mortstats.models.results.summary import Summary
from mortstats.models.results.terms import Term
from mortstats.models.sampled import SampledFit, sampled_rates
from mortstats.models.saved import Rebuilt, Saved, derived_law
from mortstats.models.surface import SurfaceFit
from mortstats.records import FloatArray, IntArray, Numbers, Span
from mortstats.seeds import Sample

_FROM_BACKTESTS = "Weights are set, not estimated; each of the components has its own parameters"


@derived_law
class Blend(SampledFit):
    """A mixture of fits: each scenario comes from one of them, drawn by weight.

    `select` and `Bootstrap.blend` make one. A blend of a single fit, such as the outlook, has that
    fit's summary, parameters and residuals.

    Attributes
    ----------
    components : tuple of SurfaceFit
        They share their last year, and cover the blend's ages.
    weights : ndarray
        One for each component, summing to 1.
    spread : float
        Scales each path's departure from the central forecast, in logs.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> blend = ms.select(men, models=["lc", "lc2"]).fit
    >>> sorted(blend.shares)
    ['lc', 'lc2']
    """

    name: str = "blend"
    components: tuple[Annotated[SurfaceFit, Rebuilt, Saved], ...]
    weights: Numbers
    spread: float = Field(default=1.0, gt=0)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.weights.shape != (len(self.components),):
            raise ValueError("a blend needs one weight per component")
        if (self.weights < 0).any() or abs(self.weights.sum() - 1) > 1e-9:
            raise ValueError("a blend's weights must be non-negative and sum to 1")
        if any(part.last_year != self.last_year - self.lead_in for part in self.components):
            raise ValueError("a blend's components must share its last year")
        return self

    @property
    def joint(self) -> bool:
        return len(self.components) == 1 and self.components[0].joint and self.spread == 1

    @property
    def youngest_age(self) -> int:
        return self.components[0].youngest_age if self.joint else super().youngest_age

    @property
    def shares(self) -> dict[str, float]:
        shares: dict[str, float] = {}
        for part, weight in zip(self.components, self.weights.tolist(), strict=True):
            for name, share in part.shares.items():
                shares[name] = shares.get(name, 0.0) + weight * share
        return shares

    def spanning(self, ages: Span) -> Self:
        if not self.joint:
            return self
        return self.model_copy(update={"first_age": ages[0], "last_age": ages[1]})

    def rewound(self) -> Self:
        parts = tuple(part.rewound() for part in self.components)
        if len({part.last_year for part in parts}) > 1:
            raise InputError("the models of this blend were last fitted in different years")
        return self.model_copy(
            update={"components": parts, "last_year": parts[0].last_year, "lead_in": 0}
        )

    def simulate_cohorts(
        self, ages: Sequence[int], horizon: int, paths: int, rng: np.random.Generator
    ) -> FloatArray:
        if self.joint:
            return (
                self.components[0].as_of(self.last_year).simulate_cohorts(ages, horizon, paths, rng)
            )
        return super().simulate_cohorts(ages, horizon, paths, rng)

    def paired_cohorts(
        self, ages: Sequence[int], horizon: int, pairs: int, rng: np.random.Generator
    ) -> FloatArray:
        if self.joint:
            law = self.components[0].as_of(self.last_year)
            return law.paired_cohorts(ages, horizon, pairs, rng)
        return super().paired_cohorts(ages, horizon, pairs, rng)

    def _rates_at(self, ages: IntArray, sample: Sample) -> FloatArray:
        own = (self.first_age, self.last_age)
        if self.joint:
            return sampled_rates(self.components[0], own, ages, sample)
        rates = np.empty((*ages.shape, sample.paths))
        drawn = sample.rng.choice(len(self.components), size=sample.draws, p=self.weights)
        by_path = np.resize(drawn, sample.paths)
        for index, part in enumerate(self.components):
            if count := int((drawn == index).sum()):
                theirs = sampled_rates(part, own, ages, sample._replace(draws=count))
                rates[..., by_path == index] = theirs
        if self.spread != 1:
            central = np.take_along_axis(self._central_rates(len(ages)), ages - own[0], axis=1)
            np.log(np.maximum(rates, 1e-300, out=rates), out=rates)
            rates *= self.spread
            rates += (1 - self.spread) * np.log(central)[..., None]
            np.exp(rates, out=rates)
        return rates

    def _central_rates(self, horizon: int) -> FloatArray:
        ages = (self.first_age, self.last_age)
        logs = [np.log(part.central_rates(horizon, ages)) for part in self.components]
        return np.asarray(np.exp(np.tensordot(self.weights, logs, axes=1)))

    @property
    def doubts(self) -> tuple[str, ...]:
        parts = (doubt for part in self.components for doubt in part.doubts)
        return tuple(dict.fromkeys((*self.caveats, *parts)))

    def real_world(self) -> Fit | None:
        parts = [part.real_world() for part in self.components]
        if parts[0] is self.components[0]:
            return self
        if any(part is None for part in parts):
            return None
        return self.replace(components=parts, measure=REAL_WORLD)

    def weight_of(self, name: str) -> float:
        """The weight of the model of that name, which is 0 if it has no part."""
        return self.shares.get(name, 0.0)

    def with_components(self, fits: Sequence[SurfaceFit]) -> "Blend":
        """The same weights on other fits."""
        return blend(fits, self.weights, self.spread).with_caveats(*self.caveats)

    def residuals(self) -> pd.DataFrame:
        if len(self.components) > 1:
            raise InputError("a blend of several fits has no residuals; each of its components has")
        return self.components[0].residuals()

    def with_data(self, data: Surface | Population) -> Self:
        parts = tuple(part.with_data(data) for part in self.components)
        return self.model_copy(update={"components": parts})

    def summary(self) -> Summary:
        if len(self.components) > 1 or self.spread != 1:
            return super().summary()
        return self.components[0].with_caveats(*self.caveats).summary()

    def _headline_terms(self) -> list[Term]:
        if len(self.components) == 1 and self.spread == 1:
            return self.components[0]._headline_terms()
        terms = [
            Term(f"weight_{name}", model_label(name), share, note=_FROM_BACKTESTS)
            for name, share in self.shares.items()
        ]
        return [*terms, Term("spread", "Factor on each path's departure", self.spread)]

    def _detailed_terms(self) -> list[Term]:
        return self.components[0]._detailed_terms() if len(self.components) == 1 else []

    def _observed_surface(self) -> Surface | None:
        return self.components[0]._observed_surface()

    def with_market_price_of_risk(self, price: float) -> Self:
        parts = tuple(part.with_market_price_of_risk(price) for part in self.components)
        return self.replace(components=parts, measure=parts[0].measure)


def blend(fits: Sequence[SurfaceFit], weights: ArrayLike, spread: float = 1.0) -> Blend:
    """A mixture over the ages of the first fit, which also gives the rules beyond them."""
    first = fits[0]
    return Blend(
        components=tuple(fits),
        weights=np.asarray(weights, dtype=np.float64),
        spread=spread,
        first_age=first.first_age,
        last_age=first.last_age,
        last_year=first.last_year,
        closure=first.closure,
        fractional=first.fractional,
        younger_ratios=first.younger_ratios,
    )


def fits_by_sex(fit: SurfaceFit, sex: Sex) -> dict[Sex, SurfaceFit]:
    """`fit`, which is of `sex`; and, if it models both sexes, the same as the law of each other."""
    inner = fit.components[0] if isinstance(fit, Blend) and fit.joint else fit
    if not (isinstance(inner, JointFit) and inner.series == BOTH):
        return {sex: fit}
    fits: dict[Sex, SurfaceFit] = {}
    for other in SEXES:
        theirs = inner.for_sex(other)
        fits[other] = theirs if inner is fit else fit.model_copy(update={"components": (theirs,)})
    return fits | {sex: fit}
