"""Fitting the Markov aging laws, and calibrating their risk loadings."""

from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy import special

from mortstats.models.base import Fit
from mortstats.models.curves import CurveModel, checked_curve, least_squares, noted
from mortstats.models.markov import series
from mortstats.models.markov.law import MarkovAgingLaw, SubordinatedMarkovLaw
from mortstats.records import FloatArray, Span


class MarkovAging(CurveModel):
    """A whole life table as aging through `states` states at one rate λ.

    The death rate in state i is b + q·iᵖ, plus a between states i₁ and i₂. A table from birth gets
    three childhood states with free rates first. The fit maximises the likelihood of the table's
    ages at death.
    """

    name: ClassVar[str] = "markov_aging"
    fit_types: ClassVar[tuple[type[Fit], ...]] = (MarkovAgingLaw,)
    default_ages: ClassVar[Span | None] = None

    states: int = Field(default=250, ge=10, le=1000)

    def chain(self, x: FloatArray) -> series.Chain:
        """From the logs of λ, b, a, i₁, i₂ − i₁, the last state's q·iᵖ, p and the childhood rates."""
        aging, background, hump, start, length, oldest, power = np.exp(x[:7])
        i = np.arange(1, self.states + 1)
        # A state partly inside the hump takes that part of it, so the search can move the edges.
        inside = np.clip(i - start, 0, 1) * np.clip(start + length - i + 1, 0, 1)
        young_aging, young_death = np.exp(x[7:]).reshape(2, -1)
        death = np.concatenate(
            [young_death, background + hump * inside + oldest * (i / self.states) ** power]
        )
        return series.Chain(
            np.eye(1, len(death))[0], np.append(young_aging, np.full(self.states - 1, aging)), death
        )

    def _calibrate(self, survival: FloatArray, age: float | None) -> MarkovAgingLaw:
        times = np.arange(1.0, len(survival) + 1)
        died = -np.diff(survival, prepend=1, append=0)

        def errors(x: FloatArray) -> FloatArray:
            fitted = np.maximum(
                -np.diff(series.survival(self.chain(x), times), prepend=1, append=0), 1e-14
            )
            return np.asarray(
                np.sign(died - fitted) * np.sqrt(2 * np.maximum(special.kl_div(died, fitted), 0))
            )

        n, pace = self.states, self.states / (1.3 * survival.sum() + 25)
        rows = [
            (pace / 3, pace, 3 * pace), (1e-6, 1e-3, 0.1), (1e-6, 1e-3, 0.1), (1, 0.15 * n, 0.5 * n),
            (1, 0.2 * n, 0.6 * n), (0.05, 0.6, 4), (1, 5, 20),
        ]  # fmt: skip
        if age == 0:
            infant = max(died[0], 1e-3)
            rows += [(0.1, rate, 6) for rate in (3, 1.5, 0.7)]
            rows += [(1e-6, infant * share, 3) for share in (2.5, 0.3, 0.1)]
        lower, start, upper = np.log(rows).T
        x, statistics = least_squares(errors, [start], lower, upper, 150)
        chain, (aging, background, hump, first, length, oldest, power) = (
            self.chain(x),
            np.exp(x[:7]),
        )
        note = (
            f"λ = {aging:.5g}, b = {background:.4g}, a = {hump:.4g}, i₁ = {first:.1f}, "
            f"i₂ = {first + length:.1f}, q = {oldest / n**power:.4g}, p = {power:.4g}."
        )
        error = ((series.survival(chain, times) - survival) ** 2).sum()
        return MarkovAgingLaw(
            alpha=chain.alpha, aging_rates=chain.aging, death_rates=chain.death, age=age,
            statistics=noted(statistics, note).replace(squared_error=error, nobs=len(survival)),
        )  # fmt: skip


class SubordinatedMarkov(CurveModel):
    """Least squares on P(0, t), equation 26, with every rate and starting chance free.

    A curve fixes the mean of the index and not its spread: a smaller ν with slower rates fits as
    well or better. Give `nu` whenever the fit is to measure risk.
    """

    name: ClassVar[str] = "subordinated_markov"
    fit_types: ClassVar[tuple[type[Fit], ...]] = (SubordinatedMarkovLaw,)
    default_ages: ClassVar[Span | None] = (65, 89)

    states: int = Field(default=5, ge=1, le=30)
    nu: float | None = Field(default=None, ge=0, le=20)

    def _calibrate(self, survival: FloatArray, age: float | None) -> SubordinatedMarkovLaw:
        n, times = self.states, np.arange(1.0, len(survival) + 1)

        def parts(x: FloatArray) -> tuple[series.Chain, float]:
            alpha = np.append(1, x[2 * n - 1 : 3 * n - 2])
            chain = series.Chain(alpha / alpha.sum(), x[n : 2 * n - 1], x[:n])
            return chain, x[-1] if self.nu is None else self.nu

        def errors(x: FloatArray) -> FloatArray:
            chain, nu = parts(x)
            return series.survival(chain, times, nu) - survival

        pace = n / (survival.sum() + 0.5 + 5 * survival[-1])
        free = self.nu is None
        start = [*[0.002] * (n - 1), *[pace] * n, *[0.02] * (n - 1), *[0.3] * free]
        lower = [*[0] * (n - 1), *[1e-6] * n, *[0] * (n - 1), *[1e-6] * free]
        x, statistics = least_squares(
            errors, [start], lower, [*[5] * (2 * n - 1), *[100] * (n - 1), *[20] * free], 1000
        )
        chain, nu = parts(x)
        if free:
            statistics = noted(
                statistics, "A curve does not determine nu: set it before measuring risk."
            )
        return SubordinatedMarkovLaw(
            alpha=chain.alpha, aging_rates=chain.aging, death_rates=chain.death, nu=nu, age=age,
            statistics=statistics,
        )  # fmt: skip


class Loadings(NamedTuple):
    """`law` is the risk-neutral law; its `statistics` hold the calibration's squared error."""

    u: FloatArray
    nu1: float
    law: SubordinatedMarkovLaw


def fit_loadings(
    law: SubordinatedMarkovLaw,
    errors: Callable[[SubordinatedMarkovLaw], FloatArray],
    *,
    per_state: bool = False,
    nu1: float | None = None,
) -> Loadings:
    """The u, and ν₁ unless given, that minimise the squared `errors` of the loaded law."""
    count, free = len(law.alpha) if per_state else 1, nu1 is None

    def loaded(x: FloatArray) -> SubordinatedMarkovLaw:
        return law.with_loadings(x[:count], x[-1] if nu1 is None else nu1)

    x, statistics = least_squares(
        lambda x: errors(loaded(x)), [[0.95] * count + [0.3] * free],
        [0.05] * count + [0] * free, [20] * (count + free),
    )  # fmt: skip
    return Loadings(
        x[:count], float(x[-1] if nu1 is None else nu1), loaded(x).replace(statistics=statistics)
    )


def calibrate_loadings(
    law: SubordinatedMarkovLaw, survival: ArrayLike, *, per_state: bool = False
) -> Loadings:
    """Equation 40: the loadings that best match market-implied survival to years 1, 2, …."""
    curve = checked_curve(survival)
    times = np.arange(1.0, len(curve) + 1)
    return fit_loadings(law, lambda loaded: loaded.survival(times) - curve, per_state=per_state)
