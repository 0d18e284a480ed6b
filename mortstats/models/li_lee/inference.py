"""Li–Lee's parameters with their standard errors, and its residuals."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mortstats.models.apc.inference import on_levels, term_errors
from mortstats.models.apc.named import LeeCarter
from mortstats.models.apc.terms import Terms
from mortstats.models.li_lee.series import relative_to, time_series_errors
from mortstats.models.results.observed import Observed, rate_residuals
from mortstats.models.results.terms import NEEDS_DATA, Term, deviation_error, deviation_term
from mortstats.records import FloatArray, IntArray

if TYPE_CHECKING:
    from mortstats.models.li_lee.fit import LiLeeFit

_HELD = "A φ that is held at its bound has no standard error"
_OF_GROUP = "The group's terms are taken as known"


def _axes(fit: "LiLeeFit") -> tuple[IntArray, IntArray]:
    return fit.youngest + np.arange(fit.A.shape[1]), fit.first_year + np.arange(fit.K.shape[1])


def _group_rates(fit: "LiLeeFit", place: int) -> FloatArray:
    return np.asarray(np.exp(fit.A[place, :, None] + np.outer(fit.B[place], fit.K[place])))


def headline_terms(fit: "LiLeeFit", place: int) -> list[Term]:
    errors, steps = time_series_errors(fit.K, fit.kappa, fit.phi, fit.covariance)
    theta, c, phi = errors[:, place]
    group, country = np.sqrt(np.diag(fit.covariance))[place :: len(fit.series)]
    return [
        Term("drift", "θ, the yearly change in K", fit.theta[place], theta),
        deviation_term(
            "volatility", "Deviation of K's shock", group, deviation_error(group, steps)
        ),
        Term("c", "Constant of κ's AR(1)", fit.c[place], c),
        Term("phi", "Share of κ that lasts a year", fit.phi[place], phi or None, _HELD),
        deviation_term(
            "kappa_volatility", "Deviation of κ's shock", country, deviation_error(country, steps)
        ),
    ]


def _unit_length(terms: Terms) -> Terms:
    size = np.linalg.norm(terms.b)
    return replace(terms, b=terms.b / size, k=terms.k * size)


def _country_errors(fit: "LiLeeFit", place: int) -> tuple[FloatArray | None, ...]:
    if fit.observed is None:
        return None, None, None
    ages, years = _axes(fit)
    window = fit.observed.surfaces[fit.series[place]].select(
        (int(ages[0]), int(ages[-1])), (int(years[0]), int(years[-1]))
    )
    departure = LeeCarter().fit(relative_to(window, _group_rates(fit, place)))
    assert departure.observed is not None
    cells, errors = term_errors(departure, departure.observed, _unit_length)
    by_age = (on_levels(values, cells.ages, ages) for values in (errors.a, errors.b[0]))
    return *by_age, on_levels(errors.k[0], cells.years, years)


def age_and_time_terms(fit: "LiLeeFit", place: int) -> list[Term]:
    (ages, years), (alpha, beta, kappa) = _axes(fit), _country_errors(fit, place)
    return [
        Term("A", "The group's level", fit.A[place], None, _OF_GROUP, by="age", at=ages),
        Term("B", "Sensitivity to K", fit.B[place], None, _OF_GROUP, by="age", at=ages),
        Term("K", "The group's index", fit.K[place], None, _OF_GROUP, by="year", at=years),
        Term("alpha", "The country's gap", fit.alpha[place], alpha, NEEDS_DATA, by="age", at=ages),
        Term("beta", "Sensitivity to κ", fit.beta[place], beta, NEEDS_DATA, by="age", at=ages),
        Term("kappa", "Its own index", fit.kappa[place], kappa, NEEDS_DATA, by="year", at=years),
    ]


def residuals(fit: "LiLeeFit", observed: Observed, place: int) -> pd.DataFrame:
    departure = fit.alpha[place, :, None] + np.outer(fit.beta[place], fit.kappa[place])
    fitted = _group_rates(fit, place) * np.exp(departure)
    return rate_residuals(observed.surfaces[fit.series[place]], *_axes(fit), fitted)
