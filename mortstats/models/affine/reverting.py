"""The two mean-reverting intensities of Luciano and Vigna (2005), in closed form."""

import math
from abc import abstractmethod
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator
from scipy import special

from mortstats.arguments import PathCount, RandomSource, checked
from mortstats.models.affine.dahl import DahlLaw
from mortstats.models.base import BrownianFit, CohortFit, as_times
from mortstats.numerics.quadrature import decayed
from mortstats.records import FloatArray
from mortstats.seeds import stream


class Reverting(CohortFit):
    """A law whose μ starts at `mu0` and is drawn towards `gamma` at speed `k`."""

    closed_form: ClassVar[bool] = True
    meanings: ClassVar[dict[str, str]] = {
        "k": "Speed of the drift towards gamma",
        "gamma": "Level that μ tends to",
        "mu0": "Force of mortality now",
        "sigma": "Volatility",
        "jump_rate": "Jumps a year",
        "jump_mean": "Mean size of a jump",
    }

    k: float = Field(gt=0, le=10)
    gamma: float = Field(ge=0)
    mu0: float = Field(gt=0, le=10)

    @abstractmethod
    def as_dahl(self) -> DahlLaw:
        """Return the same law in the general affine form."""

    @checked
    def simulate_survival(
        self, times: ArrayLike, paths: PathCount, rng: RandomSource = 0, age: float | None = None
    ) -> FloatArray:
        self.check_age(age)
        return self.as_dahl().simulate_survival(times, paths, rng)


class CIRLaw(Reverting, BrownianFit):
    """dμ = k(γ − μ)dt + σ√μ dW. `risk_price` is scaled by √(μ/μ₀), which keeps that form."""

    name: str = "cir"
    sigma: float = Field(ge=0, le=5)

    @property
    def speed(self) -> float:
        """The speed of reversion, after the price of risk."""
        return self.k + self.risk_price * self.sigma / math.sqrt(self.mu0)

    @model_validator(mode="after")
    def _reverts(self) -> Self:
        if self.speed <= 0:
            raise ValueError(
                f"a market price of risk of {self.risk_price:g} leaves no mean reversion"
            )
        return self

    def as_dahl(self) -> DahlLaw:
        return DahlLaw(
            mu0=self.mu0,
            drift_slope=-self.speed,
            drift_level=self.k * self.gamma,
            variance_slope=self.sigma**2,
        )

    def survival(self, times: ArrayLike, age: float | None = None) -> FloatArray:
        """Return the solution of the Riccati equations, arranged to hold as σ goes to zero.

        The paper's printed formula does not solve them.
        """
        self.check_age(age)
        at = as_times(times)
        root = math.sqrt(self.speed**2 + 2 * self.sigma**2)
        span = decayed(root, at)
        bend = self.sigma**2 / (root + self.speed) * span
        ratio = np.divide(-np.log1p(-bend), bend, out=np.ones_like(at), where=bend > 0)
        level = 2 * self.k * self.gamma / (root + self.speed) * (span * ratio - at)
        return np.asarray(np.exp(level - self.mu0 * span / (1 - bend)))


class JumpLaw(Reverting):
    """dμ = k(γ − μ)dt + dJ, with exponential jumps of mean `jump_mean` at `jump_rate` a year."""

    name: str = "jump"
    jump_rate: float = Field(ge=0, le=100)
    jump_mean: float = Field(ge=-1, le=10)

    def as_dahl(self) -> DahlLaw:
        return DahlLaw(
            mu0=self.mu0,
            drift_slope=-self.k,
            drift_level=self.k * self.gamma,
            jump_rate=self.jump_rate,
            jump_mean=self.jump_mean,
        )

    def survival(self, times: ArrayLike, age: float | None = None) -> FloatArray:
        """Return survival by equation 4.3, arranged to hold where `jump_mean` is near −k."""
        self.check_age(age)
        at = as_times(times)
        span = decayed(self.k, at)
        grown = decayed(-self.k, at)
        # (k + J)·grown ≤ −1 is where downward jumps make the expectation infinite.
        pull = np.maximum((self.k + self.jump_mean) * grown, -1 + 1e-15)
        ratio = np.divide(special.log1p(pull), pull, out=np.ones_like(at), where=pull != 0)
        logs = self.jump_rate * (grown * ratio - at) - self.gamma * (at - span) - self.mu0 * span
        is_finite = (pull > -1 + 1e-14) | (self.jump_rate == 0)
        return np.where(is_finite, np.exp(np.minimum(logs, 700)), np.inf)

    def chance_negative(self, horizon: float, paths: int = 20_000) -> float:
        """Return the chance that a jump takes μ below zero within `horizon` years, from a fixed seed.

        Each jump is drawn given that it does not, and weighted, so rare events cost no accuracy.
        """
        if self.jump_mean >= 0 or self.jump_rate == 0:
            return 0.0
        rng = stream(0, "negative intensity")
        size = -self.jump_mean
        any_jump = -math.expm1(-self.jump_rate * horizon)
        waits = -np.log1p(-any_jump * (np.arange(paths) + 0.5) / paths) / self.jump_rate
        time = np.zeros(paths)
        force = np.full(paths, self.mu0)
        safe = np.ones(paths)
        while (jumps := (time := time + waits) < horizon).any():
            force = self.gamma + (force - self.gamma) * np.exp(-self.k * waits)
            spared = -np.expm1(-force / size)
            safe *= np.where(jumps, spared, 1)
            force += size * np.log1p(-spared * rng.random(paths))
            waits = rng.exponential(1 / self.jump_rate, paths)
        return float(any_jump * (1 - safe.mean()))
