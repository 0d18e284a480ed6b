"""Dahl's affine class with jumps, by its Riccati equations. The other affine laws are cases of it."""

import math
from typing import Annotated, ClassVar, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, model_validator
from scipy import special

from mortstats.arguments import PathCount, RandomSource, check_simulation_size, checked
from mortstats.models.base import BrownianFit, CohortFit, as_times
from mortstats.numerics.stepping import square_root_step, time_grid
from mortstats.records import FloatArray, Numbers

Yearly = Annotated[Numbers, BeforeValidator(lambda x: [x] if isinstance(x, int | float) else x)]
"""One number, or one per year from now; the last holds from then on."""
_TIME_STEP = 0.25
"""The longest step of a simulation, in years."""
_ZERO = np.zeros(1)
_COEFFICIENTS = ("drift_slope", "drift_level", "variance_slope", "variance_level", "jump_rate")


class DahlLaw(CohortFit, BrownianFit):
    """dμ = (drift_slope·μ + drift_level)dt + √(variance_slope·μ + variance_level) dW + dJ.

    Jumps arrive at `jump_rate` a year and are exponential with mean `jump_mean`, of either sign.
    To stay affine, `risk_price` is scaled by the volatility over its value at μ₀.
    """

    closed_form: ClassVar[bool] = True
    survival_method: ClassVar[str] = "riccati"
    meanings: ClassVar[dict[str, str]] = {
        "mu0": "Force of mortality now",
        "drift_slope": "Drift per unit of μ",
        "drift_level": "Constant part of the drift",
        "variance_slope": "Variance per unit of μ",
        "variance_level": "Constant part of the variance",
        "jump_rate": "Jumps a year",
        "jump_mean": "Mean size of a jump",
    }

    name: str = "dahl"
    mu0: float = Field(gt=0, le=10)
    drift_slope: Yearly
    drift_level: Yearly = _ZERO
    variance_slope: Yearly = _ZERO
    variance_level: Yearly = _ZERO
    jump_rate: Yearly = _ZERO
    jump_mean: float = 0.0

    @model_validator(mode="after")
    def _admissible(self) -> Self:
        if any(column.ndim != 1 or not len(column) for column in self._columns):
            raise ValueError("each coefficient is a number or a list of numbers")
        years = np.arange(max(map(len, self._columns)))
        slope, level, variance_slope, variance_level, rate = self._table(years).T
        if min(variance_slope.min(), variance_level.min(), rate.min()) < 0:
            raise ValueError("variance_slope, variance_level and jump_rate must not be negative")
        if self.risk_price and not (variance_slope.any() or variance_level.any()):
            raise ValueError(f"this {self.name} law has no Brownian risk; use the Wang transform")
        falling = (level * variance_slope < slope * variance_level) | (rate * self.jump_mean < 0)
        if (falling & (variance_slope > 0)).any():
            raise ValueError(
                "with these drifts or downward jumps, the variance could turn negative"
            )
        return self

    @property
    def _columns(self) -> list[FloatArray]:
        return [getattr(self, name) for name in _COEFFICIENTS]

    def _table(self, years: ArrayLike) -> FloatArray:
        """Return the five coefficients in each of `years`, after the price of risk."""
        at = np.asarray(years, dtype=np.int64)
        table = np.column_stack([column.take(at, mode="clip") for column in self._columns])
        if self.risk_price:
            variances = table[:, 2:4]
            volatility = np.sqrt(np.maximum(variances @ [self.mu0, 1], 0))[:, None]
            table[:, :2] -= self.risk_price * variances / np.where(volatility > 0, volatility, 1)
        return table

    def survival(self, times: ArrayLike, age: float | None = None) -> FloatArray:
        """Return exp(A − B·μ₀), with A and B integrated back from every maturity at once."""
        self.check_age(age)
        maturities = as_times(times)
        state = np.zeros(2 * len(maturities))
        years = np.arange(math.ceil(maturities[-1]))[::-1]
        for year, coefficients in zip(years, self._table(years).tolist(), strict=True):
            # The coefficients jump at each year's end, so each year is a problem of its own.
            lengths = np.clip(maturities - year, 0, 1)
            state = scipy.integrate.odeint(
                self._riccati, state, [0, 1], (coefficients, lengths), rtol=1e-10, atol=1e-12
            )[-1]
        a, b = state.reshape(2, -1)
        return np.asarray(np.exp(np.minimum(a - b * self.mu0, 700)))

    def _riccati(
        self, state: FloatArray, _: float, coefficients: list[float], lengths: FloatArray
    ) -> FloatArray:
        """Return the slopes of A and B, on a clock that crosses each maturity's part of the year in 1."""
        slope, level, variance_slope, variance_level, rate = coefficients
        b = state[len(lengths) :]
        a_slope = variance_level / 2 * b * b - level * b
        if rate and self.jump_mean:
            # Beyond this, downward jumps make expected survival infinite.
            a_slope += rate * (1 / np.maximum(1 + self.jump_mean * b, 1e-12) - 1)
        b_slope = 1 + slope * b - variance_slope / 2 * b * b
        return np.concatenate([a_slope * lengths, b_slope * lengths])

    @checked
    def simulate_survival(
        self, times: ArrayLike, paths: PathCount, rng: RandomSource = 0, age: float | None = None
    ) -> FloatArray:
        self.check_age(age)
        rng = np.random.default_rng(rng)
        grid, wanted = time_grid(as_times(times), _TIME_STEP)
        check_simulation_size(paths * len(grid))
        force = np.full(paths, self.mu0)
        hazards = np.zeros((len(grid), paths))
        coefficients = self._table(grid[:-1] + 1e-9)
        for step, (dt, now) in enumerate(zip(np.diff(grid), coefficients, strict=True)):
            force, area = _diffuse(force, dt, now, rng)
            owners = np.repeat(np.arange(paths), rng.poisson(now[4] * dt, paths))
            sizes = self.jump_mean * rng.standard_exponential(len(owners))
            left = dt * rng.random(len(owners))
            force += np.bincount(owners, sizes * np.exp(now[0] * left), paths)
            area += np.bincount(owners, sizes * left * special.exprel(now[0] * left), paths)
            hazards[step + 1] = hazards[step] + area
        return np.asarray(np.exp(-hazards[wanted]).T)


def _diffuse(
    force: FloatArray, dt: float, coefficients: FloatArray, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Take an exact step of μ without jumps. Return μ and the area under it, which has the exact mean."""
    slope, level, variance_slope, variance_level, _ = coefficients
    growth = math.exp(slope * dt)
    span = dt * special.exprel(slope * dt)
    expected = force * growth + level * span
    if variance_slope > 0:
        shift = variance_level / variance_slope
        inflow = max(level - slope * shift, 0.0)
        shifted = np.maximum(force + shift, 0)
        later = square_root_step(shifted, slope, inflow, math.sqrt(variance_slope), dt, rng) - shift
    else:
        deviation = math.sqrt(variance_level * dt * special.exprel(2 * slope * dt))
        later = expected + deviation * rng.standard_normal(len(force))
    swept = dt**2 / 2 * special.hyp1f1(1, 3, slope * dt)
    variance = np.maximum(variance_slope * (force + later) / 2 + variance_level, 0)
    bridge = np.sqrt(variance * dt**3 / 12) * rng.standard_normal(len(force))
    return later, force * span + level * swept + (later - expected) * span / (1 + growth) + bridge
