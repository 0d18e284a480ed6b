"""Laws without systematic risk: a life table, or a survival curve."""

from abc import abstractmethod
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import AfterValidator, Field, field_validator

from mortstats.arguments import PathCount, RandomSource, checked
from mortstats.demography.within_year import Fractional, between_years
from mortstats.errors import InputError
from mortstats.models.base import CohortFit, as_times
from mortstats.models.curve import checked_curve, doubts_on_curve
from mortstats.records import FloatArray, Numbers


def years_to_extinction(points: FloatArray) -> float:
    if points[-1] > 0:
        raise InputError(
            f"the survival curve ends after {len(points) - 1} years with {points[-1]:.3g} still "
            "alive, so it cannot value a whole life; give a term, or extend it to zero"
        )
    return float(np.argmax(points == 0))


class Deterministic(CohortFit):
    """A law without risk, which serves `age` and any older whole age. `fractional` is the rule within a year."""

    closed_form: ClassVar[bool] = True
    is_certain: ClassVar[bool] = True
    option_method: ClassVar[str] = "closed form"
    meanings: ClassVar[dict[str, str]] = {
        "q": "Chance of dying in the year",
        "curve": "Chance of surviving",
    }

    fractional: Fractional = "constant_force"

    @abstractmethod
    def _points(self) -> FloatArray:
        """Return survival at 0, 1, 2, … years."""

    def _from_age(self, age: float | None) -> FloatArray:
        points = self._points()
        later = 0 if age is None or self.age is None else age - self.age
        if later != int(later) or not 0 <= later < len(points) or points[int(later)] == 0:
            raise InputError(
                f"this {self.name} starts at age {self.age:g} and has no lives aged {age:g}"
            )
        return np.asarray(points[int(later) :] / points[int(later)])

    def survival(self, times: ArrayLike, age: float | None = None) -> FloatArray:
        return between_years(self._from_age(age), as_times(times), self.fractional)

    @checked
    def simulate_survival(
        self, times: ArrayLike, paths: PathCount, rng: RandomSource = 0, age: float | None = None
    ) -> FloatArray:
        return np.tile(self.survival(times, age), (paths, 1))

    def lifetime(self, age: float | None = None) -> float:
        return years_to_extinction(self._from_age(age))

    def expected_excess(self, maturity: float, strike: float, age: float | None = None) -> float:
        return max(float(self.survival(maturity, age)[0]) - strike, 0.0)


class LifeTableLaw(Deterministic):
    """A life table, whose `q` lists one-year death probabilities from now."""

    name: str = "life_table"
    q: Numbers

    @field_validator("q")
    @classmethod
    def _probabilities(cls, q: FloatArray) -> FloatArray:
        if q.ndim != 1 or not len(q) or ((q < 0) | (q > 1)).any():
            raise ValueError("must list probabilities from 0 to 1")
        return q

    def _points(self) -> FloatArray:
        return np.cumprod(np.concatenate([[1.0], 1 - self.q]))

    @checked
    def shocked(
        self, fall: Annotated[float, Field(lt=1)] = 0.2, basis: Literal["q", "m"] = "q"
    ) -> Self:
        """Return the table with every q, or every force, lower by `fall`. A closing q = 1 stays."""
        return self.replace(q=shocked_probabilities(self.q, fall, basis), observed=None)


def shocked_probabilities(q: FloatArray, fall: float, basis: Literal["q", "m"]) -> FloatArray:
    return np.where(q == 1, 1.0, q * (1 - fall) if basis == "q" else 1 - (1 - q) ** (1 - fall))


class SurvivalCurveLaw(Deterministic):
    """A curve, whose `survival` lists the chances of living 1, 2, … more years."""

    name: str = "survival_curve"
    curve: Annotated[Numbers, AfterValidator(checked_curve)] = Field(alias="survival")

    @property
    def doubts(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*super().doubts, *doubts_on_curve(self.curve))))

    def _points(self) -> FloatArray:
        return np.concatenate([[1.0], self.curve])
