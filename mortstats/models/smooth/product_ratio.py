"""The product–ratio method: one forecast of what the sexes share, and one of how they differ."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import pandas as pd
from pydantic import Field

from mortstats.data.surface import Surface
from mortstats.demography.closure import FITTED_AGES, along_line, closing_line
from mortstats.docstrings import inherit_parameters
from mortstats.errors import InsufficientData
from mortstats.models.base import Fit
from mortstats.models.joint import AGES, BOTH, JointFit, JointModel, Sexes, female_odds
from mortstats.models.results.observed import Observed, poisson_statistics, rate_residuals
from mortstats.models.results.terms import Term
from mortstats.models.smooth.curves import Components, Smoothed, smoothed_by_year
from mortstats.records import FloatArray, IntArray, Span
from mortstats.seeds import Branches, Sample

_SIGNS = (-1, 1)
"""How the ratio enters the log rates of women and of men."""
_OLDEST = 100
"""The oldest age that is fitted by default."""


class ProductRatioFit(JointFit):
    """Log rates from age `youngest`, as the `product` less the `ratio` for women, and plus it for men."""

    name: str = "product_ratio"
    product: Components
    ratio: Components

    @property
    def _ages(self) -> IntArray:
        return self.youngest + np.arange(len(self.product.mean))

    @property
    def _years(self) -> IntArray:
        return self.last_year - self.lead_in - np.arange(self.product.scores.shape[1])[::-1]

    def _central_series(self, horizon: int) -> FloatArray:
        every_age = np.tile(AGES, (horizon, 1))
        return np.array(self._simulate_series([0, 1], every_age, Sample.central()))[..., 0]

    def _simulate_series(
        self, wanted: list[int], ages: IntArray, sample: Sample
    ) -> list[FloatArray]:
        last = len(self._ages) - 1
        rows = ages - self.youngest
        oldest = np.tile(np.arange(last + 1)[-FITTED_AGES:], (len(ages), 1))
        columns = np.hstack([np.clip(rows, 0, last), oldest])
        own = sample._replace(rng=Branches(sample.rng)(self.population))
        product = self.product.simulate(columns, own)
        ratio = self.ratio.simulate(columns, own)
        beyond = (rows - last)[..., None]
        by_series = []
        for row in wanted:
            met, closing = np.split(np.exp(product + _SIGNS[row] * ratio), [ages.shape[1]], axis=1)
            start, slope = closing_line(closing.swapaxes(0, 1), self.closure)
            older = along_line(start[:, None], slope[:, None], beyond, self.closure)
            by_series.append(np.where(beyond > 0, older, met))
        return by_series

    def _series_headline(self, row: int) -> list[Term]:
        return [*self.product.headline_terms(), *self.ratio.headline_terms("ratio_")]

    def _series_details(self, row: int) -> list[Term]:
        at = self._ages, self._years
        return [*self.product.detailed_terms(*at), *self.ratio.detailed_terms(*at, "ratio_")]

    def _series_residuals(self, observed: Observed, row: int) -> pd.DataFrame:
        fitted = np.exp(self.product.fitted + _SIGNS[row] * self.ratio.fitted)
        return rate_residuals(observed.surfaces[self.series[row]], self._ages, self._years, fitted)


@inherit_parameters
class ProductRatio(JointModel):
    """The product–ratio method: both sexes together, so that their forecasts never drift apart.

    With f the smoothed log rates of `Functional`, at age x in year t::

        product = (f_men + f_women) / 2,    ratio = (f_men − f_women) / 2

    Each is forecast by its principal components. The product's first score has a drift. All the
    ratio's scores are AR(1) series, so the gap between the sexes returns to its mean. Past the
    fitted ages, each sex follows Kannisto's rule. It needs `fit_population`, with both sexes.

    Parameters
    ----------
    components : int, default 6
        The most components that are kept, of each.
    parameter_uncertainty : bool, default False
        Whether each scenario draws its own drift and means, by their standard errors.

    References
    ----------
    Hyndman, Booth and Yasmeen (2013), Demography 50, 261–283.

    Examples
    --------
    >>> import mortstats as ms
    >>> country = ms.synthetic_population("SYN_LC")
    >>> fits = ms.ProductRatio().fit_population(country, ages=(55, 89), years=(1990, 2019))
    >>> bool((fits["female"].central_rates(50) < fits["male"].central_rates(50)).all())
    True
    """

    name: ClassVar[str] = "product_ratio"
    fit_types: ClassVar[tuple[type[Fit], ...]] = (ProductRatioFit,)

    components: int = Field(default=6, ge=1, le=20)
    parameter_uncertainty: bool = False

    def _fit_series(
        self, series: Sequence[Surface], group: Sequence[Sexes], ages: Span | None
    ) -> ProductRatioFit:
        first = series[0]
        if len(series) < len(BOTH):
            raise InsufficientData(
                f"{first.label}: product_ratio needs women and men, with the same last year; "
                "give both to fit_population"
            )
        spans = np.array([surface.select(ages).closed_ages for surface in series])
        shared = (int(spans[:, 0].max()), min(int(spans[:, 1].min()), ages[1] if ages else _OLDEST))
        women, men = (smoothed_by_year(surface.select(shared)) for surface in series)
        product, ratio = (
            Components.of(
                _combined(women, men, sign, first.population),
                self.components,
                trending=sign > 0,
                uncertain=self.parameter_uncertainty,
            )
            for sign in (1, -1)
        )
        years = np.intersect1d(women.years, men.years)
        windows = [surface.select(shared, (int(years[0]), int(years[-1]))) for surface in series]
        fitted = [np.exp(product.fitted + sign * ratio.fitted) for sign in _SIGNS]
        latest = [np.interp(AGES, windows[0].ages, rates[:, -1]) for rates in fitted]
        parameters = product.parameters + ratio.parameters
        converged = women.converged and men.converged
        of_women, of_men = (
            poisson_statistics(window, rates, parameters, converged)
            for window, rates in zip(windows, fitted, strict=True)
        )
        summed = ("nobs", "loglik", "deviance")
        return ProductRatioFit(
            population=first.population,
            sex=first.sex,
            series=BOTH,
            youngest=shared[0],
            first_age=shared[0],
            last_age=shared[1],
            last_year=first.last_year,
            lead_in=first.last_year - int(years[-1]),
            female_odds=female_odds(series, np.array(latest)),
            product=product,
            ratio=ratio,
            statistics=of_women.replace(
                **{name: getattr(of_women, name) + getattr(of_men, name) for name in summed},
                notes=("These statistics are of both sexes together.",),
            ),
        )


def _combined(women: Smoothed, men: Smoothed, sign: int, population: str) -> Smoothed:
    """Return half of the men's curves plus `sign` times the women's, in the years that both have."""
    years, of_women, of_men = np.intersect1d(women.years, men.years, return_indices=True)
    if 2 * len(years) < max(len(women.years), len(men.years)):
        raise InsufficientData(f"{population}: the sexes have too few years of deaths in common")
    weights = np.minimum(women.weights[of_women], men.weights[of_men])
    logs = (men.logs[of_men] + sign * women.logs[of_women]) / 2
    return Smoothed(years, weights, logs, women.converged and men.converged)
