"""A graduated table."""

from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import model_validator

from mortstats.arguments import as_numbers
from mortstats.demography.closure import MAX_AGE
from mortstats.errors import InputError
from mortstats.models.graduation.laws import LAWS, LawName
from mortstats.models.results.observed import Observed, rate_residuals
from mortstats.models.results.terms import Term
from mortstats.models.saved import derived_law
from mortstats.models.surface import SurfaceFit
from mortstats.records import FloatArray, IntArray, Numbers, NumbersWithGaps
from mortstats.seeds import Sample

_NOT_FIXED = "A parameter that is at a limit, or has no effect, has no standard error"


@derived_law
class Graduation(SurfaceFit):
    """What `graduate` returns: a table from the first fitted age to 120, with no improvement.

    It prices as it is, and `read_basis` takes it as its ``table``. For a run's settings, write
    `table` to a CSV file. The errors in its parameters do not enter a price.

    Attributes
    ----------
    law : str
        The law that was fitted.
    estimates : ndarray
        Its parameters, in the order of `Fit.params`.
    errors : ndarray
        Their standard errors.

    Examples
    --------
    >>> import mortstats as ms
    >>> table = ms.graduate(ms.synthetic_population("SYN_LC")["male"], "makeham")
    >>> ms.read_basis(table=table, improvements="none").describe()
    'Makeham graduation of SYN_LC male in 2019, with no improvements'
    """

    name: str = "graduation"
    law: LawName
    estimates: Numbers
    errors: NumbersWithGaps

    @model_validator(mode="after")
    def _one_for_each_parameter(self) -> Self:
        names = LAWS[self.law].meanings
        if {self.estimates.shape, self.errors.shape} != {
            (len(names),)
        } or self.estimates.min() <= 0:
            raise ValueError(
                f"{self.law} needs an error and a positive estimate of {', '.join(names)}"
            )
        return self

    @property
    def is_certain(self) -> bool:
        return True

    @property
    def closed_form(self) -> bool:
        return True

    @property
    def year(self) -> int:
        return self.last_year - self.lead_in

    @property
    def title(self) -> str:
        whose = "" if self.origin is None else f" of {self.origin.population} {self.origin.sex}"
        return f"{LAWS[self.law].label} graduation{whose} in {self.year}"

    def rates(self, ages: ArrayLike) -> FloatArray:
        """Return the law's central death rates.

        Parameters
        ----------
        ages : array_like
            Ages last birthday, from 0.

        Returns
        -------
        ndarray
            One for each age.
        """
        at = as_numbers(ages, "ages")
        if not (at >= 0).all():
            raise InputError("ages must be 0 or more")
        return np.asarray(LAWS[self.law].rate(at, *self.estimates))

    def table(self) -> pd.DataFrame:
        """Return the table, in the form that a basis's file may have.

        Returns
        -------
        DataFrame
            A row for each ``age``, with ``q``, the chance of dying within the year.
        """
        ages = np.arange(self.first_age, MAX_AGE + 1)
        q = np.where(ages < MAX_AGE, -np.expm1(-self.rates(ages)), 1.0)
        return pd.DataFrame({"age": ages, "q": q})

    def survival(self, times: ArrayLike, age: float | None = None) -> FloatArray:
        return np.asarray(self.simulate_survival(times, 1, 0, age)[0])

    @property
    def _modelled_ages(self) -> tuple[int, int]:
        return self.first_age, MAX_AGE

    def _rates_at(self, ages: IntArray, sample: Sample) -> FloatArray:
        return np.repeat(self.rates(ages)[..., None], sample.paths, axis=2)

    def _extended(self, met: FloatArray, oldest: FloatArray, ages: IntArray) -> FloatArray:
        """Give the ages past the fitted ones the law's own rates, in place of a closure."""
        met[:] = self.rates(ages)[..., None]
        return met

    @property
    def _label(self) -> str:
        return f"{LAWS[self.law].label} graduation"

    def _headline_terms(self) -> list[Term]:
        figures = zip(LAWS[self.law].meanings.items(), self.estimates, self.errors, strict=True)
        return [
            Term(name, meaning, value, None if np.isnan(error) else error, _NOT_FIXED)
            for (name, meaning), value, error in figures
        ]

    def _detailed_terms(self) -> list[Term]:
        return []

    def _plotted_terms(self) -> list[Term]:
        ages = np.arange(self.first_age, self.last_age + 1)
        return [Term("log_m", "Log of the death rate", np.log(self.rates(ages)), by="age", at=ages)]

    def _residuals(self, observed: Observed) -> pd.DataFrame:
        ages = np.arange(self.first_age, self.last_age + 1)
        years = np.array([self.year])
        return rate_residuals(observed.surface, ages, years, self.rates(ages)[:, None])
