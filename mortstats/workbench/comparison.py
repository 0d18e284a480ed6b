"""How well several fits explain the same deaths."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mortstats.arguments import checked
from mortstats.errors import InputError, InsufficientData, warn
from mortstats.models.joint import JointFit
from mortstats.models.results.observed import poisson_figures
from mortstats.models.results.statistics import FitStatistics
from mortstats.models.surface import SurfaceFit

_COUNTS = ["deaths", "exposure", "weight"]


@checked
def compare(fits: Any) -> pd.DataFrame:
    """Compare fits by likelihood, on the cells that all of them have.

    Each fit's rates are held against the deaths by Poisson's law, whatever its own link. A fit keeps
    its own parameters, and all of them are counted, so the comparison is fairest for fits to the
    same cells. A warning says if they are not. A model of both sexes counts half of its parameters.

    Parameters
    ----------
    fits : list of SurfaceFit, or a mapping from labels to them
        Fits to the deaths and exposures of one population and sex. A saved fit needs `Fit.with_data`.

    Returns
    -------
    DataFrame
        A row for each ``model``, with the lowest BIC first: its ``loglik``, ``deviance``, ``npar``,
        ``nobs``, ``aic`` and ``bic``, whether it ``converged``, and its own cells that were
        ``left_out``.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_APC")["male"]
    >>> window = {"ages": (55, 89), "years": (1990, 2019)}
    >>> fits = [model.fit(men, **window) for model in (ms.LeeCarter(), ms.APC())]
    >>> ms.compare(fits).model.tolist()
    ['apc', 'lc']
    """
    labelled = _labelled(fits)
    cells = {label: _cells(label, fit) for label, fit in labelled.items()}
    common = pd.concat(cells, axis=1, join="inner")
    if not len(common):
        raise InsufficientData("these fits have no age and year in common")
    first, *others = labelled
    for label in others:
        if not np.allclose(common[label][_COUNTS], common[first][_COUNTS], rtol=1e-9):
            raise InputError(f"{first} and {label} were fitted to different deaths or weights")
    if any(len(own) > len(common) for own in cells.values()):
        warn(
            [f"The fits are of different cells, and are compared on the {len(common):,} they share"]
        )
    rows = [_row(label, fit, common[label], len(cells[label])) for label, fit in labelled.items()]
    return pd.DataFrame(rows).sort_values("bic", ignore_index=True)


def _labelled(fits: Any) -> dict[str, SurfaceFit]:
    listed = list(fits.values()) if isinstance(fits, Mapping) else fits
    if not isinstance(listed, list | tuple) or not listed:
        raise InputError("fits must be a list of fits, or a mapping from labels to them")
    for fit in listed:
        if not isinstance(fit, SurfaceFit):
            raise InputError(f"only fits to a surface can be compared, not a {type(fit).__name__}")
    labels = list(map(str, fits)) if isinstance(fits, Mapping) else [fit.name for fit in listed]
    if len(set(labels)) < len(labels):
        raise InputError('two fits have one name; label them, as in {"log": …, "logit": …}')
    return dict(zip(labels, listed, strict=True))


def _cells(label: str, fit: SurfaceFit) -> pd.DataFrame:
    """Return the counts and the fitted rate of each cell, by age and year."""
    if fit.statistics is None:
        raise InputError(f"{label} was not estimated as one model, so it has no likelihood")
    if isinstance(fit, JointFit) and fit.sex not in fit.series:
        raise InputError(f"{label} is the total of two sexes; compare each sex apart")
    residuals = fit.residuals()
    surface = fit._observed_surface()
    if surface is None or not surface.has_counts:
        raise InsufficientData(f"{label} was fitted without deaths and exposures")
    at = residuals["age"] - surface.ages[0], residuals["year"] - surface.years[0]
    counts = (surface.deaths[at], surface.exposure[at], surface.weights[at])
    table = residuals.assign(**dict(zip(_COUNTS, counts, strict=True))).set_index(["age", "year"])
    return table.loc[table["exposure"] > 0, [*_COUNTS, "fitted"]]


def _row(label: str, fit: SurfaceFit, cells: Any, own_cells: int) -> dict[str, object]:
    assert fit.statistics is not None
    npar = fit.statistics.npar
    if isinstance(fit, JointFit) and fit.statistics.nobs > own_cells:
        npar = round(npar / len(fit.series))
    mean = cells["exposure"] * cells["fitted"]
    loglik, deviance = poisson_figures(cells["deaths"], mean, cells["weight"])
    shared = FitStatistics(converged=True, npar=npar, nobs=len(cells), loglik=loglik)
    return {
        "model": label,
        "loglik": loglik,
        "deviance": deviance,
        "npar": npar,
        "nobs": len(cells),
        "aic": shared.aic,
        "bic": shared.bic,
        "converged": fit.statistics.converged,
        "left_out": own_cells - len(cells),
    }
