"""Fitting the Markov aging laws, and calibrating their risk loadings."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy import special

from mortstats.arguments import checked
from mortstats.data.surface import Surface
from mortstats.docstrings import inherit_parameters
from mortstats.errors import InputError, warn
from mortstats.models.base import Fit
from mortstats.models.curve import CurveModel, checked_curve, doubts_on_curve, noted, statistics_of
from mortstats.models.markov import series
from mortstats.models.markov.law import MarkovAgingLaw, SubordinatedMarkovLaw
from mortstats.numerics.least_squares import least_squares
from mortstats.records import FloatArray, Span
from mortstats.reprs import call_like

_LEAST_LOADING = 0.05
_GREATEST_LOADING = 20.0
_REFUSED_GAP = 0.05
"""Loadings that miss the market's survival by more than this are refused."""


@inherit_parameters
class MarkovAging(CurveModel):
    """A whole life table as a walk through states of physiological age.

    Lives move from each state to the next at one rate λ. In state i they die at the rate::

        μ(i) = b + q·iᵖ, plus a from state i₁ to state i₂

    b is a background rate, q·iᵖ the effect of ageing, and a the accident hump. A table from birth
    gets three childhood states with free rates first. The fit maximises the likelihood of the
    table's ages at death, and its notes give the parameters. The law has no systematic risk.

    Parameters
    ----------
    states : int, default 250
        The number of states after childhood.

    References
    ----------
    Liu (2012), Longevity risk: past, present and future.

    Lin and Liu (2007), North American Actuarial Journal 11, 92–109.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> law = ms.MarkovAging(states=50).fit(men, ages=(65, 99))
    >>> print(f"{law.survival(20)[0]:.2f}")
    0.53
    """

    name: ClassVar[str] = "markov_aging"
    fit_types: ClassVar[tuple[type[Fit], ...]] = (MarkovAgingLaw,)
    default_ages: ClassVar[Span | None] = None

    states: int = Field(default=250, ge=10, le=1000)

    def chain(self, x: FloatArray) -> series.Chain:
        """Build the chain from the logs of λ, b, a, i₁, i₂ − i₁, the last state's q·iᵖ, p and the childhood rates."""
        aging, background, hump, start, length, oldest, power = np.exp(x[:7])
        i = np.arange(1, self.states + 1)
        # A state partly inside the hump takes that part of it, so the search can move the edges.
        inside = np.clip(i - start, 0, 1) * np.clip(start + length - i + 1, 0, 1)
        young_aging, young_death = np.exp(x[7:]).reshape(2, -1)
        death = np.append(young_death, background + hump * inside + oldest * (i / i[-1]) ** power)
        aging_rates = np.append(young_aging, np.full(self.states - 1, aging))
        return series.Chain(np.eye(1, len(death))[0], aging_rates, death)

    def _calibrate(self, survival: FloatArray, age: float | None) -> MarkovAgingLaw:
        times = np.arange(1.0, len(survival) + 1)
        died = -np.diff(survival, prepend=1, append=0)

        def errors(x: FloatArray) -> FloatArray:
            alive = series.survival(self.chain(x), times)
            fitted = np.maximum(-np.diff(alive, prepend=1, append=0), 1e-14)
            deviance = 2 * np.maximum(special.kl_div(died, fitted), 0)
            return np.asarray(np.sign(died - fitted) * np.sqrt(deviance))

        n = self.states
        pace = self.states / (1.3 * survival.sum() + 25)
        rows = [
            (pace / 3, pace, 3 * pace),
            (1e-6, 1e-3, 0.1),
            (1e-6, 1e-3, 0.1),
            (1, 0.15 * n, 0.5 * n),
            (1, 0.2 * n, 0.6 * n),
            (0.05, 0.6, 4),
            (1, 5, 20),
        ]
        if age == 0:
            infant = max(died[0], 1e-3)
            rows += [(0.1, rate, 6) for rate in (3, 1.5, 0.7)]
            rows += [(1e-6, infant * share, 3) for share in (2.5, 0.3, 0.1)]
        lower, start, upper = np.log(rows).T
        search = least_squares(errors, [start], lower, upper, 150)
        chain = self.chain(search.parameters)
        aging, background, hump, first, length, oldest, power = np.exp(search.parameters[:7])
        note = (
            f"λ = {aging:.5g}, b = {background:.4g}, a = {hump:.4g}, i₁ = {first:.1f}, "
            f"i₂ = {first + length:.1f}, q = {oldest / n**power:.4g}, p = {power:.4g}."
        )
        error = ((series.survival(chain, times) - survival) ** 2).sum()
        law = MarkovAgingLaw(**chain._asdict(), age=age, statistics=statistics_of(search))
        return noted(law, note, squared_error=error, nobs=len(survival))


@inherit_parameters
class SubordinatedMarkov(CurveModel):
    """A Markov model of ageing that runs on a random clock.

    The survival index is::

        S(t) = S₀(γ(t))

    S₀ is the survival of a life that walks through the states, and may die in each. The clock γ is
    a gamma process with mean t and variance ν·t. Every rate and starting chance is free, and
    minimises the squared error in expected survival.

    Parameters
    ----------
    states : int, default 5
        The number of states.
    nu : float, optional
        ν. Give it whenever the fit is to measure risk: a curve fixes the mean of the index and not
        its spread, and a smaller ν with slower rates fits as well or better.

    References
    ----------
    Liu and Lin (2012), European Actuarial Journal 2, 105–127, equation 26.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> law = ms.SubordinatedMarkov(nu=0.5).fit(men, ages=(65, 89))
    >>> print(f"{law.survival(10)[0]:.2f}")
    0.82
    """

    name: ClassVar[str] = "subordinated_markov"
    fit_types: ClassVar[tuple[type[Fit], ...]] = (SubordinatedMarkovLaw,)
    default_ages: ClassVar[Span | None] = (65, 89)

    states: int = Field(default=5, ge=1, le=30)
    nu: float | None = Field(default=None, ge=0, le=20)

    if TYPE_CHECKING:

        def fit(
            self, data: Surface, *, ages: Span | None = None, years: Span | None = None
        ) -> SubordinatedMarkovLaw: ...

        def fit_curve(
            self, survival: ArrayLike, age: float | None = None
        ) -> SubordinatedMarkovLaw: ...

    def _calibrate(self, survival: FloatArray, age: float | None) -> SubordinatedMarkovLaw:
        n = self.states
        times = np.arange(1.0, len(survival) + 1)

        def parts(x: FloatArray) -> tuple[series.Chain, float]:
            alpha = np.append(1, x[2 * n - 1 : 3 * n - 2])
            chain = series.Chain(alpha / alpha.sum(), x[n : 2 * n - 1], x[:n])
            return chain, x[-1] if self.nu is None else self.nu

        def errors(x: FloatArray) -> FloatArray:
            chain, nu = parts(x)
            return series.survival(chain, times, nu) - survival

        pace = n / (survival.sum() + 0.5 + 5 * survival[-1])
        free = self.nu is None
        # Death rates, aging rates and starting odds: each one's least, first and greatest value.
        ranges = [(0, 0.002, 5)] * (n - 1) + [(1e-6, pace, 5)] * n + [(0, 0.02, 100)] * (n - 1)
        if free:
            ranges.append((1e-6, 0.3, 20))
        lower, start, upper = np.transpose(ranges)
        search = least_squares(errors, [start], lower, upper, 1000)
        chain, nu = parts(search.parameters)
        caveats = ["A curve does not determine nu: set it before measuring risk"] if free else []
        return SubordinatedMarkovLaw(
            **chain._asdict(), nu=nu, age=age, statistics=statistics_of(search), caveats=caveats
        )


class Loadings(NamedTuple):
    """What `calibrate_loadings` finds.

    Attributes
    ----------
    u : ndarray
        The factor on the rates: one, or one for each state.
    nu1 : float
        What is added to ν.
    law : SubordinatedMarkovLaw
        The risk-neutral law. Its ``statistics`` hold the calibration's squared error.

    Examples
    --------
    >>> import mortstats as ms
    >>> law = ms.SubordinatedMarkovLaw(alpha=[1], aging_rates=[], death_rates=[0.05], nu=0.5)
    >>> u, nu1, market = ms.calibrate_loadings(law, [0.96, 0.92, 0.88], nu1=0)
    >>> u.round(2)
    array([0.85])
    """

    u: FloatArray
    nu1: float
    law: SubordinatedMarkovLaw

    def __repr__(self) -> str:
        return call_like("Loadings", self._asdict())


def fit_loadings(
    law: SubordinatedMarkovLaw,
    errors: Callable[[SubordinatedMarkovLaw], FloatArray],
    *,
    per_state: bool = False,
    nu1: float | None = None,
) -> tuple[Loadings, str | None]:
    """Return the u, and ν₁ unless given, that minimise the loaded law's squared `errors`; and any fault."""
    count = len(law.alpha) if per_state else 1

    def loaded(x: FloatArray) -> SubordinatedMarkovLaw:
        return law.with_loadings(x[:count], x[-1] if nu1 is None else nu1)

    start = [0.95] * count + ([0.3] if nu1 is None else [])
    lower = [_LEAST_LOADING] * count + ([0] if nu1 is None else [])
    search = least_squares(lambda x: errors(loaded(x)), [start], lower, _GREATEST_LOADING)
    x = search.parameters
    statistics = statistics_of(search)
    fault = None
    if x[:count].min() < 1.001 * _LEAST_LOADING or x.max() > 0.999 * _GREATEST_LOADING:
        fault = f"a loading is at its bound, {_LEAST_LOADING:g} or {_GREATEST_LOADING:g}"
    elif nu1 is None and x[-1] < 1e-6 and (statistics.squared_error or 0) > 1e-10:
        fault = "nu1 is at its bound, 0; give nu1 = 0 to hold it there"
    elif not statistics.converged:
        fault = "the search did not converge"
    caveats = law.doubts
    if statistics.npar > statistics.nobs:
        caveats += ("There are more loadings than quotes, so other loadings fit as well",)
    adjusted = loaded(x).replace(statistics=statistics, caveats=caveats)
    return Loadings(x[:count], float(x[-1] if nu1 is None else nu1), adjusted), fault


@checked
def calibrate_loadings(
    law: SubordinatedMarkovLaw,
    survival: ArrayLike,
    *,
    per_state: bool = False,
    nu1: Annotated[float, Field(ge=0)] | None = None,
) -> Loadings:
    """Find the Markov loadings that best match the survival that a market implies.

    With P(t) the expected survival once every rate is multiplied by u and ν is raised by ν₁, it
    minimises::

        Σ (P(t) − survival[t])²

    A fit on a bound, or one that misses the curve by over 0.05, raises `InputError`.

    Parameters
    ----------
    law : SubordinatedMarkovLaw
        The real-world law.
    survival : array-like
        The market's survival to years 1, 2, ….
    per_state : bool, default False
        Whether each state has its own u.
    nu1 : float, optional
        Holds ν₁ at this value.

    Returns
    -------
    Loadings
        u, ν₁ and the risk-neutral law.

    References
    ----------
    Liu and Lin (2012), European Actuarial Journal 2, 105–127, equation 40.

    Examples
    --------
    >>> import mortstats as ms
    >>> law = ms.SubordinatedMarkovLaw(
    ...     alpha=[1, 0], aging_rates=[0.1], death_rates=[0.01, 0.15], nu=0.5
    ... )
    >>> implied = law.with_loadings(0.9, 0.3).survival(range(1, 26))
    >>> loadings = ms.calibrate_loadings(law, implied)
    >>> print(f"{loadings.u[0]:.2f} {loadings.nu1:.2f}")
    0.90 0.30
    """
    curve = checked_curve(survival)
    times = np.arange(1.0, len(curve) + 1)
    loadings, fault = fit_loadings(
        law, lambda loaded: loaded.survival(times) - curve, per_state=per_state, nu1=nu1
    )
    gaps = loadings.law.survival(times) - curve
    worst = int(np.abs(gaps).argmax())
    miss = f"The largest miss is {gaps[worst]:+.4f}, at {worst + 1} years"
    if fault or abs(gaps[worst]) > _REFUSED_GAP:
        raise InputError(f"the calibration is refused: {fault or 'it fits badly'}. {miss}")
    adjusted = noted(loadings.law, f"{miss}.").with_caveats(*doubts_on_curve(curve))
    warn(adjusted.doubts)
    return loadings._replace(law=adjusted)
