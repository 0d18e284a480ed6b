"""What the frameworks share: a starting curve B(0, T), of which B(t, T) is a martingale."""

import math
from abc import abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, field_validator

from mortstats.arguments import PathCount, RandomSource, checked
from mortstats.demography.within_year import between_years
from mortstats.models.base import CohortFit, Fit, as_times
from mortstats.models.curve import checked_curve
from mortstats.models.deterministic.law import SurvivalCurveLaw, years_to_extinction
from mortstats.records import FloatArray, Numbers


class Framework(CohortFit):
    """A moving curve: `survival` lists B(0, 1), B(0, 2), …, and `volatility` is yearly and proportional."""

    takes_discount: ClassVar[bool] = False
    """Whether its parameter `discount` lists the prices of bonds."""
    takes_cbd: ClassVar[bool] = False
    """Whether its volatilities may come from a CBD fit."""

    curve: Numbers = Field(alias="survival")

    @field_validator("curve")
    @classmethod
    def _falling(cls, curve: FloatArray) -> FloatArray:
        if checked_curve(curve)[0] == 0:
            raise ValueError("must start above zero")
        return curve

    @classmethod
    def start_from(
        cls, fit: Fit, age: float | None = None, years: int | None = None, **parameters: Any
    ) -> Self:
        """Start from any fit's expected survival: for `years`, or else to the end of life."""
        times = np.arange(1, (years or math.ceil(fit.lifetime(age))) + 1)
        age = getattr(fit, "age", None) if age is None else age

        def curve_of(law: Fit) -> FloatArray:
            curve = law.survival(times, age)
            if years is None:
                curve[-1] = 0
            return curve

        curve = curve_of(fit)
        real_world = fit.real_world()
        if real_world is not None:
            expected = curve if real_world is fit else curve_of(real_world)
            real_world = SurvivalCurveLaw(survival=expected, age=age)
        fields = {
            "survival": curve,
            "age": age,
            "measure": f"pricing measure of the framework, on a {fit.measure} curve",
            "caveats": fit.doubts,
            "adjusted_from": real_world,
        }
        return cls(**(fields | parameters))

    @property
    def closed_form(self) -> bool:
        return True

    @property
    def _points(self) -> FloatArray:
        return np.append(1.0, self.curve)

    def survival(self, times: ArrayLike, age: float | None = None) -> FloatArray:
        self.check_age(age)
        return between_years(self._points, as_times(times))

    def lifetime(self, age: float | None = None) -> float:
        self.check_age(age)
        return years_to_extinction(self._points)

    @abstractmethod
    def _evolve(self, forces: FloatArray, years: int, rng: np.random.Generator) -> FloatArray:
        """Move the one-year forward forces [path, year] on by `years`. Past years stay as realised."""

    def simulate_curves(self, time: int, paths: int, rng: np.random.Generator) -> FloatArray:
        """Draw B(time, T) for T = 0, 1, …: the index so far, then its expectation from there on."""
        alive = self._points[self._points > 0]
        forces = np.tile(-np.diff(np.log(alive)), (paths, 1))
        curves = np.zeros((paths, len(self._points)))
        curves[:, 0] = 1
        curves[:, 1 : len(alive)] = np.exp(
            -self._evolve(forces, min(time, len(alive) - 1), rng).cumsum(axis=1)
        )
        return curves

    @checked
    def simulate_survival(
        self, times: ArrayLike, paths: PathCount, rng: RandomSource = 0, age: float | None = None
    ) -> FloatArray:
        self.check_age(age)
        at = as_times(times)
        curves = self.simulate_curves(math.ceil(at[-1]), paths, np.random.default_rng(rng))
        return between_years(curves, at)
