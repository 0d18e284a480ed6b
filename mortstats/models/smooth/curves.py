"""Each year's log rates as a smooth curve in age, and those curves as a few principal components."""

from typing import NamedTuple, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from mortstats.data.surface import Surface
from mortstats.demography.smoothing import LADDER, roughness, spline_basis
from mortstats.errors import InsufficientData
from mortstats.models.results.terms import Term, deviation_error, deviation_term
from mortstats.numerics.arima import ArimaIndices, estimate_autoregression
from mortstats.records import FloatArray, IntArray, Numbers, Record
from mortstats.seeds import Sample

_SPACING = 5
"""The years of age between the knots."""
_LEAST_YEARS = 8
_LEAST_AGES = 6
_ROUNDING = 1e-8
"""A component this small beside the first is rounding error."""
_AS_DATA = "The smoothed curves are taken as data"


class Smoothed(NamedTuple):
    """Smooth `logs` [year, age] of the rates, in the `years` that have `weights`."""

    years: IntArray
    weights: FloatArray
    logs: FloatArray
    converged: bool


def smoothed_by_year(window: Surface) -> Smoothed:
    """Fit a Poisson P-spline in age to each year, with the one penalty that has the least BIC."""
    if not window.has_counts:
        raise InsufficientData(f"{window.label}: this model needs deaths and exposures")
    usable = (window.weights > 0) & (window.exposure > 0) & np.isfinite(window.deaths)
    deaths = np.where(usable, window.deaths, 0).T
    kept = (deaths > 0).sum(axis=1) >= _LEAST_AGES
    if kept.sum() < _LEAST_YEARS:
        raise InsufficientData(
            f"{window.label}: {kept.sum()} years have deaths at {_LEAST_AGES} ages or more, and "
            f"{_LEAST_YEARS} such years are needed"
        )
    deaths = deaths[kept]
    exposure = np.where(usable, window.exposure, 0).T[kept]
    basis = spline_basis(window.ages, _SPACING)
    penalty = roughness(basis.shape[1])
    if window.ages[0] == 0:
        # Infants die far more than any smooth curve allows, so they get a term of their own.
        basis = np.column_stack([basis, window.ages == 0])
        penalty = np.pad(penalty, (0, 1)) + 1e-9 * np.eye(basis.shape[1])
    logs = np.log((deaths + 0.5) / np.where(exposure > 0, exposure, 1))
    fits = []
    for size in LADDER[::-1]:
        logs, bic, converged = _poisson_splines(deaths, exposure, basis, size * penalty, logs)
        fits.append((bic, logs, converged))
    _, logs, converged = min(fits, key=lambda fit: fit[0])
    return Smoothed(window.years[kept], window.weights.max(axis=0)[kept], logs, converged)


def _poisson_splines(
    deaths: FloatArray,
    exposure: FloatArray,
    basis: FloatArray,
    penalty: FloatArray,
    logs: FloatArray,
) -> tuple[FloatArray, float, bool]:
    """Iterate from `logs` [year, age]. Return the new ones, their BIC, and whether they settled."""
    seen = exposure > 0
    for _ in range(50):
        mean = exposure * np.exp(np.minimum(logs, 5))
        information = basis.T @ (mean[..., None] * basis)
        target = (mean * logs + deaths - mean) @ basis
        before = logs
        logs = np.linalg.solve(information + penalty, target[..., None])[..., 0] @ basis.T
        if converged := bool(np.abs(logs - before)[seen].max() < 1e-6):
            break
    dimension = np.trace(
        np.linalg.solve(information + penalty, information), axis1=1, axis2=2
    ).sum()
    deviance = 2 * special.kl_div(deaths, mean).sum()
    # The deviance is scaled by its own dispersion, as in the smoothing of a whole surface.
    cells = seen.sum() / len(deaths)
    return logs, seen.sum() * np.log(deviance + 1e-300) + np.log(cells) * dimension, converged


class Components(Record):
    """Curves as their `mean` [age], plus `shapes` [component, age] times `scores` [component, year].

    `process` continues the scores. `leftover` [draw, age] times standard normals is what the
    components leave of a year's curve, which is taken to be new each year.
    """

    mean: Numbers
    shapes: Numbers
    scores: Numbers
    process: ArimaIndices
    leftover: Numbers

    @model_validator(mode="after")
    def _shaped(self) -> Self:
        count = len(self.process.processes)
        by_age = (self.shapes.shape, self.leftover.shape[1:])
        if by_age != ((count, len(self.mean)), self.mean.shape) or len(self.scores) != count:
            raise ValueError("mean, shapes, scores, process and leftover do not match")
        return self

    @classmethod
    def of(cls, curves: Smoothed, most: int, *, trending: bool, uncertain: bool) -> Self:
        """Find at `most` that many components. If `trending`, the first is an ARIMA(1, 1, 0).

        The others are AR(1) series. Scores are interpolated over the years that have no curve.
        """
        shares = curves.weights / curves.weights.sum()
        mean = shares @ curves.logs
        centred = curves.logs - mean
        _, sizes, shapes = np.linalg.svd(np.sqrt(shares)[:, None] * centred, full_matrices=False)
        rank = max(int((sizes > _ROUNDING * sizes[0]).sum()), 1)
        count = min(most, rank)
        shapes *= np.where(shapes.sum(axis=1, keepdims=True) < 0, -1, 1)
        years = np.arange(curves.years[0], curves.years[-1] + 1)
        scores = [np.interp(years, curves.years, centred @ shape) for shape in shapes[:count]]
        processes = [
            estimate_autoregression(series, int(trending and not number), uncertain).processes[0]
            for number, series in enumerate(scores)
        ]
        leftover = (sizes[:, None] * shapes)[count:rank]
        return cls(
            mean=mean,
            shapes=shapes[:count],
            scores=scores,
            process=ArimaIndices(processes=tuple(processes), correlation=np.eye(count)),
            leftover=leftover if len(leftover) else np.zeros((1, len(mean))),
        )

    @property
    def fitted(self) -> FloatArray:
        """The curves [age, year] that the components give."""
        return np.asarray(self.mean[:, None] + self.shapes.T @ self.scores)

    @property
    def parameters(self) -> int:
        """The number of parameters, with each curve counted by the dimensions that the curves span."""
        count, years = self.scores.shape
        dimensions = count + np.count_nonzero(self.leftover.any(axis=1))
        return int(dimensions + count * (dimensions + years - 1 - count))

    def simulate(self, rows: IntArray, sample: Sample) -> FloatArray:
        """Simulate the curves [year, column, path] at `rows` [year, column] of the ages."""
        horizon = len(rows)
        shocks = self.process.shocks(horizon, sample.draws, sample.rng).transpose(1, 2, 0)
        scores = self.process.mean(horizon)[..., None] + sample.with_twins(shocks)
        normals = sample.rng.standard_normal((horizon, len(self.leftover), sample.draws))
        curves = self.mean[rows, None] + self.shapes.T[rows] @ scores
        return np.asarray(curves + self.leftover.T[rows] @ sample.with_twins(normals))

    def headline_terms(self, prefix: str = "") -> list[Term]:
        first = self.process.processes[0]
        count = self.scores.shape[1] - first.order[1]
        kind, meaning = ("drift", "Yearly change in") if first.order[1] else ("mean", "Mean of")
        error = deviation_error(first.sigma, count - 1)
        return [
            Term(f"{prefix}{kind}", f"{meaning} the first score", *first.long_run_mean(count)),
            deviation_term(f"{prefix}volatility", "Deviation of its shock", first.sigma, error),
        ]

    def detailed_terms(self, ages: IntArray, years: IntArray, prefix: str = "") -> list[Term]:
        terms = [Term(f"{prefix}a", "Mean curve", self.mean, None, _AS_DATA, "age", ages)]
        for number, (shape, score) in enumerate(
            zip(self.shapes, self.scores, strict=True), start=1
        ):
            terms.append(
                Term(f"{prefix}b{number}", "Component", shape, None, _AS_DATA, "age", ages)
            )
            terms.append(
                Term(f"{prefix}k{number}", "Its score", score, None, _AS_DATA, "year", years)
            )
        return terms
