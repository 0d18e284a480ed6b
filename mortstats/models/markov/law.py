"""The Coxian aging law, and the same on a gamma clock (Liu and Lin 2012)."""

from typing import Annotated, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, Field, model_validator
from scipy import interpolate, optimize, special

from mortstats.arguments import PathCount, RandomSource, checked
from mortstats.errors import InputError
from mortstats.models.base import CohortFit, as_times
from mortstats.models.markov import series
from mortstats.models.results.explained import REAL_WORLD
from mortstats.records import FloatArray, Numbers


class MarkovAgingLaw(CohortFit):
    """A law whose lives start in state i with chance `alpha[i]`, then age or die at its rates."""

    closed_form: ClassVar[bool] = True
    option_method: ClassVar[str] = "closed form"
    meanings: ClassVar[dict[str, str]] = {
        "alpha": "Chance of starting there",
        "aging_rates": "Rate of moving on",
        "death_rates": "Rate of dying",
        "nu": "Variance of the clock, a year",
    }
    counted_by: ClassVar[str] = "state"

    name: str = "markov_aging"
    alpha: Numbers
    aging_rates: Numbers
    death_rates: Numbers

    @model_validator(mode="after")
    def _a_chain(self) -> Self:
        count = len(self.alpha)
        shapes = (self.alpha.shape, self.death_rates.shape, self.aging_rates.shape)
        if shapes != ((count,), (count,), (count - 1,)):
            raise ValueError(
                "alpha and death_rates need an entry per state, and aging_rates one fewer"
            )
        if min(self.alpha.min(), self.death_rates.min(), self.aging_rates.min(initial=0)) < 0:
            raise ValueError("alpha and the rates must not be negative")
        if abs(self.alpha.sum() - 1) > 1e-6:
            raise ValueError(f"alpha must sum to 1, not {self.alpha.sum():g}")
        if self.death_rates[-1] == 0:
            raise ValueError("the last state needs a positive death rate")
        return self

    @property
    def chain(self) -> series.Chain:
        """The states and rates, as the series for survival take them."""
        return series.Chain(self.alpha / self.alpha.sum(), self.aging_rates, self.death_rates)

    def survival(self, times: ArrayLike, age: float | None = None) -> FloatArray:
        self.check_age(age)
        return series.survival(self.chain, as_times(times))

    @checked
    def simulate_survival(
        self, times: ArrayLike, paths: PathCount, rng: RandomSource = 0, age: float | None = None
    ) -> FloatArray:
        """Repeat the expected survival on every path, as the index has no systematic risk."""
        return np.tile(self.survival(times, age), (paths, 1))

    def expected_excess(self, maturity: float, strike: float, age: float | None = None) -> float:
        return max(float(self.survival(maturity, age)[0]) - strike, 0.0)

    def with_market_price_of_risk(self, price: float) -> Self:
        raise InputError(
            f"{self.name} has no Brownian risk; use the Markov loadings or the Wang transform"
        )


class SubordinatedMarkovLaw(MarkovAgingLaw):
    """A fit of `SubordinatedMarkov`, or the same law with parameters that you give.

    With γ a gamma process of mean t and variance ν·t, and S₀ the survival of the chain::

        S(t) = S₀(γ(t))

    Parameters
    ----------
    alpha : array-like
        The chance of starting in each state.
    aging_rates : array-like
        The rate of moving on, from each state but the last.
    death_rates : array-like
        The rate of dying in each state.
    nu : float
        ν.

    References
    ----------
    Liu and Lin (2012), European Actuarial Journal 2, 105–127.

    Examples
    --------
    >>> import mortstats as ms
    >>> law = ms.SubordinatedMarkovLaw(
    ...     alpha=[1, 0], aging_rates=[0.1], death_rates=[0.01, 0.15], nu=0.5
    ... )
    >>> law.survival_quantile([10, 20], 0.95).round(3)
    array([0.763, 0.405])
    """

    name: str = "subordinated_markov"
    # The gamma functions overflow long after a clock of tiny ν has become a plain one.
    nu: Annotated[float, Field(ge=0, le=100), AfterValidator(lambda nu: nu if nu > 1e-12 else 0.0)]

    def survival(self, times: ArrayLike, age: float | None = None) -> FloatArray:
        """Return the term structure P(0, t)."""
        self.check_age(age)
        return series.survival(self.chain, as_times(times), self.nu)

    def survival_variance(self, times: ArrayLike) -> FloatArray:
        """Return the variance of the survival index.

        Parameters
        ----------
        times : array-like
            Years from now, ascending.

        Returns
        -------
        ndarray
            One for each time.
        """
        chain = self.chain
        chances = series.event_chances(2 * chain.theta, as_times(times), self.nu)
        mean_square = chances @ chain.alive_twice(chances.shape[1])
        return np.asarray(np.maximum(mean_square - self.survival(times) ** 2, 0))

    def survival_quantile(self, times: ArrayLike, level: float) -> FloatArray:
        """Return a quantile of the survival index: S₀ at the opposite quantile of the clock, as S₀ falls.

        Parameters
        ----------
        times : array-like
            Years from now, ascending.
        level : float
            Strictly between 0 and 1.

        Returns
        -------
        ndarray
            One for each time.
        """
        if not 0 < level < 1:
            raise InputError("a quantile's level lies strictly between 0 and 1")
        clock = as_times(times)
        if self.nu:
            clock = self.nu * special.gammainccinv(np.maximum(clock, 1e-300) / self.nu, level)
        return series.survival(self.chain, clock)

    def given_index(self, index: float) -> Self:
        """Return the law of the survivors once S(s) = `index`: its `survival(t − s)` is P(s, t)."""
        if not 0 < index <= 1:
            raise InputError("a survival index lies above 0 and at most at 1")
        chain = self.chain
        chances = series.event_chances(chain.theta, np.array([self._clock_at(index)]), 0.0)[0]
        alive = chances @ chain.states(len(chances))
        unstated = dict.fromkeys(("age", "statistics", "origin", "adjusted_from", "observed"))
        return self.replace(alpha=alive / alive.sum(), caveats=self.doubts, **unstated)

    def _clock_at(self, index: float) -> float:
        """Return the time at which S₀ equals `index`."""
        chain = self.chain
        latest = 32.0
        while True:
            chances = series.event_chances(chain.theta, np.array([latest]), 0.0)[0]
            alive = chain.alive(len(chances))
            if chances @ alive < index:
                break
            latest *= 2
        events = np.arange(len(chances))
        factorials = special.gammaln(events + 1.0)

        def gap(clock: float) -> float:
            mean = chain.theta * clock
            return float(np.exp(special.xlogy(events, mean) - mean - factorials) @ alive - index)

        return float(optimize.brentq(gap, 0, latest, xtol=1e-13)) if gap(0) > 0 else 0.0

    def expected_excess(self, maturity: float, strike: float, age: float | None = None) -> float:
        """Return the excess by equation 38 of Liu and Lin (2012), with the series in place of eigenvectors."""
        if self.nu == 0 or not 0 < strike < 1 or maturity == 0:
            return super().expected_excess(maturity, strike, age)
        self.check_age(age)
        chain = self.chain
        clock = self._clock_at(strike)
        shape = maturity / self.nu
        chances = series.event_chances(chain.theta, np.array([maturity]), self.nu)[0]
        events = np.arange(len(chances))
        early = special.gammainc(shape + events, clock * (1 / self.nu + chain.theta))
        in_money = special.gammainc(shape, clock / self.nu)
        return max(float((chances * early) @ chain.alive(len(chances)) - strike * in_money), 0.0)

    @checked
    def simulate_survival(
        self, times: ArrayLike, paths: PathCount, rng: RandomSource = 0, age: float | None = None
    ) -> FloatArray:
        at = as_times(times)
        if self.nu == 0 or at[-1] == 0:
            return super().simulate_survival(times, paths, rng, age)
        self.check_age(age)
        shapes = np.diff(at, prepend=0) / self.nu
        steps = np.random.default_rng(rng).standard_gamma(shapes, (paths, len(at)))
        clocks = self.nu * steps.cumsum(axis=1)
        grid = np.linspace(0, 1, 600) ** 2 * max(clocks.max(), 1.0)
        survival = interpolate.CubicSpline(grid, series.survival(self.chain, grid))
        return np.asarray(np.clip(survival(clocks), 0, 1))

    @checked
    def with_loadings(self, u: ArrayLike, nu1: float) -> Self:
        """Return the risk-neutral law under the paper's two loadings.

        Parameters
        ----------
        u : float or array-like
            Multiplies every rate; or one factor for each state.
        nu1 : float
            Added to ν.

        Returns
        -------
        SubordinatedMarkovLaw
            The loaded law.
        """
        factors = np.asarray(u, dtype=np.float64)
        if factors.shape not in ((), (1,), self.alpha.shape) or not (factors > 0).all() or nu1 < 0:
            raise InputError("loadings need a positive u, or one per state, and nu1 of 0 or more")
        shown = ", ".join(f"{factor:.6g}" for factor in np.atleast_1d(factors))
        measure = f"risk-neutral (Markov loadings u = {shown}, nu1 = {nu1:.6g})"
        if self.measure != REAL_WORLD:
            measure += f" of a law that is {self.measure}"
        factors = np.broadcast_to(factors, self.alpha.shape)
        return self.replace(
            aging_rates=self.aging_rates * factors[:-1],
            death_rates=self.death_rates * factors,
            nu=self.nu + nu1,
            measure=measure,
            adjusted_from=self.real_world(),
        )
