"""Estimating Li–Lee: Lee–Carter on the group, Lee–Carter on what is left, then their time series."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from mortstats.data.surface import Surface
from mortstats.docstrings import inherit_parameters
from mortstats.errors import InputError, InsufficientData
from mortstats.models.apc.named import LeeCarter
from mortstats.models.base import Fit
from mortstats.models.joint import AGES, JointModel, Sexes, female_odds
from mortstats.models.li_lee.fit import CLOSING_AGES, LiLeeFit
from mortstats.models.li_lee.series import (
    LEAST_STEPS,
    MOST_PERSISTENCE,
    estimate_time_series,
    relative_to,
)
from mortstats.models.results.statistics import FitStatistics
from mortstats.records import FloatArray, Span


class _Term(NamedTuple):
    """A Lee–Carter term a + b·k, with Σb² = 1. `k` has NaN in the years without weight."""

    a: FloatArray
    b: FloatArray
    k: FloatArray
    statistics: FitStatistics

    @classmethod
    def fitted(cls, surface: Surface) -> "_Term":
        fit = LeeCarter().fit(surface)
        assert fit.statistics is not None
        size = np.linalg.norm(fit.bx[0])
        k = np.full(len(surface.years), np.nan)
        k[fit.years - surface.years[0]] = fit.kt[0] * size
        return cls(fit.ax, fit.bx[0] / size, k, fit.statistics)


@inherit_parameters
class LiLee(JointModel):
    """Li–Lee, the Dutch and Belgian standard: a group's trend, and a country's departure from it.

    For each sex, age x and year t::

        log m(x, t) = A(x) + B(x)·K(t) + α(x) + β(x)·κ(t)
        K(t + 1) = K(t) + θ + shock
        κ(t + 1) = c + φ·κ(t) + shock

    A, B and K are Lee–Carter on the group's summed deaths. α, β and κ are the same on what is left
    of the country's. The shocks of both sexes are jointly normal. It needs the group's deaths and
    exposures, so it is fitted by `fit_population`.

    References
    ----------
    Li and Lee (2005), Demography 42, 575–594.

    Examples
    --------
    >>> import mortstats as ms
    >>> group = [ms.synthetic_population(code) for code in ("SYN_LC", "SYN_APC")]
    >>> fits = ms.LiLee().fit_population(group[0], group=group, ages=(55, 89))
    >>> print(f"{fits['male'].params['drift']:.3f}")
    -0.071
    """

    name: ClassVar[str] = "li_lee"
    fit_types: ClassVar[tuple[type[Fit], ...]] = (LiLeeFit,)
    default_ages: ClassVar[Span | None] = (0, 90)

    def _fit_series(
        self, series: Sequence[Surface], group: Sequence[Sexes], ages: Span | None
    ) -> LiLeeFit:
        if not group:
            raise InputError(
                "li_lee needs a reference group: give --reference CODE,CODE, "
                "or `group` to fit_population"
            )
        first = series[0]
        ages = ages or (first.closed_ages[0], min(first.closed_ages[1], 90))
        if ages[1] - ages[0] + 1 < CLOSING_AGES:
            raise InputError(f"li_lee needs {CLOSING_AGES} ages or more")
        pooled = [_pooled(surface, group, ages) for surface in series]
        years = max(int(surface.years[0]) for surface in pooled), first.last_weighted(1)[0]
        terms = [
            _terms(surface.select(ages, years), of_group)
            for surface, of_group in zip(series, pooled, strict=True)
        ]
        common, country = zip(*terms, strict=True)
        k, kappa = (np.array([term.k for term in part]) for part in (common, country))
        theta, c, phi, covariance, held = estimate_time_series(k, kappa, first.label)
        fit = LiLeeFit(
            population=first.population,
            sex=first.sex,
            series=tuple(surface.sex for surface in series),
            group=tuple(member[first.sex].population for member in group),
            youngest=ages[0],
            first_age=ages[0],
            last_age=ages[1],
            first_year=years[0],
            last_year=first.last_year,
            lead_in=first.last_year - years[1],
            female_odds=np.zeros(len(AGES)) if len(series) == 2 else None,
            A=[term.a for term in common],
            B=[term.b for term in common],
            K=k,
            alpha=[term.a for term in country],
            beta=[term.b for term in country],
            kappa=kappa,
            theta=theta,
            c=c,
            phi=phi,
            covariance=covariance,
            by_series=list(map(_statistics, common, country, held)),
        )
        return fit.replace(female_odds=female_odds(series, fit._central_series(1)[:, 0]))


def _pooled(surface: Surface, group: Sequence[Sexes], ages: Span) -> Surface:
    """Return the group's summed deaths and exposures, over the years that it shares with `surface`."""
    for member in group:
        if surface.sex not in member:
            code = next(iter(member.values())).population
            raise InputError(f"the reference population {code} has no table for sex {surface.sex}")
    members = [member[surface.sex] for member in group]
    everyone = (surface, *members)
    for one in everyone:
        if not one.has_counts:
            raise InsufficientData(f"{one.label}: li_lee needs deaths and exposures")
    years = max(int(one.years[0]) for one in everyone), min(one.last_year for one in everyone)
    if years[1] - years[0] < LEAST_STEPS:
        raise InsufficientData(
            f"{surface.label} and its group share under {LEAST_STEPS + 1} years of data"
        )
    windows = [one.select(ages, years) for one in members]
    pooled = Surface.from_arrays(
        windows[0].ages,
        windows[0].years,
        deaths=np.sum([window.deaths for window in windows], axis=0),
        exposure=np.sum([window.exposure for window in windows], axis=0),
        population="the reference group",
        sex=surface.sex,
    )
    return pooled.weighted(cells=np.min([window.weights for window in windows], axis=0))


def _terms(country: Surface, group: Surface) -> tuple[_Term, _Term]:
    """Return the group's term, over the country's years, and the country's departure from it."""
    group = group.select(years=(int(country.years[0]), group.last_year))
    common = _Term.fitted(group.until(country.last_year))
    known = np.flatnonzero(np.isfinite(common.k))
    first, last = known[0], known[-1]
    step = (common.k[last] - common.k[first]) / (last - first)
    later = common.k[last] + step * np.arange(1, len(country.years) - last)
    k = np.concatenate([common.k[: last + 1], later])
    rates = np.exp(common.a[:, None] + np.outer(common.b, k))
    return common._replace(k=k), _Term.fitted(relative_to(country, rates))


def _statistics(common: _Term, country: _Term, held: bool) -> FitStatistics:
    """Return the country's deviance and likelihood; the group's parameters count as given."""
    notes = list(country.statistics.notes)
    if held:
        notes.append(f"φ is held at ±{MOST_PERSISTENCE}, so that the country stays with its group.")
    converged = common.statistics.converged and country.statistics.converged
    return country.statistics.replace(converged=converged, notes=tuple(notes))
