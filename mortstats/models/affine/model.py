"""Affine intensities calibrated to a survival curve by least squares."""

from collections.abc import Callable
from typing import ClassVar, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from mortstats.arguments import checked
from mortstats.demography.closure import MAX_AGE
from mortstats.models.affine.dahl import DahlLaw
from mortstats.models.affine.reverting import CIRLaw, JumpLaw, Reverting
from mortstats.models.base import Age, CohortFit, Fit
from mortstats.models.cohort.law import CohortDiffusion
from mortstats.models.curve import CurveModel, checked_curve, gompertz_start, noted, statistics_of
from mortstats.numerics.least_squares import least_squares
from mortstats.records import FloatArray

Law = TypeVar("Law", bound=CohortFit)
_VOLATILITY_NOTE = "One curve says little about volatility: do not read risk from this calibration"


def _calibrated(
    build: Callable[..., Law],
    survival: FloatArray,
    age: float | None,
    starts: list[list[float]],
    lower: list[float],
    upper: list[float],
) -> Law:
    times = np.arange(1.0, len(survival) + 1)
    search = least_squares(
        lambda x: np.minimum(build(*x).survival(times), 2) - survival, starts, lower, upper
    )
    return build(*search.parameters).replace(
        age=age, statistics=statistics_of(search), caveats=[_VOLATILITY_NOTE]
    )


class CIR(CurveModel):
    """The search is over kγ, not γ: old-age data push k to zero and γ to infinity."""

    name: ClassVar[str] = "cir"
    fit_types: ClassVar[tuple[type[Fit], ...]] = (CIRLaw,)

    def _calibrate(self, survival: FloatArray, age: float | None) -> CIRLaw:
        def build(k: float, inflow: float, variance: float, mu0: float) -> CIRLaw:
            return CIRLaw(k=k, gamma=inflow / k, sigma=np.sqrt(variance), mu0=mu0)

        mu0, growth = gompertz_start(survival)
        starts = [[k, 3 * mu0 * growth, 1e-4, mu0] for k in (0.01, 0.1)]
        return _calibrated(build, survival, age, starts, [1e-4, 0, 0, 1e-6], [2, 1, 1, 5])


class Jump(CurveModel):
    """A curve cannot tell the jumps' rate from their size, so `jump_rate` is given.

    Its default is the paper's.
    """

    name: ClassVar[str] = "jump"
    fit_types: ClassVar[tuple[type[Fit], ...]] = (JumpLaw,)

    jump_rate: float = Field(default=0.0025, gt=0, le=100)

    def _calibrate(self, survival: FloatArray, age: float | None) -> JumpLaw:
        def build(k: float, inflow: float, mean: float, mu0: float) -> JumpLaw:
            return JumpLaw(k=k, gamma=inflow / k, jump_rate=self.jump_rate, jump_mean=mean, mu0=mu0)

        mu0, growth = gompertz_start(survival)
        starts = [[k, 3 * mu0 * growth, -0.002, mu0] for k in (0.01, 0.1)]
        # Larger downward jumps would make expected survival infinite within a lifetime.
        law = _calibrated(
            build, survival, age, starts, [1e-4, 0, -0.9 / MAX_AGE, 1e-6], [2, 1, 1, 5]
        )
        assert law.statistics is not None
        chance = law.chance_negative(len(survival))
        note = (
            f"The intensity turns negative within {len(survival)} years with chance {chance:.2g}."
        )
        return law.replace(statistics=noted(law.statistics, note))


class Dahl(CurveModel):
    """A square-root process that reverts at speed `reversion` to the Gompertz curve μ₀·exp(at).

    μ₀, a and the volatility are calibrated; the jumps, upward only, are given.
    """

    name: ClassVar[str] = "dahl"
    fit_types: ClassVar[tuple[type[Fit], ...]] = (DahlLaw,)

    reversion: float = Field(default=0.05, ge=0, le=2)
    jump_rate: float = Field(default=0.0, ge=0)
    jump_mean: float = Field(default=0.0, ge=0)

    def law(self, mu0: float, growth: float, variance: float) -> DahlLaw:
        target = np.minimum(mu0 * np.exp(growth * (np.arange(MAX_AGE) + 0.5)), 100)
        return DahlLaw(
            mu0=mu0,
            drift_slope=-self.reversion,
            drift_level=(growth + self.reversion) * target,
            variance_slope=variance,
            jump_rate=self.jump_rate,
            jump_mean=self.jump_mean,
        )

    def _calibrate(self, survival: FloatArray, age: float | None) -> DahlLaw:
        start = [*gompertz_start(survival), 1e-4]
        return _calibrated(self.law, survival, age, [start], [1e-7, 0, 0], [5, 0.5, 1])


def calibrate_diffusion(
    name: str, survival: ArrayLike, age: float | None = None
) -> CohortDiffusion:
    """A process without mean reversion, `cohort_gaussian` or `cohort_sqrt`, fitted to one curve."""

    def build(mu0: float, a: float, variance: float) -> CohortDiffusion:
        law = CohortDiffusion(name=name, mu0=mu0, a=a, sigma=0)
        return law.replace(sigma=np.sqrt(variance) * mu0 ** (1 - law.beta))

    curve = checked_curve(survival)
    return _calibrated(
        build, curve, age, [[*gompertz_start(curve), 1e-4]], [1e-7, 0, 0], [2, 0.5, 1]
    )


@checked
def compare_intensities(survival: ArrayLike, age: Age | None = None) -> pd.DataFrame:
    """Every affine intensity calibrated to one curve, best first, with the fit in column `law`."""
    laws = [model.fit_curve(survival, age) for model in (CIR(), Jump(), Dahl())]
    laws += [
        calibrate_diffusion(name, survival, age) for name in ("cohort_gaussian", "cohort_sqrt")
    ]
    rows = [
        {
            "model": law.name,
            "constant_target": isinstance(law, Reverting),
            "squared_error": law.statistics.squared_error,
            "converged": law.statistics.converged,
            "law": law,
        }
        for law in laws
        if law.statistics
    ]
    return pd.DataFrame(rows).sort_values("squared_error", ignore_index=True)
