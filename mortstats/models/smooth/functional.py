"""Hyndman and Ullah's model: Lee–Carter on smoothed curves, with several components."""

from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from mortstats.data.surface import Surface
from mortstats.docstrings import inherit_parameters
from mortstats.models.base import Fit
from mortstats.models.results.observed import Observed, poisson_statistics, rate_residuals
from mortstats.models.results.terms import Term
from mortstats.models.smooth.curves import Components, smoothed_by_year
from mortstats.models.surface import SurfaceFit, SurfaceModel
from mortstats.records import FloatArray, IntArray, Span
from mortstats.seeds import Sample


class FunctionalFit(SurfaceFit):
    """Log rates as the `curves` of some principal components."""

    name: str = "functional"
    curves: Components

    @property
    def _ages(self) -> IntArray:
        return np.arange(self.first_age, self.last_age + 1)

    @property
    def _years(self) -> IntArray:
        return self.last_year - self.lead_in - np.arange(self.curves.scores.shape[1])[::-1]

    def _rates_at(self, ages: IntArray, sample: Sample) -> FloatArray:
        return np.exp(self.curves.simulate(ages - self.first_age, sample))

    def _headline_terms(self) -> list[Term]:
        return self.curves.headline_terms()

    def _detailed_terms(self) -> list[Term]:
        return self.curves.detailed_terms(self._ages, self._years)

    def _residuals(self, observed: Observed) -> pd.DataFrame:
        return rate_residuals(observed.surface, self._ages, self._years, np.exp(self.curves.fitted))


@inherit_parameters
class Functional(SurfaceModel):
    """Hyndman–Ullah: each year's rates are smoothed over age, and the curves' components are forecast.

    With f the smoothed log rate at age x in year t::

        f(x, t) = a(x) + Σ b(x)·k(t) + e(x, t)

    Each year is smoothed by a Poisson P-spline. b are the curves' principal components, and k their
    scores. The first score goes on as an ARIMA(1, 1, 0) with drift, and the others as AR(1) series.
    e is what the components leave, and is drawn anew each year. Unlike the published method, no year
    is dropped as an outlier: give it weight 0 instead.

    Parameters
    ----------
    components : int, default 6
        The most components that are kept.
    parameter_uncertainty : bool, default False
        Whether each scenario draws its own drift and means, by their standard errors.

    References
    ----------
    Hyndman and Ullah (2007), Computational Statistics and Data Analysis 51, 4942–4956.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.Functional(components=3).fit(men, ages=(55, 89), years=(1990, 2019))
    >>> fit.curves.scores.shape
    (3, 30)
    """

    name: ClassVar[str] = "functional"
    fit_types: ClassVar[tuple[type[Fit], ...]] = (FunctionalFit,)

    components: int = Field(default=6, ge=1, le=20)
    parameter_uncertainty: bool = False

    def _fit(self, data: Surface, ages: Span | None) -> FunctionalFit:
        window = data.select(data.select(ages).closed_ages)
        smoothed = smoothed_by_year(window)
        uncertain = self.parameter_uncertainty
        curves = Components.of(smoothed, self.components, trending=True, uncertain=uncertain)
        window = window.select(years=(int(smoothed.years[0]), int(smoothed.years[-1])))
        fitted = np.exp(curves.fitted)
        return FunctionalFit(
            first_age=int(window.ages[0]),
            last_age=int(window.ages[-1]),
            last_year=window.last_year,
            curves=curves,
            statistics=poisson_statistics(window, fitted, curves.parameters, smoothed.converged),
        )
