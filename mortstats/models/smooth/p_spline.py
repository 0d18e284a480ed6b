"""P-splines over age and time, whose penalty along time goes on into the future."""

from typing import ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat, model_validator
from scipy import linalg

from mortstats.data.surface import Surface
from mortstats.demography.smoothing import Spacing, penalised_fit, roughness, spline_basis
from mortstats.docstrings import inherit_parameters
from mortstats.models.base import Fit
from mortstats.models.results.observed import Observed, poisson_statistics, rate_residuals
from mortstats.models.results.terms import Term
from mortstats.models.surface import SurfaceFit, SurfaceModel
from mortstats.records import FloatArray, IntArray, Numbers, Span
from mortstats.seeds import Sample

_REACHING = 4
"""The cubic splines in time that reach any one year."""
_CHOSEN = "The penalties are chosen by BIC or given, and the volatility follows from them"


class PSplineFit(SurfaceFit):
    """Log rates as B-splines in age and time, with the `coefficients` [age knot, year knot].

    `root` times standard normals is the error in the last four columns, taken row by row.
    `shock_root` times standard normals is the second difference of a new column.
    """

    name: str = "p_spline"
    first_year: int
    spacing: int = Field(ge=1)
    penalties: tuple[float, float]
    coefficients: Numbers
    root: Numbers
    shock_root: Numbers

    @model_validator(mode="after")
    def _shaped(self) -> Self:
        by_age, by_year = (basis.shape[1] for basis in self._bases(0))
        shapes = (self.coefficients.shape, self.root.shape, self.shock_root.shape)
        if shapes != ((by_age, by_year), (_REACHING * by_age,) * 2, (by_age, by_age)):
            raise ValueError("coefficients, root and shock_root do not match the ages and years")
        return self

    @property
    def _ages(self) -> IntArray:
        return np.arange(self.first_age, self.last_age + 1)

    def _years(self, horizon: int) -> IntArray:
        return np.arange(self.first_year, self.last_year - self.lead_in + horizon + 1)

    def _bases(self, horizon: int) -> tuple[FloatArray, FloatArray]:
        return spline_basis(self._ages, self.spacing), spline_basis(
            self._years(horizon), self.spacing
        )

    def _rates_at(self, ages: IntArray, sample: Sample) -> FloatArray:
        by_age, by_year = self._bases(len(ages))
        knots, known = self.coefficients.shape

        def shocks(root: FloatArray) -> FloatArray:
            return sample.with_twins(root @ sample.rng.standard_normal((len(root), sample.draws)))

        errors = shocks(self.root).reshape(knots, _REACHING, -1)
        columns = list((self.coefficients[:, -_REACHING:, None] + errors).swapaxes(0, 1))
        for _ in range(known, by_year.shape[1]):
            columns.append(2 * columns[-1] - columns[-2] + shocks(self.shock_root))
        in_years = np.tensordot(by_year[-len(ages) :, known - _REACHING :], columns, axes=1)
        # Far ahead the intervals grow without limit, and a rate must stay a number.
        return np.asarray(np.exp(np.clip(by_age[ages - self.first_age] @ in_years, -50, 50)))

    def _latest(self) -> tuple[FloatArray, FloatArray]:
        """Return what the last four columns add to the last year's log rates, and to their change."""
        by_age, by_year = self._bases(0)
        before, last = by_year[-2:, -_REACHING:]
        return np.kron(by_age, last), np.kron(by_age, last - before)

    def _estimate(self, loadings: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return a sum of the last four columns, and its standard error."""
        estimate = loadings @ self.coefficients[:, -_REACHING:].ravel()
        return estimate, np.linalg.norm(loadings @ self.root, axis=-1)

    def _headline_terms(self) -> list[Term]:
        drift = self._estimate(self._latest()[1].mean(axis=0))
        # A second difference of the columns is the change in the trend between two knots.
        shock = np.linalg.norm(self._bases(0)[0].mean(axis=0) @ self.shock_root) / self.spacing
        along_age, along_time = self.penalties
        return [
            Term("drift", "Latest yearly change in log m", *drift),
            Term("volatility", "Deviation of its change by knot", shock, note=_CHOSEN),
            Term("penalty_age", "On roughness along age", along_age, note=_CHOSEN),
            Term("penalty_time", "On roughness along time", along_time, note=_CHOSEN),
        ]

    def _detailed_terms(self) -> list[Term]:
        level, slope = map(self._estimate, self._latest())
        return [
            Term("level", "Log rate in the last year", *level, by="age", at=self._ages),
            Term("slope", "Its latest yearly change", *slope, by="age", at=self._ages),
        ]

    def _residuals(self, observed: Observed) -> pd.DataFrame:
        by_age, by_year = self._bases(0)
        fitted = np.exp(by_age @ self.coefficients @ by_year.T)
        return rate_residuals(observed.surface, self._ages, self._years(0), fitted)


@inherit_parameters
class PSpline(SurfaceModel):
    """The surface of `smooth`, continued in time by its own penalty.

    With B the cubic B-splines in age and in time, and Poisson deaths::

        log m(x, t) = Σ θ(i, j)·Bᵢ(x)·Bⱼ(t),    θ(i, j + 1) = 2·θ(i, j) − θ(i, j − 1) + shock

    The central forecast continues each age's latest smoothed trend. The intervals hold the error in
    θ, and shocks of the size that the penalties imply, scaled by the deaths' dispersion. In future
    years the penalty along age smooths the shocks, and not θ itself, so the forecast of one year
    does not depend on the horizon. It has no one-year shocks, so its first years are too sure.

    Parameters
    ----------
    spacing : int, default 5
        Years between the knots.
    penalties : (float, float), optional
        Along age, and along time. By default they minimise BIC.

    References
    ----------
    Currie, Durban and Eilers (2004), Statistical Modelling 4, 279–298.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.PSpline().fit(men, ages=(60, 89), years=(1990, 2019))
    >>> fit.forecast(10).shape
    (300, 9)
    """

    name: ClassVar[str] = "p_spline"
    fit_types: ClassVar[tuple[type[Fit], ...]] = (PSplineFit,)

    spacing: Spacing = 5
    penalties: tuple[PositiveFloat, PositiveFloat] | None = None

    def _fit(self, data: Surface, ages: Span | None) -> PSplineFit:
        window = data.select(data.select(ages).closed_ages)
        found = penalised_fit(window, self.spacing, self.penalties)
        statistics = poisson_statistics(
            window, np.exp(found.logs), found.dimension, found.converged
        )
        dispersion = found.deviance / (statistics.nobs - found.dimension)
        knots = len(found.coefficients)
        last = np.arange(found.coefficients.size).reshape(knots, -1)[:, -_REACHING:].ravel()
        covariance = linalg.inv(found.information)[np.ix_(last, last)]
        along_age, along_time = found.penalties
        of_shocks = linalg.inv(along_time * np.eye(knots) + along_age * roughness(knots))
        return PSplineFit(
            first_age=int(window.ages[0]),
            last_age=int(window.ages[-1]),
            first_year=int(window.years[0]),
            last_year=window.last_year,
            spacing=self.spacing,
            penalties=found.penalties,
            coefficients=found.coefficients,
            root=np.linalg.cholesky(dispersion * covariance),
            shock_root=np.linalg.cholesky(dispersion * of_shocks),
            statistics=statistics,
        )
