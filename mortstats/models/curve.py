"""Models that are calibrated to one survival curve."""

from abc import abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from mortstats.arguments import MAX_HORIZON, as_numbers, checked
from mortstats.data.surface import Surface
from mortstats.demography.life_tables import LAST_RELIABLE_AGE
from mortstats.errors import InputError, InsufficientData
from mortstats.models.base import CohortFit
from mortstats.models.estimator import Model
from mortstats.models.results.observed import Observed
from mortstats.models.results.statistics import FitStatistics
from mortstats.numerics.least_squares import Search
from mortstats.records import FloatArray, Span

Law = TypeVar("Law", bound=CohortFit)


class CurveModel(Model):
    """The base of the models that are calibrated to one survival curve.

    Parameters
    ----------
    birth_year : int, optional
        The cohort whose curve ``fit`` takes. By default it takes the last period table that has
        weight; or from a cohort table, the last cohort with all the ages.
    """

    default_ages: ClassVar[Span | None] = (65, 99)

    birth_year: int | None = None

    if TYPE_CHECKING:

        def fit(
            self, data: Surface, *, ages: Span | None = None, years: Span | None = None
        ) -> CohortFit: ...

    @checked
    def fit_curve(self, survival: ArrayLike, age: float | None = None) -> CohortFit:
        """Calibrate to a survival curve that you give.

        Parameters
        ----------
        survival : array-like
            The chances of living 1, 2, … more years.
        age : float, optional
            The age of those lives now.

        Returns
        -------
        CohortFit
            The calibrated law.
        """
        curve = checked_curve(survival)
        fit = self._calibrate(curve, age).replace(observed=Observed(self, curve=curve.copy()))
        return fit.with_caveats(*doubts_on_curve(curve))

    @abstractmethod
    def _calibrate(self, survival: FloatArray, age: float | None) -> CohortFit: ...

    def _fit(self, data: Surface, ages: Span | None) -> CohortFit:
        window = data.select(ages)
        window = window.select(window.closed_ages)
        force, source, years = self._force(window)
        # A cohort dies out, and a table runs out of people, before the last age.
        held = len(force) - int(np.argmax(np.isfinite(force[::-1])))
        needed = max(held, LAST_RELIABLE_AGE + 1 - window.ages[0])
        if len(gaps := window.ages[:needed][np.isnan(force[:needed])]):
            raise InsufficientData(f"{data.label}: {source} has no rate at age {gaps[0]}")
        fit = self.fit_curve(np.exp(-np.cumsum(force[:held])), float(window.ages[0]))
        assert fit.statistics is not None
        note = f"Fitted to {source}, ages {window.ages[0]}-{window.ages[held - 1]}."
        notes = (note, *fit.statistics.notes)
        return fit.replace(statistics=fit.statistics.replace(notes=notes, fitted_years=years))

    def _force(self, window: Surface) -> tuple[FloatArray, str, Span | None]:
        """Return the force by age, its source in words, and its years if it is a period table's."""
        force = window.force_of_mortality
        born = self.birth_year
        if born is None and window.basis == "period":
            year = window.until_last_weighted().last_year
            return force[:, year - window.years[0]], f"the period table of {year}", (year, year)
        if born is None:
            reliable = window.ages <= max(LAST_RELIABLE_AGE, window.ages[0])
            whole = np.isfinite(force[reliable]).all(axis=0)
            born = int(window.years[whole][-1]) if whole.any() else window.last_year
        return window.along_cohort(force, born), f"the cohort born in {born}", None


def checked_curve(survival: ArrayLike) -> FloatArray:
    curve = as_numbers(survival, "a survival curve")
    is_list = curve.ndim == 1 and 0 < len(curve) <= MAX_HORIZON
    if not is_list or not ((curve >= 0) & (np.diff(curve, prepend=1) <= 0)).all():
        raise InputError("a survival curve lists chances from 1 down to 0 that never rise")
    return curve


def doubts_on_curve(curve: FloatArray) -> list[str]:
    if curve[0] == 1 and len(curve) > 1 and curve[1] < 1:
        return ["The survival curve starts at 1, but its first entry is for one year from now"]
    return []


def statistics_of(search: Search) -> FitStatistics:
    notes = []
    if len(search.parameters) > search.points:
        notes.append("There are more parameters than points, so other values fit as well.")
    if not search.converged:
        notes.append("The search ran out of steps.")
    return FitStatistics(
        converged=search.converged,
        npar=len(search.parameters),
        nobs=search.points,
        squared_error=search.squared_error,
        notes=notes,
    )


def noted(law: Law, note: str, **changes: Any) -> Law:
    """Return the law with one more note, and any other `changes`, in its statistics."""
    assert law.statistics is not None
    notes = (*law.statistics.notes, note)
    return law.replace(statistics=law.statistics.replace(notes=notes, **changes))


def gompertz_start(survival: FloatArray) -> tuple[float, float]:
    """Return a rough force of mortality now and its growth, from which calibrations start."""
    force = -np.diff(np.log(np.maximum(survival, 1e-12)), prepend=0)
    if (used := np.flatnonzero(force > 0)).size < 3:
        raise InsufficientData("the survival curve must fall in three years or more")
    slope, level = np.polyfit(used + 0.5, np.log(force[used]), 1)
    return float(np.exp(level)), float(np.clip(slope, 0.001, 0.3))
