"""The Wang transform of any law, as Lin and Cox apply it to survival probabilities."""

from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy import special

from mortstats.arguments import PathCount, RandomSource, checked
from mortstats.models.base import Fit
from mortstats.models.deterministic.law import Deterministic
from mortstats.models.results.explained import REAL_WORLD
from mortstats.models.saved import Rebuilt, Saved, derived_law
from mortstats.records import FloatArray


@derived_law
class WangTransformed(Fit):
    """Every path S(t) of `base` becomes Φ(Φ⁻¹(S(t)) + `price`), so a positive price lengthens life."""

    name: str = "wang"
    base: Annotated[Fit, Rebuilt, Saved]
    price: float = Field(ge=-5, le=5)

    @property
    def closed_form(self) -> bool:
        return isinstance(self.base, Deterministic)

    @property
    def has_unstated_age(self) -> bool:
        return self.base.has_unstated_age

    @property
    def doubts(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.base.doubts, *self.caveats)))

    def real_world(self) -> Fit | None:
        return self.base.real_world()

    def _distort(self, survival: FloatArray) -> FloatArray:
        return np.asarray(special.ndtr(special.ndtri(np.clip(survival, 0, 1)) + self.price))

    def survival(self, times: ArrayLike, age: float | None = None) -> FloatArray:
        return (
            self._distort(self.base.survival(times, age))
            if self.closed_form
            else super().survival(times, age)
        )

    @checked
    def simulate_survival(
        self, times: ArrayLike, paths: PathCount, rng: RandomSource = 0, age: float | None = None
    ) -> FloatArray:
        return self._distort(self.base.simulate_survival(times, paths, rng, age))

    def simulate_with_history(
        self, times: FloatArray, paths: int, rng: np.random.Generator, age: float | None
    ) -> tuple[FloatArray, FloatArray]:
        history, survival = self.base.simulate_with_history(times, paths, rng, age)
        return history, self._distort(survival)

    def lifetime(self, age: float | None = None) -> float:
        return self.base.lifetime(age)


@checked
def wang_transform(fit: Fit, price: float) -> WangTransformed:
    """Adjust any law for risk, by distorting its survival.

    With Φ the normal distribution function, every path of the survival index becomes::

        S*(t) = Φ(Φ⁻¹(S(t)) + λ)

    Parameters
    ----------
    fit : Fit
        The law.
    price : float
        λ. A positive one lengthens life.

    Returns
    -------
    Fit
        The adjusted law.

    References
    ----------
    Wang (2000), Journal of Risk and Insurance 67, 15–36.

    Examples
    --------
    >>> import mortstats as ms
    >>> curve = ms.SurvivalCurve().fit_curve([0.9, 0.7, 0.4, 0.0])
    >>> ms.wang_transform(curve, 0.2).survival([1, 2, 3]).round(3)
    array([0.931, 0.766, 0.479])
    """
    measure = f"risk-adjusted (Wang transform {price:.6g})"
    if fit.measure != REAL_WORLD:
        measure += f" of a law that is {fit.measure}"
    return WangTransformed(base=fit, price=price, measure=measure)
