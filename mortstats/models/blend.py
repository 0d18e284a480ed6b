"""A mixture of fitted models: each path comes from one of them, drawn by weight."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, Self, TypeVar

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
from mortstats.models.saved import Rebuilt, Saved, derived_law
from mortstats.models.surface import RATE_FLOOR, SurfaceFit
from mortstats.numerics.monte_carlo import deal
from mortstats.records import FloatArray, IntArray, Numbers, Span
from mortstats.seeds import Branches, Sample
from mortstats.wording import listing, percentage

Kind = TypeVar("Kind", bound=SurfaceFit)
Components = tuple[Annotated[SurfaceFit, Rebuilt, Saved], ...]

_FROM_BACKTESTS = "Weights are set, not estimated; each of the components has its own parameters"
_RANKED_COHORTS = (55, 62, 69, 76)
"""The scenarios of different models are matched by the mortality of the cohorts of these ages."""
_RANKED_YEARS = 30
"""They are matched over this many years."""
_OLDEST_RANKED = 89
"""A cohort is held at this age, beyond which the models of one sex are not fitted."""


@derived_law
class Blend(SurfaceFit):
    """A mixture of fits: each scenario comes from one of them, drawn by weight.

    `select` and `Bootstrap.blend` make one. Its price is the weighted mean of its components'. If
    the first models both sexes, as the outlook does, the blend shares that fit's scenarios with other
    sexes and populations. Such a blend, or one of a single fit, has the first component's summary,
    parameters and residuals.

    Attributes
    ----------
    components : tuple of SurfaceFit
        They share their last year, and cover the blend's ages.
    weights : ndarray
        One for each component, summing to 1.
    spread : float
        Scales each path's departure from the central forecast, in logs.
    other_sexes : dict of str to tuple of SurfaceFit
        Where the first component models both sexes, the others as they were fitted to each sex.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> blend = ms.select(men, models=["lc", "lc2"]).fit
    >>> sorted(blend.shares)
    ['lc', 'lc2']
    """

    name: str = "blend"
    components: Components
    weights: Numbers
    spread: float = Field(default=1.0, gt=0)
    other_sexes: dict[Sex, Components] = Field(default_factory=dict)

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
        return self.components[0].joint and self.spread == 1

    @property
    def youngest_age(self) -> int:
        return self.components[0].youngest_age if self.joint else super().youngest_age

    @property
    def _modelled_ages(self) -> Span:
        return self.components[0]._modelled_ages if self.joint else super()._modelled_ages

    @property
    def _representative(self) -> SurfaceFit | None:
        """The component whose summary and residuals stand for the blend's, if one does."""
        is_alone = len(self.components) == 1 and self.spread == 1
        return self.components[0] if is_alone or self.joint else None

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
        rewound = with_each_part(self, lambda part: part.rewound())
        if len(years := {part.last_year for part in rewound.components}) > 1:
            raise InputError("the models of this blend were last fitted in different years")
        return rewound.model_copy(update={"last_year": years.pop(), "lead_in": 0})

    def _rates_at(self, ages: IntArray, sample: Sample) -> FloatArray:
        if len(self.components) == 1 and self.spread == 1:
            return self.components[0]._rates_ahead(ages, sample)
        if sample.is_central:
            logs = [np.log(_rates_of(part, ages, sample)) for part in self.components]
            return np.asarray(np.exp(np.tensordot(self.weights, logs, axes=1)))
        if self.joint:
            return self._in_shared_scenarios(ages, sample)
        rates = np.empty((*ages.shape, sample.paths))
        drawn = sample.rng.choice(len(self.components), size=sample.draws, p=self.weights)
        by_path = np.resize(drawn, sample.paths)
        for index, part in enumerate(self.components):
            if count := int((drawn == index).sum()):
                rates[..., by_path == index] = _rates_of(part, ages, sample._replace(draws=count))
        if self.spread != 1:
            np.log(np.maximum(rates, 1e-300, out=rates), out=rates)
            rates *= self.spread
            rates += (1 - self.spread) * np.log(self._rates_at(ages, Sample.central()))
            np.exp(rates, out=rates)
        return rates

    def _in_shared_scenarios(self, ages: IntArray, sample: Sample) -> FloatArray:
        """Simulate the first component, and give each other one its share of those paths.

        A light path gives way to a light one. The sexes and populations then still move together,
        although the other components were fitted to each apart.
        """
        first, *others = self.components
        population = first.origin and first.origin.population
        streams = Branches.beside(sample.rng)
        rates, levels = _with_levels(first, ages, sample)
        shares = deal(self.weights[1:], sample.draws, streams(population, "shares"))
        for part, draws in zip(others, shares, strict=True):
            if not len(draws):
                continue
            own = Sample(len(draws), streams(population, part.name), sample.paired)
            theirs, their_levels = _with_levels(part, ages, own)
            for twin in range(1 + sample.paired):
                ours = draws + twin * sample.draws
                incoming = np.arange(len(draws)) + twin * len(draws)
                lightest_first = incoming[their_levels[incoming].argsort()]
                rates[..., ours[levels[ours].argsort()]] = theirs[..., lightest_first]
        return rates

    @property
    def doubts(self) -> tuple[str, ...]:
        parts = (doubt for part in self.components for doubt in part.doubts)
        return tuple(dict.fromkeys((*self.caveats, *parts)))

    def with_market_price_of_risk(self, price: float) -> Self:
        priced = with_each_part(self, lambda part: part.with_market_price_of_risk(price))
        return priced.model_copy(update={"measure": priced.components[0].measure})

    def real_world(self) -> Fit | None:
        parts = [part.real_world() for part in self.components]
        if parts[0] is self.components[0]:
            return self
        if any(part is None for part in parts):
            return None
        real = with_each_part(self, lambda part: part.real_world())
        return real.model_copy(update={"measure": REAL_WORLD})

    def weight_of(self, name: str) -> float:
        """Return the weight of the model of that name, which is 0 if it has no part."""
        return self.shares.get(name, 0.0)

    def with_components(self, fits: Sequence[SurfaceFit]) -> "Blend":
        """Return the same weights on other fits."""
        return blend(fits, self.weights, self.spread).with_caveats(*self.caveats)

    def residuals(self) -> pd.DataFrame:
        if len(self.components) > 1 and not self.joint:
            raise InputError("a blend of several fits has no residuals; each of its components has")
        return self.components[0].residuals()

    def with_data(self, data: Surface | Population) -> Self:
        count = 1 if self.joint else len(self.components)
        parts = [part.with_data(data) for part in self.components[:count]]
        return self.model_copy(update={"components": (*parts, *self.components[count:])})

    def summary(self) -> Summary:
        if self._representative is None:
            return super().summary()
        return self._representative.with_caveats(*self.caveats)._summary(self._remarks())

    def _remarks(self) -> list[str]:
        if self._representative is None or len(self.components) == 1:
            return []
        shares = [f"{model_label(name)} {percentage(one)}" for name, one in self.shares.items()]
        return [f"These parameters are the first model's in a blend of {listing(shares)}."]

    def _headline_terms(self) -> list[Term]:
        if self._representative is not None:
            return self._representative._headline_terms()
        terms = [
            Term(f"weight_{name}", model_label(name), share, note=_FROM_BACKTESTS)
            for name, share in self.shares.items()
        ]
        return [*terms, Term("spread", "Factor on each path's departure", self.spread)]

    def _detailed_terms(self) -> list[Term]:
        return [] if self._representative is None else self._representative._detailed_terms()

    def _observed_surface(self) -> Surface | None:
        return self.components[0]._observed_surface()


def _rates_of(part: SurfaceFit, ages: IntArray, sample: Sample) -> FloatArray:
    """Return a component's rates. Its youngest age stands for any that it lacks."""
    return part._rates_ahead(np.maximum(ages, part.youngest_age), sample)


def _with_levels(part: SurfaceFit, ages: IntArray, sample: Sample) -> tuple[FloatArray, FloatArray]:
    """Return a component's rates, and how heavy its mortality is on each path."""
    ranked = np.minimum(np.add.outer(np.arange(len(ages)), _RANKED_COHORTS), _OLDEST_RANKED)
    rates = _rates_of(part, np.hstack([ages, ranked]), sample)
    wanted, at_ranked = np.split(rates, [ages.shape[1]], axis=1)
    levels = np.log(np.maximum(at_ranked[:_RANKED_YEARS], RATE_FLOOR)).mean(axis=(0, 1))
    return wanted.copy(), levels


def blend(fits: Sequence[SurfaceFit], weights: ArrayLike, spread: float = 1.0) -> Blend:
    """Make a mixture over the ages of the first fit, which also gives the rules beyond them."""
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


def parts_of(fit: SurfaceFit) -> list[tuple[float, SurfaceFit]]:
    """Return the weight and fit of each model in a forecast. Any but a blend is its own only part."""
    if not isinstance(fit, Blend):
        return [(1.0, fit)]
    parts = (part.as_of(fit.last_year) for part in fit.components)
    return list(zip(fit.weights.tolist(), parts, strict=True))


def part_of(fit: SurfaceFit, kind: type[Kind]) -> Kind | None:
    """Return the part of a forecast that is of this class, if it has any weight."""
    return next((part for weight, part in parts_of(fit) if weight and isinstance(part, kind)), None)


def with_each_part(fit: Kind, change: Callable[[Any], Any]) -> Kind:
    """Return a forecast with `change` applied to each of its parts."""
    if not isinstance(fit, Blend):
        changed: Kind = change(fit)
        return changed
    others = {sex: tuple(map(change, parts)) for sex, parts in fit.other_sexes.items()}
    components = tuple(map(change, fit.components))
    return fit.model_copy(update={"components": components, "other_sexes": others})


def fits_by_sex(fit: SurfaceFit, sex: Sex) -> dict[Sex, SurfaceFit]:
    """Return `fit`, which is of `sex`; and, if it models both sexes, the same for the others."""
    fits: dict[Sex, SurfaceFit] = {}
    if isinstance(fit, JointFit) and fit.series == BOTH:
        fits = {other: fit.for_sex(other) for other in SEXES}
    elif isinstance(fit, Blend) and fit.joint:
        for other, first in fits_by_sex(fit.components[0], sex).items():
            parts = (first, *fit.other_sexes.get(other, ()))
            if len(parts) == len(fit.components):
                fits[other] = fit.model_copy(update={"components": parts})
    return fits | {sex: fit}
