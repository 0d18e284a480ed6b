"""One cohort whose force of mortality follows dμ = a·μ dt + σ·μ^β dW (Iwanik 2007)."""

import math
from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy import special

from mortstats.arguments import PathCount, RandomSource, check_simulation_size, checked
from mortstats.errors import InputError
from mortstats.models.base import BrownianFit, CohortFit, as_times
from mortstats.numerics.lognormal import black_call, excess_by_quadrature, survival_by_pde
from mortstats.numerics.quadrature import decayed, integral_from_zero
from mortstats.numerics.stepping import square_root_step, time_grid
from mortstats.records import FloatArray, Numbers, Record
from mortstats.seeds import Sample


class Diffusion(NamedTuple):
    """A diffusion's form. A `filtered` one separates the force of mortality from the noise in which it is seen."""

    beta: float
    filtered: bool


DIFFUSIONS = {
    "cohort_gaussian": Diffusion(0.0, filtered=False),
    "cohort_sqrt": Diffusion(0.5, filtered=False),
    "cohort_lognormal": Diffusion(1.0, filtered=False),
    "cohort_gaussian_filtered": Diffusion(0.0, filtered=True),
    "cohort_sqrt_filtered": Diffusion(0.5, filtered=True),
    "cohort_lognormal_filtered": Diffusion(1.0, filtered=True),
}


class CohortDiffusion(CohortFit, BrownianFit):
    """One cohort whose force of mortality follows a diffusion, with parameters that you give.

    From μ₀ now::

        dμ = a·μ dt + σ·μ^β dW

    Expected survival has a closed form for β = 0, where μ is not floored, and for β = ½. For β = 1
    it solves a partial differential equation.

    Parameters
    ----------
    a : float
        The yearly growth of μ.
    sigma : float
        Its volatility σ.
    mu0 : float
        Its value now.
    name : str, default "cohort_gaussian"
        That is β = 0. "cohort_sqrt" is β = ½, and "cohort_lognormal" β = 1.
    risk_price : float, default 0
        λ adds −λσ to the drift of μ (β = 0) or of log μ (β = 1), and −λσ·μ/√μ₀ for β = ½, which
        keeps that law affine.

    References
    ----------
    Iwanik (2007), Models for stochastic mortality, theorem 2.1 and equation 6.

    Examples
    --------
    >>> import mortstats as ms
    >>> law = ms.CohortDiffusion(a=0.09, sigma=0.0005, mu0=0.01)
    >>> law.survival([10, 20]).round(3)
    array([0.85 , 0.572])
    """

    closed_form: ClassVar[bool] = True
    meanings: ClassVar[dict[str, str]] = {
        "a": "Drift: the yearly growth of μ",
        "sigma": "Volatility",
        "mu0": "Force of mortality now",
    }

    name: str = "cohort_gaussian"
    a: float = Field(ge=-1, le=1)
    sigma: float = Field(ge=0, le=5)
    mu0: float = Field(gt=0, le=10)

    @property
    def beta(self) -> float:
        """The power of μ in its shocks."""
        return DIFFUSIONS[self.name].beta

    @property
    def survival_method(self) -> str:
        return "pde" if self.beta == 1 else "closed form"

    @property
    def option_method(self) -> str | None:
        if self.beta == 1:
            return "quadrature"
        return "closed form" if self.beta == 0 or self.sigma == 0 else None

    @property
    def growth(self) -> float:
        """The drift of μ is `inflow` + `growth`·μ."""
        shift = self.risk_price * self.sigma * self.mu0 ** (self.beta - 1)
        return float(self.a - shift * (self.beta > 0))

    @property
    def inflow(self) -> float:
        """The part of the drift that does not depend on μ."""
        return -self.risk_price * self.sigma * (self.beta == 0)

    def mean_hazard(self, times: FloatArray) -> FloatArray:
        """Return the expected integral of μ from now."""
        hazard = self.mu0 * decayed(-self.growth, times)
        return hazard + self.inflow * self._integral_of_span(times, 1) if self.inflow else hazard

    def hazard_variance(self, times: FloatArray) -> FloatArray:
        """Return the variance of that integral, for β = 0."""
        return self.sigma**2 * self._integral_of_span(times, 2)

    def _integral_of_span(self, times: FloatArray, power: int) -> FloatArray:
        # The printed M(t, T) divides by a³ and loses every digit as a nears zero; this does not.
        return integral_from_zero(lambda inside: decayed(-self.growth, inside) ** power, times)

    def survival(self, times: ArrayLike, age: float | None = None) -> FloatArray:
        """Return survival by theorem 2.1 of Iwanik (2007) for β = 0, unfloored, and ½; by his equation 6 for β = 1."""
        self.check_age(age)
        return self._moment(as_times(times), 1)

    def survival_variance(self, times: ArrayLike) -> FloatArray:
        """Return the variance of the survival index, from the law of 2μ.

        Parameters
        ----------
        times : array-like
            Years from now, ascending.

        Returns
        -------
        ndarray
            One for each time.
        """
        at = as_times(times)
        return np.asarray(np.maximum(self._moment(at, 2) - self._moment(at, 1) ** 2, 0))

    def _moment(self, times: FloatArray, power: int) -> FloatArray:
        if self.beta == 0:
            logs = power**2 * self.hazard_variance(times) / 2 - power * self.mean_hazard(times)
            return np.asarray(np.exp(np.minimum(logs, 700)))
        if self.beta == 1:
            return survival_by_pde(lambda t: power * self.mean_hazard(t), self.sigma, times)
        root = math.sqrt(self.growth**2 + 2 * power * self.sigma**2)
        span = decayed(root, times)
        loading = 2 * span / (2 * np.exp(-root * times) + (root - self.growth) * span)
        return np.asarray(np.exp(-power * self.mu0 * loading))

    def chance_negative(self, horizon: float) -> float:
        """Return the chance that μ falls below zero within `horizon` years; only β = 0 can."""
        if self.beta > 0 or self.sigma == 0 or horizon == 0:
            return 0.0
        if self.inflow:
            raise InputError("the chance of a negative rate is for the real-world law")
        # μ·exp(−at) is a Brownian motion on another clock, so the reflection principle applies.
        deviation = self.sigma * math.sqrt(decayed(2 * self.a, np.array([horizon]))[0])
        return float(2 * special.ndtr(-self.mu0 / deviation))

    def expected_excess(
        self, maturity: float, strike: float, age: float | None = None
    ) -> float | None:
        self.check_age(age)
        if self.beta == 1:
            return excess_by_quadrature(self.mean_hazard, self.sigma, maturity, strike)
        mean = float(self.survival(maturity)[0])
        if self.sigma == 0 or strike <= 0:
            return max(mean - strike, 0.0)
        if self.beta == 0.5:
            return None
        deviation = math.sqrt(self.hazard_variance(np.array([maturity]))[0])
        return black_call(mean, strike, deviation)

    @checked
    def simulate_survival(
        self, times: ArrayLike, paths: PathCount, rng: RandomSource = 0, age: float | None = None
    ) -> FloatArray:
        self.check_age(age)
        return simulate_together([self], np.eye(1), times, paths, np.random.default_rng(rng))[:, 0]


class Transition(NamedTuple):
    """One step of the diffusion: μ is multiplied by `growth` on average, and `noise` sizes its shock.

    Exact for β = 0 and 1. For β = ½ it is a squared normal with the exact mean and variance, until
    μ is so near zero that no such law exists.
    """

    beta: float
    growth: FloatArray
    noise: FloatArray

    @classmethod
    def of(cls, beta: float, a: FloatArray, sigma: FloatArray, dt: float) -> Self:
        if beta == 1:
            noise = sigma * math.sqrt(dt) * np.ones_like(a)
            return cls(beta, np.exp((a - sigma**2 / 2) * dt), noise)
        rate = np.where(a == 0, 1e-300, a)
        grown = np.expm1(rate * dt)
        span = grown / rate
        noise = sigma**2 * span / 2 if beta else sigma * np.sqrt(span * (1 + grown / 2))
        return cls(beta, 1 + grown, noise)

    def for_rows(self, rows: np.ndarray | slice) -> Self:
        return type(self)(self.beta, self.growth[rows], self.noise[rows])

    def advance(self, force: FloatArray, shocks: FloatArray) -> FloatArray:
        """Return μ one step later. `shocks` are standard normal, and may be correlated."""
        mean = force * self.growth
        if self.beta == 1:
            moved = np.exp(self.noise * shocks)
            moved *= mean
        elif self.beta == 0:
            moved = self.noise * shocks
            moved += mean
        else:
            square = mean - self.noise
            square *= mean
            np.sqrt(np.maximum(square, 0, out=square), out=square)
            moved = np.subtract(mean, square, out=mean)
            moved = np.sqrt(np.maximum(moved, 0, out=moved), out=moved) * shocks
            moved += np.sqrt(square, out=square)
            moved *= moved
        return np.asarray(moved)


def simulate_together(
    laws: Sequence[CohortDiffusion],
    correlation: FloatArray,
    times: ArrayLike,
    paths: int,
    rng: np.random.Generator,
    *,
    paired: bool = False,
) -> FloatArray:
    """Simulate the survival indices of cohorts with one β and correlated shocks: [path, cohort, time].

    If `paired`, as many antithetic twins follow the `paths`.
    """
    beta = laws[0].beta
    if any(law.beta != beta for law in laws) or correlation.shape != (len(laws), len(laws)):
        raise InputError("cohorts simulated together need one β and a correlation for each pair")
    try:
        factor = np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:
        raise InputError("the correlation matrix must be positive definite") from None
    figures = np.array([(law.growth, law.inflow, law.sigma, law.mu0) for law in laws])
    growth, inflow, sigma, start = figures.T[:, :, None]
    grid, wanted = time_grid(as_times(times), 0.5 if beta < 1 or sigma.max() < 0.2 else 0.125)
    check_simulation_size(paths * len(grid) * len(laws))
    sample = Sample.in_pairs(paths, rng) if paired else Sample(paths, rng)
    force = np.repeat(start, sample.paths, axis=1)
    logs = np.zeros((len(wanted), *force.shape))
    log_survival = np.zeros_like(force)
    independent = not np.tril(factor, -1).any()
    spans = np.diff(grid).tolist()
    steps = {dt: Transition.of(beta, growth, sigma, dt) for dt in set(spans)}
    for number, dt in enumerate(spans, start=1):
        draws = sample.rng.standard_normal((2, len(laws), paths))
        shocks, area = sample.with_twins(draws if independent else factor @ draws)
        if beta == 0.5 and len(laws) == 1:
            later = square_root_step(force, growth.item(), 0.0, sigma.item(), dt, sample.rng)
        else:
            later = steps[dt].advance(force, shocks)
            if inflow.any():
                later += inflow * dt * special.exprel(growth * dt)
        # The area under a Brownian bridge, plus a weight on its ends that integrates the mean path exactly.
        ends = np.add(force, later, out=force)
        area *= sigma * math.sqrt(dt**3 / 12) / 2**beta
        if beta:
            area *= ends if beta == 1 else np.sqrt(ends)
        ends *= dt * special.exprel(growth * dt) / (1 + np.exp(growth * dt))
        area += ends
        log_survival -= np.maximum(area, 0, out=area) if beta else area
        logs[wanted == number] = log_survival
        force = later
    return np.asarray(np.exp(logs, out=logs).T)


class CohortGroup(Record):
    """Some cohorts' laws as of `year`, the correlation of their shocks, and how the model fared."""

    laws: tuple[CohortDiffusion, ...]
    correlation: Numbers
    year: int
    selected: bool = True
    rejected: bool = False
