"""The observed table itself, as a model."""

from typing import ClassVar

import numpy as np

from mortstats.demography.closure import MAX_AGE, Closure, close_rates
from mortstats.docstrings import inherit_parameters
from mortstats.models.base import CohortFit, Fit
from mortstats.models.curve import CurveModel
from mortstats.models.deterministic.law import LifeTableLaw, SurvivalCurveLaw
from mortstats.models.results.statistics import FitStatistics
from mortstats.records import FloatArray


@inherit_parameters
class LifeTable(CurveModel):
    """The observed life table itself, with no improvement and no systematic risk.

    With q the chance of dying within a year, for a life aged x::

        S(t) = (1 − q(x))·(1 − q(x + 1))· … ·(1 − q(x + t − 1))

    Parameters
    ----------
    closure : {"kannisto", "gompertz", "constant"}, default "kannisto"
        How the table goes on to age 120, if the age is known.

    References
    ----------
    Dickson, Hardy and Waters (2020), Actuarial Mathematics for Life Contingent Risks.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> table = ms.LifeTable().fit(men, ages=(65, 99))
    >>> print(f"{ms.value(ms.LifeAnnuity(), table, 0.03).value:.2f}")
    15.10
    """

    name: ClassVar[str] = "life_table"
    fit_types: ClassVar[tuple[type[Fit], ...]] = (LifeTableLaw,)

    closure: Closure = "kannisto"

    def _closed(self, survival: FloatArray, age: float | None) -> tuple[FloatArray, FitStatistics]:
        statistics = FitStatistics(
            converged=True, npar=len(survival), nobs=len(survival), squared_error=0
        )
        before = np.append(1.0, survival[:-1])
        q = 1 - np.divide(survival, before, out=np.zeros_like(survival), where=before > 0)
        if age is None or survival[-1] == 0:
            return q, statistics
        steps = np.arange(1, MAX_AGE - int(age) - len(q) + 1)
        older = -np.expm1(-close_rates(-np.log1p(-q), steps, self.closure))
        return np.concatenate([q, older, [1.0]]), statistics

    def _calibrate(self, survival: FloatArray, age: float | None) -> CohortFit:
        q, statistics = self._closed(survival, age)
        return LifeTableLaw(q=q, age=age, statistics=statistics)


@inherit_parameters
class SurvivalCurve(LifeTable):
    """A survival curve taken as it is, with no systematic risk.

    It is `LifeTable`, with the chances of survival as its parameters::

        S(t) = the t-th entry of the curve

    References
    ----------
    Dickson, Hardy and Waters (2020), Actuarial Mathematics for Life Contingent Risks.

    Examples
    --------
    >>> import mortstats as ms
    >>> law = ms.SurvivalCurve().fit_curve([0.9, 0.7, 0.4, 0.0])
    >>> print(f"{ms.value(ms.LifeAnnuity(), law, 0).value:.1f}")
    3.0
    """

    name: ClassVar[str] = "survival_curve"
    fit_types: ClassVar[tuple[type[Fit], ...]] = (SurvivalCurveLaw,)

    def _calibrate(self, survival: FloatArray, age: float | None) -> CohortFit:
        q, statistics = self._closed(survival, age)
        return SurvivalCurveLaw(survival=np.cumprod(1 - q), age=age, statistics=statistics)
