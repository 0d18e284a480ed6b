"""Affine intensities calibrated to a survival curve by least squares."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from mortstats.arguments import checked
from mortstats.demography.closure import MAX_AGE
from mortstats.docstrings import inherit_parameters
from mortstats.models.affine.dahl import DahlLaw
from mortstats.models.affine.reverting import CIRLaw, JumpLaw, Reverting
from mortstats.models.base import Age, Fit
from mortstats.models.cohort.law import CohortDiffusion
from mortstats.models.curve import (
    CurveModel,
    Law,
    checked_curve,
    gompertz_start,
    noted,
    statistics_of,
)
from mortstats.numerics.least_squares import least_squares
from mortstats.records import FloatArray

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


@inherit_parameters
class CIR(CurveModel):
    """A force of mortality that reverts to a fixed level, with square-root shocks.

    For one cohort, from μ₀ now::

        dμ = k·(γ − μ) dt + σ·√μ dW

    k is the speed of reversion, γ the level and σ the volatility. They minimise the squared error
    in survival. The search is over kγ, not γ, as old-age data push k to zero and γ to infinity.
    Such a law fits old ages badly, and one curve says little about σ.

    References
    ----------
    Luciano and Vigna (2005), ICER Working Paper 1/2005.

    Cox, Ingersoll and Ross (1985), Econometrica 53, 385–407.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> law = ms.CIR().fit(men, ages=(65, 99))
    >>> print(f"{law.statistics.squared_error:.2f}")
    0.02
    """

    name: ClassVar[str] = "cir"
    fit_types: ClassVar[tuple[type[Fit], ...]] = (CIRLaw,)

    def _calibrate(self, survival: FloatArray, age: float | None) -> CIRLaw:
        def build(k: float, inflow: float, variance: float, mu0: float) -> CIRLaw:
            return CIRLaw(k=k, gamma=inflow / k, sigma=np.sqrt(variance), mu0=mu0)

        mu0, growth = gompertz_start(survival)
        starts = [[k, 3 * mu0 * growth, 1e-4, mu0] for k in (0.01, 0.1)]
        return _calibrated(build, survival, age, starts, [1e-4, 0, 0, 1e-6], [2, 1, 1, 5])


@inherit_parameters
class Jump(CurveModel):
    """A force of mortality that reverts to a fixed level, and jumps.

    For one cohort, from μ₀ now::

        dμ = k·(γ − μ) dt + dJ

    k is the speed of reversion and γ the level. J jumps at random times, by exponential amounts of
    mean ``jump_mean``, which may be negative. They minimise the squared error in survival.

    Parameters
    ----------
    jump_rate : float, default 0.0025
        Jumps a year. A curve cannot tell their rate from their size, so it is given; the default is
        the paper's.

    References
    ----------
    Luciano and Vigna (2005), ICER Working Paper 1/2005.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> law = ms.Jump().fit(men, ages=(65, 99))
    >>> print(f"{law.statistics.squared_error:.2f}")
    0.02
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
        lower = [1e-4, 0, -0.9 / MAX_AGE, 1e-6]
        law = _calibrated(build, survival, age, starts, lower, [2, 1, 1, 5])
        years = len(survival)
        chance = f"{law.chance_negative(years):.2g}"
        return noted(
            law, f"The intensity turns negative within {years} years with chance {chance}."
        )


@inherit_parameters
class Dahl(CurveModel):
    """A force of mortality that reverts to a Gompertz curve, with square-root shocks and jumps.

    For one cohort, from μ₀ now, with κ the ``reversion``::

        dμ = ((a + κ)·μ₀·exp(a·t) − κ·μ) dt + σ·√μ dW + dJ

    μ₀, the curve's growth a and the volatility σ minimise the squared error in survival. This is
    one member of Dahl's affine class; `fit_from_parameters` builds any other.

    Parameters
    ----------
    reversion : float, default 0.05
        The speed at which μ returns to the curve.
    jump_rate : float, default 0
        Upward jumps a year.
    jump_mean : float, default 0
        The mean of their exponential size.

    References
    ----------
    Dahl (2004), Insurance: Mathematics and Economics 35, 113–136.

    Cairns, Blake and Dowd (2006a), ASTIN Bulletin 36, 79–120, appendix D.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> law = ms.Dahl().fit(men, ages=(65, 99))
    >>> law.statistics.squared_error < 0.01
    True
    """

    name: ClassVar[str] = "dahl"
    fit_types: ClassVar[tuple[type[Fit], ...]] = (DahlLaw,)

    reversion: float = Field(default=0.05, ge=0, le=2)
    jump_rate: float = Field(default=0.0, ge=0)
    jump_mean: float = Field(default=0.0, ge=0)

    def law(self, mu0: float, growth: float, variance: float) -> DahlLaw:
        """Return the law with these values of μ₀, a and σ²."""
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
    """Fit a process without mean reversion, `cohort_gaussian` or `cohort_sqrt`, to one curve."""

    def build(mu0: float, a: float, variance: float) -> CohortDiffusion:
        law = CohortDiffusion(name=name, mu0=mu0, a=a, sigma=0)
        return law.replace(sigma=np.sqrt(variance) * mu0 ** (1 - law.beta))

    curve = checked_curve(survival)
    start = [*gompertz_start(curve), 1e-4]
    return _calibrated(build, curve, age, [start], [1e-7, 0, 0], [2, 0.5, 1])


@checked
def compare_intensities(survival: ArrayLike, age: Age | None = None) -> pd.DataFrame:
    """Calibrate every affine force of mortality to one survival curve, and rank them.

    They are `CIR`, `Jump`, `Dahl`, and the cohort diffusions with β = 0 and ½, which do not revert
    to a mean. Each minimises::

        Σ (E S(t) − survival[t])²

    Parameters
    ----------
    survival : array-like
        The chances of living 1, 2, … more years.
    age : float, optional
        The age of those lives now.

    Returns
    -------
    DataFrame
        Best first: the ``model``, whether it reverts to a ``constant_target``, its
        ``squared_error``, whether it ``converged``, and the ``law`` itself.

    References
    ----------
    Luciano and Vigna (2005), ICER Working Paper 1/2005.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> curve = ms.LifeTable().fit(men, ages=(65, 99)).survival(range(1, 31))
    >>> ms.compare_intensities(curve, 65)["constant_target"].tolist()
    [False, False, False, True, True]
    """
    laws = [model.fit_curve(survival, age) for model in (CIR(), Jump(), Dahl())]
    for name in ("cohort_gaussian", "cohort_sqrt"):
        laws.append(calibrate_diffusion(name, survival, age))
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
