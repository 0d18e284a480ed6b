"""The Wang transform of any law, as Lin and Cox apply it to survival probabilities."""

from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy import special

from mortstats.models.base import Fit
from mortstats.models.deterministic import Deterministic
from mortstats.models.registry import Rebuilt, Saved
from mortstats.records import FloatArray


class WangTransformed(Fit):
    """Every path S(t) of `base` becomes Φ(Φ⁻¹(S(t)) + `price`), so a positive price lengthens life."""

    name: str = "wang"
    base: Annotated[Fit, Rebuilt, Saved]
    price: float = Field(ge=-5, le=5)

    @property
    def closed_form(self) -> bool:
        return isinstance(self.base, Deterministic)

    def _distort(self, survival: FloatArray) -> FloatArray:
        return np.asarray(special.ndtr(special.ndtri(np.clip(survival, 0, 1)) + self.price))

    def survival(self, times: ArrayLike, age: float | None = None) -> FloatArray:
        return (
            self._distort(self.base.survival(times, age))
            if self.closed_form
            else super().survival(times, age)
        )

    def simulate_survival(
        self, times: ArrayLike, paths: int, rng: np.random.Generator, age: float | None = None
    ) -> FloatArray:
        return self._distort(self.base.simulate_survival(times, paths, rng, age))

    def lifetime(self, age: float | None = None) -> float:
        return self.base.lifetime(age)


def wang_transform(fit: Fit, price: float) -> WangTransformed:
    return WangTransformed(
        base=fit, price=price, measure=f"risk-adjusted (Wang transform {price:.6g})"
    )
