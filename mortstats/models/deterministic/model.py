"""The observed table itself, as a model."""

from typing import ClassVar

import numpy as np

from mortstats.demography.closure import MAX_AGE, Closure, close_rates
from mortstats.models.base import CohortFit, Fit, FitStatistics
from mortstats.models.curve import CurveModel
from mortstats.models.deterministic.law import LifeTableLaw, SurvivalCurveLaw
from mortstats.records import FloatArray


class LifeTable(CurveModel):
    """The observed table itself, continued to the end of life by `closure` if the age is known."""

    name: ClassVar[str] = "life_table"
    fit_types: ClassVar[tuple[type[Fit], ...]] = (LifeTableLaw,)

    closure: Closure = "kannisto"

    def _closed(self, survival: FloatArray, age: float | None) -> tuple[FloatArray, FitStatistics]:
        statistics = FitStatistics(
            converged=True, npar=len(survival), nobs=len(survival), squared_error=0
        )
        points = np.concatenate([[1.0], survival])
        q = 1 - np.divide(
            points[1:], points[:-1], out=np.zeros_like(survival), where=points[:-1] > 0
        )
        if age is None or survival[-1] == 0:
            return q, statistics
        steps = np.arange(1, MAX_AGE - int(age) - len(q) + 1)
        return np.concatenate(
            [q, -np.expm1(-close_rates(-np.log1p(-q), steps, self.closure)), [1.0]]
        ), statistics

    def _calibrate(self, survival: FloatArray, age: float | None) -> CohortFit:
        q, statistics = self._closed(survival, age)
        return LifeTableLaw(q=q, age=age, statistics=statistics)


class SurvivalCurve(LifeTable):
    name: ClassVar[str] = "survival_curve"
    fit_types: ClassVar[tuple[type[Fit], ...]] = (SurvivalCurveLaw,)

    def _calibrate(self, survival: FloatArray, age: float | None) -> CohortFit:
        q, statistics = self._closed(survival, age)
        return SurvivalCurveLaw(survival=np.cumprod(1 - q), age=age, statistics=statistics)
