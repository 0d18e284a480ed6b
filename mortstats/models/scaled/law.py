"""One cohort on a Gompertz curve times a lognormal factor."""

import math
from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from mortstats.arguments import PathCount, RandomSource, checked
from mortstats.demography.closure import MAX_AGE
from mortstats.models.base import BrownianFit, CohortFit, as_times
from mortstats.numerics.lognormal import excess_by_quadrature, survival_by_pde
from mortstats.numerics.quadrature import decayed, integral_from_zero
from mortstats.numerics.stepping import time_grid
from mortstats.records import FloatArray

_NODES = 48
_TIME_STEP = 0.125
"""The longest step of a simulation, in years."""
MEANINGS = {
    "A": "Constant force",
    "B": "Size of the ageing force",
    "C": "Its growth per year of age",
    "b": "Volatility of the level",
    "xi0": "Long-run force at age 0",
    "xi1": "Its growth per year of age",
    "alpha": "Speed of the drift to the mean",
    "sigma": "Volatility of the level",
    "y0": "Level now, less its mean",
    "sigma_x": "Volatility of the lasting shocks",
    "sigma_y": "Deviation of a one-year shock",
}


class ScaledLaw(CohortFit, BrownianFit):
    """μ(t) = `mean_force`(t)·e^{σY}/E e^{σY}, where dY = −reversion·Y dt + dW from Y(0) = 0."""

    closed_form: ClassVar[bool] = True
    survival_method: ClassVar[str] = "pde"
    meanings: ClassVar[dict[str, str]] = MEANINGS

    age: float = Field(ge=0, lt=MAX_AGE)

    @property
    @abstractmethod
    def noise(self) -> tuple[float, float]:
        """The volatility σ and the speed of reversion."""

    @abstractmethod
    def _real_world_force(self, times: FloatArray) -> FloatArray: ...

    def mean_force(self, times: FloatArray) -> FloatArray:
        """Return E μ(t), after any price of risk."""
        sigma, reversion = self.noise
        loading = np.exp(-self.risk_price * sigma * decayed(reversion, times))
        return np.asarray(self._real_world_force(times) * loading)

    def mean_hazard(self, times: FloatArray) -> FloatArray:
        """Return the integral of `mean_force` from now."""
        return integral_from_zero(self.mean_force, times, _NODES)

    def survival(self, times: ArrayLike, age: float | None = None) -> FloatArray:
        self.check_age(age)
        return survival_by_pde(self.mean_hazard, self.noise[0], as_times(times), self.noise[1])

    @checked
    def simulate_survival(
        self, times: ArrayLike, paths: PathCount, rng: RandomSource = 0, age: float | None = None
    ) -> FloatArray:
        self.check_age(age)
        rng = np.random.default_rng(rng)
        sigma, reversion = self.noise
        grid, wanted = time_grid(as_times(times), _TIME_STEP)
        steps = np.diff(grid)
        variances = decayed(2 * reversion, grid)
        first = self.mean_hazard(grid[:-1] + steps / 2) - self.mean_hazard(grid[:-1])
        second = np.diff(self.mean_hazard(grid)) - first
        deviations = np.sqrt(decayed(2 * reversion, steps))
        state = np.zeros(paths)
        factor = np.ones(paths)
        hazard = np.zeros(paths)
        hazards = np.zeros((len(wanted), paths))
        for step, dt in enumerate(steps):
            hazard += first[step] * factor
            shocks = deviations[step] * rng.standard_normal(paths)
            state = state * math.exp(-reversion * dt) + shocks
            factor = np.exp(sigma * state - sigma**2 / 2 * variances[step + 1])
            hazard += second[step] * factor
            hazards[wanted == step + 1] = hazard
        return np.asarray(np.exp(-hazards).T)


class GompertzGBMLaw(ScaledLaw):
    """One cohort on a Gompertz–Makeham curve times a geometric Brownian motion.

    t years from now::

        μ(t) = (A + B·exp(C·(age + t)))·exp(b·W(t) − b²·t/2)

    Parameters
    ----------
    A : float
        The force that does not depend on age.
    B : float
        The size of the force that does.
    C : float
        Its growth per year of age.
    b : float
        The volatility.
    age : float
        The cohort's age now.
    risk_price : float, default 0
        The market price of risk.

    References
    ----------
    Iwanik (2007), Models for stochastic mortality, section 4.3.

    Examples
    --------
    >>> import mortstats as ms
    >>> law = ms.GompertzGBMLaw(A=0.0005, B=0.00003, C=0.095, b=0.1, age=60)
    >>> print(f"{law.survival(10)[0]:.3f}")
    0.857
    """

    option_method: ClassVar[str] = "quadrature"
    name: str = "gompertz_gbm"
    A: float
    B: float = Field(gt=0)
    C: float = Field(ge=0, le=1)
    b: float = Field(ge=0, le=5)

    @model_validator(mode="after")
    def _positive(self) -> Self:
        if self.A + self.B * math.exp(self.C * self.age) <= 0:
            raise ValueError("A + B·exp(C·age) must be positive")
        return self

    @property
    def noise(self) -> tuple[float, float]:
        return self.b, 0.0

    def _real_world_force(self, times: FloatArray) -> FloatArray:
        return np.asarray(self.A + self.B * np.exp(self.C * (self.age + times)))

    def expected_excess(self, maturity: float, strike: float, age: float | None = None) -> float:
        self.check_age(age)
        return excess_by_quadrature(self.mean_hazard, self.b, maturity, strike)

    def levy_excess(self, maturity: float, strike: float) -> float:
        """Return the excess by proposition 4.2 of Iwanik (2007), which takes ∫μ as lognormal."""
        mean = float(self.mean_hazard(np.array([maturity]))[0])
        if self.b == 0 or strike >= 1:
            return max(math.exp(-mean) - strike, 0.0)

        def covariance_with_later(early: FloatArray) -> FloatArray:
            later = mean - self.mean_hazard(early)
            return self.mean_force(early) * np.expm1(self.b**2 * early) * later

        variance = 2 * integral_from_zero(covariance_with_later, np.array(maturity), _NODES)
        deviation = math.sqrt(math.log1p(variance / mean**2))
        centre = math.log(mean) - deviation**2 / 2
        edge = min((math.log(-math.log(strike)) - centre) / deviation, 9) if strike > 0 else 9

        def payoff(z: float) -> float:
            survival = math.exp(-math.exp(min(centre + deviation * z, 50)))
            return (survival - strike) * math.exp(-z * z / 2)

        integral, _ = scipy.integrate.quad(payoff, min(edge, 0) - 9, edge)
        return float(integral / math.sqrt(2 * math.pi))

    def later(self, years: float, factor: float) -> Self:
        """Return the survivors' law after `years`, when the random factor stands at `factor`."""
        return self.replace(A=self.A * factor, B=self.B * factor, age=self.age + years)


class MilevskyPromislowLaw(ScaledLaw):
    """μ = ξ₀·exp(ξ₁·age + Y), where dY = −αY dt + σ dW from `y0`."""

    name: str = "milevsky_promislow"
    xi0: float = Field(gt=0)
    xi1: float = Field(ge=-1, le=1)
    alpha: float = Field(ge=0, le=20)
    sigma: float = Field(ge=0, le=5)
    y0: float = Field(default=0.0, ge=-50, le=50)

    @property
    def noise(self) -> tuple[float, float]:
        return self.sigma, self.alpha

    def _real_world_force(self, times: FloatArray) -> FloatArray:
        convexity = self.sigma**2 / 2 * decayed(2 * self.alpha, times)
        level = self.y0 * np.exp(-self.alpha * times) + convexity
        return np.asarray(self.xi0 * np.exp(self.xi1 * (self.age + times) + level))
