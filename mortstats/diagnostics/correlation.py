"""Correlation between cohorts as a function of the gap d between their years of birth.

| Structure | Correlation at gap d ≥ 1 |
|---|---|
| independent | 0 |
| banded | c at d = 1, else 0 |
| linear | c·max(0, 1 − d/L) |
| geometric | c·φᵈ |
| equal | c |

Each is (1 − c)·I + c·B for a fixed B, so one eigendecomposition of B gives the likelihood of every
c, and shows for which c the matrix is positive definite.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cmp_to_key, lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from mortstats.diagnostics.result import HypothesisTest, upper_tail
from mortstats.diagnostics.statistics import centred
from mortstats.records import FloatArray, IntArray
from mortstats.seeds import stream

Structure = Literal["independent", "banded", "linear", "geometric", "equal", "shrinkage"]
MIN_EIGENVALUE = 1e-3
_REFINED_SHAPES = 12
_SHAPES: dict[Structure, FloatArray] = {
    "banded": np.zeros(1),
    "linear": np.r_[2.0:20, 20.0:50:2, 50.0:201:10],
    "geometric": np.concatenate([np.arange(0.1, 0.79, 0.02), np.arange(0.8, 0.995, 0.01)]),
    "equal": np.zeros(1),
}
_ROW_STRUCTURES = np.repeat(list(_SHAPES), [len(shapes) for shapes in _SHAPES.values()])
_ROW_SHAPES = np.concatenate(list(_SHAPES.values()))
_ROWS = [np.flatnonzero(structure == _ROW_STRUCTURES) for structure in _SHAPES]
_KEPT_EDGES = np.cumsum([0, *(min(len(rows), _REFINED_SHAPES) for rows in _ROWS)]).tolist()
_KEPT = [slice(*edges) for edges in pairwise(_KEPT_EDGES)]
"""Where each structure's shapes stand among those that are refined."""
_NINTHS = np.linspace(0, 1, 9)
_TIED = 1e-10


@dataclass(frozen=True, eq=False)
class CorrelationFit:
    """A fitted structure. `level` is c, or the shrinkage intensity; `shape` is any L or φ."""

    structure: Structure
    level: float
    shape: float | None
    npar: int | None
    loglik: float
    bic: float | None
    matrix: FloatArray


def structured_matrix(
    structure: Structure, level: float, shape: float | None, born: IntArray
) -> FloatArray:
    gaps = np.abs(born[:, None] - born)
    return np.where(gaps == 0, 1.0, level * _base(structure, np.array([shape or 0.0]), gaps)[0])


def _base(structure: Structure, shapes: FloatArray, gaps: IntArray) -> FloatArray:
    shape = shapes[:, None, None]
    if structure == "linear":
        return np.asarray(np.maximum(1 - gaps / shape, 0))
    if structure == "geometric":
        return np.asarray(shape**gaps)
    return np.asarray(np.ones_like(shape) * (gaps <= 1 if structure == "banded" else gaps >= 0))


class _Spectra(NamedTuple):
    """A row for each shape of each structure. B's eigenvalues are 1 + `slopes`; all their `vectors` stand side by side.

    `levels` is a grid of c, on which R has the eigenvalues 1 / `inverses`, and those `log_dets`.
    """

    slopes: FloatArray
    vectors: FloatArray
    levels: FloatArray
    inverses: FloatArray
    log_dets: FloatArray


@lru_cache(maxsize=12)
def _spectra(offsets: tuple[int, ...]) -> _Spectra:
    born = np.array(offsets)
    gaps = np.abs(born[:, None] - born)
    bases = [_base(structure, shapes, gaps) for structure, shapes in _SHAPES.items()]
    values, vectors = np.linalg.eigh(np.concatenate(bases))
    slopes = values - 1
    room = 1 - MIN_EIGENVALUE
    high = np.minimum(room / np.maximum(-slopes[:, 0], 1e-9), 1.0)
    low = -room / np.maximum(slopes[:, -1], 1.0) * np.isin(_ROW_STRUCTURES, ("banded", "equal"))
    levels = np.linspace(low, high, 41, axis=1)
    spectra = 1 + levels[:, :, None] * slopes[:, None, :]
    side_by_side = np.concatenate(vectors, axis=1)
    return _Spectra(slopes, side_by_side, levels, 1 / spectra, np.log(spectra).sum(axis=-1))


def _first_least(losses: FloatArray) -> IntArray:
    """Find the least loss on the last axis. Ties to within rounding go to the first, on any machine."""
    return np.asarray((losses <= losses.min(axis=-1, keepdims=True) + _TIED).argmax(axis=-1))


def _best_of_each(z: FloatArray, born: IntArray) -> Iterator[tuple[Structure, float, float, float]]:
    """Return each structure with its likeliest level and shape, and their loss."""
    yield "independent", 0.0, 0.0, len(born)
    slopes, vectors, levels, inverses, log_dets = _spectra(tuple(np.abs(born - born[0]).tolist()))
    turned = z @ vectors
    along = np.einsum("tv,tv->v", turned, turned).reshape(slopes.shape) / (len(z) - 1)
    losses = log_dets + (inverses @ along[:, :, None])[..., 0]
    # Only the most promising shapes get their c refined. Those at c = 0 tie, and go by their slope there.
    lowest = losses.min(axis=1)
    slopes_at_zero = (slopes * (1 - along)).sum(axis=1)
    at_zero = np.abs(lowest - len(born)) < _TIED
    promise = np.where(at_zero, len(born) + _TIED * np.tanh(slopes_at_zero), lowest)
    best_first = [rows[np.argsort(promise[rows], kind="stable")] for rows in _ROWS]
    kept = np.concatenate([np.sort(rows[:_REFINED_SHAPES]) for rows in best_first])
    slopes, along, levels, losses = (part[kept] for part in (slopes, along, levels, losses))
    ones = np.ones(len(born))
    shapes = np.arange(len(kept))
    for _ in range(3):
        best = _first_least(losses)
        low = levels[shapes, np.maximum(best - 1, 0)]
        high = levels[shapes, np.minimum(best + 1, levels.shape[1] - 1)]
        levels = low[:, None] + (high - low)[:, None] * _NINTHS
        spectra = levels[:, :, None] * slopes[:, None, :]
        spectra += 1
        losses = np.log(spectra) @ ones + (np.reciprocal(spectra) @ along[:, :, None])[..., 0]
    for structure, own in zip(_SHAPES, _KEPT, strict=True):
        row, column = divmod(int(_first_least(losses[own].ravel())), len(_NINTHS))
        level = float(levels[own][row, column])
        loss = float(losses[own][row, column])
        shape = _ROW_SHAPES[kept][own][row] if level else _SHAPES[structure][0]
        yield structure, level, round(float(shape), 6), loss


def _loglik(loss: float, rows: int, count: int) -> float:
    """Return the log-likelihood, from the `loss` log|R| + tr(R⁻¹S). One row is spent on the means."""
    return float(-(rows - 1) / 2 * (loss + count * math.log(2 * math.pi)))


def standardised(residuals: FloatArray) -> FloatArray:
    return np.asarray((residuals - residuals.mean(axis=0)) / residuals.std(axis=0, ddof=1))


def fit_structures(residuals: FloatArray, birth_years: IntArray) -> list[CorrelationFit]:
    """Fit each structure to residuals [time, cohort]: the best BIC first, and last the shrinkage."""
    return list(structures_by_merit(residuals, birth_years))


def structures_by_merit(residuals: FloatArray, born: IntArray) -> Iterator[CorrelationFit]:
    """Yield the fits of `fit_structures`, and build each matrix only when it is asked for."""
    z = standardised(residuals)
    rows, count = z.shape
    found = []
    for structure, level, shape, loss in _best_of_each(z, born):
        npar = 0 if structure == "independent" else 1 + (len(_SHAPES[structure]) > 1)
        loglik = _loglik(loss, rows, count)
        bic = npar * math.log(rows) - 2 * loglik
        found.append((structure, level, shape if npar == 2 else None, npar, loglik, bic))
    # Structures can coincide, as all do at c = 0; the earlier one then comes first on any machine.
    by_bic = cmp_to_key(_difference)
    found.sort(key=lambda fit: by_bic(fit[-1]))
    for fit in found:
        yield CorrelationFit(*fit, matrix=structured_matrix(*fit[:3], born))
    yield _shrinkage(z, structured_matrix(*found[0][:3], born))


def _difference(first: float, second: float) -> int:
    return 0 if abs(first - second) < 1e-7 else int(np.sign(first - second))


def _shrinkage(z: FloatArray, target: FloatArray) -> CorrelationFit:
    """Shrink towards the best structure by Schäfer and Strimmer's intensity, kept positive definite."""
    rows, count = z.shape
    sample = z.T @ z / (rows - 1)
    squares = z**2
    variances = rows / (rows - 1) ** 3 * (squares.T @ squares - (z.T @ z) ** 2 / rows)
    apart = ~np.eye(count, dtype=bool)
    distance = max(float(((sample - target)[apart] ** 2).sum()), 1e-12)
    floor = MIN_EIGENVALUE / np.linalg.eigvalsh(target)[0]
    intensity = float(min(max(variances[apart].sum() / distance, floor), 1.0))
    matrix = intensity * target + (1 - intensity) * sample
    loss = np.linalg.slogdet(matrix)[1] + np.trace(np.linalg.solve(matrix, sample))
    loglik = _loglik(loss, rows, count)
    return CorrelationFit("shrinkage", intensity, None, None, loglik, None, matrix)


def paper_hypothesis(residuals: FloatArray) -> tuple[HypothesisTest, HypothesisTest]:
    """Test Iwanik's (14) for adjacent cohorts: 0.3 between neighbours and 0 between the others.

    Fisher's z for each pair, in the order of `np.triu_indices`; then all pairs at once. The paper
    accepts (14) if no pair is rejected, so the second `p_value` is the smallest of the first.
    """
    rows, count = residuals.shape
    z = _pair_scores(residuals.T)
    null = _pair_null(rows, count)
    p = 2 * special.ndtr(-np.abs(z))
    calibrated = [upper_tail(np.sort(null[:, i]), np.abs(z[[i]])) for i in range(len(z))]
    largest = np.abs(z).max(keepdims=True)
    together = upper_tail(np.sort(null.max(axis=1)), largest)
    return (
        HypothesisTest("pair", z, p, np.concatenate(calibrated)),
        HypothesisTest("all_pairs", largest, p.min(keepdims=True), together),
    )


def hypothesised_matrix(count: int) -> FloatArray:
    return structured_matrix("banded", 0.3, None, np.arange(count))


def _pair_scores(panels: FloatArray) -> FloatArray:
    count, rows = panels.shape[-2:]
    unit = centred(panels)
    unit /= np.linalg.norm(unit, axis=-1, keepdims=True)
    first, second = np.triu_indices(count, 1)
    estimates = (unit[..., first, :] * unit[..., second, :]).sum(axis=-1)
    estimates = np.clip(estimates, -1 + 1e-12, 1 - 1e-12)
    expected = hypothesised_matrix(count)[first, second]
    return np.asarray((np.arctanh(estimates) - np.arctanh(expected)) * np.sqrt(rows - 3))


@cache
def _pair_null(rows: int, count: int) -> FloatArray:
    shocks = stream(0, "hypothesis 14", rows, count).standard_normal((4_999, count, rows))
    return np.abs(_pair_scores(np.linalg.cholesky(hypothesised_matrix(count)) @ shocks))
