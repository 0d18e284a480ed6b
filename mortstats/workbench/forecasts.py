"""The errors and backtests of any model, by the routines that a run uses."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mortstats.arguments import as_names, checked
from mortstats.data.anomalies import DEFAULT_YEAR_WEIGHTS
from mortstats.data.population import Population
from mortstats.data.surface import SEXES, Sex, Surface
from mortstats.errors import InputError, InsufficientData, warn
from mortstats.findings import Findings
from mortstats.models.joint import Sexes
from mortstats.models.surface import SurfaceModel
from mortstats.selection.backtests.past_fits import PastFits
from mortstats.selection.backtests.scores import Scores, coverage, held_out
from mortstats.selection.backtests.track_record import backtest_scores
from mortstats.selection.candidates import LeagueOptions, candidate
from mortstats.selection.select import with_other_sexes
from mortstats.selection.validation.tables import add_residuals
from mortstats.selection.validation.validation import errors_of
from mortstats.workbench.progress import with_progress

_FIGURES = ("crps", "annuity_crps", "coverage_90", "bias")
_FAILURES_NAMED = 3


@checked
def forecast_residuals(
    model: str | SurfaceModel,
    surface: Surface,
    options: LeagueOptions | None = None,
    *,
    population: Population | None = None,
) -> pd.DataFrame:
    """Return a model's errors one year ahead, as a run finds them for the forecast that it prices with.

    The model is fitted to the data up to each of the last 25 years, and predicts the next. The
    manual's page "Testing the forecast" has the method.

    Parameters
    ----------
    model : str or SurfaceModel
        A name stands for the model with the options with which it competes.
    surface : Surface
        The data. Give any shock years their weights first.
    options : LeagueOptions, optional
        The ages and the window of each fit.
    population : Population, optional
        With it, a model of both sexes is fitted to both, as in a run.

    Returns
    -------
    DataFrame
        A row for each ``birth_year`` and ``year``, with the ``model``, the ``age``, the ``observed``
        and ``predicted`` death rates, and the ``residual`` in predicted deviations.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_CBD")["male"]
    >>> residuals = ms.forecast_residuals("cbd", men)
    >>> print(len(residuals), f"{residuals.residual.std():.1f}")
    275 0.9
    """
    surface.require_period("testing a forecast")
    options = options or LeagueOptions()
    chosen = _as_model(model, options)
    fits = PastFits(with_other_sexes(surface, population), options)
    today = fits.up_to(chosen, surface.sex, surface.last_year)
    up_to = partial(fits.converged, chosen, surface.sex)
    errors, _ = errors_of(today, up_to, surface, fits.oldest_age(surface.sex))
    findings = Findings()
    add_residuals(findings, chosen.name, errors)
    return findings["forecast_residuals"]


@checked
def backtest(
    models: Any,
    populations: Any,
    options: LeagueOptions | None = None,
    *,
    sexes: str | Sequence[str] = SEXES,
    year_weights: Mapping[int, float] = DEFAULT_YEAR_WEIGHTS,
    seed: int = 0,
    progress: bool = True,
) -> pd.DataFrame:
    """Forecast from several past years, and score each forecast against what followed, as a run does.

    The total is backtested too, where a run pools the scores of the two sexes for it.

    Parameters
    ----------
    models : str, SurfaceModel, a list of them, or a mapping from labels to them
        A name stands for the model with the options with which it competes. An object is used as
        it is.
    populations : Database, Population, Surface, or a list of them
        The data.
    options : LeagueOptions, optional
        The ages, the window, the horizon and the origins.
    sexes : str or list of str, optional
        Those to score. By default, all that the data have.
    year_weights : mapping of int to float, optional
        They multiply the data's own weights. By default 2020–2022 have none, as in a run.
    seed : int, default 0
        Of the scenarios, which all models share.
    progress : bool, default True
        Whether a backtest that takes over two seconds shows its progress, on standard error.

    Returns
    -------
    DataFrame
        A row for each ``model``, ``population``, ``sex`` and ``origin``. ``crps`` is the mean score
        of that many ``cells``, and lower is better; a run's is its mean over the origins, weighted
        by ``cells``. ``annuity_crps`` is that of annuities, ``coverage_90`` the share inside the 90%
        interval, and ``bias`` forecast less outcome in logs. A forecast that could not be made has
        no figures, and a ``note`` that says why.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_CBD")["male"]
    >>> scores = ms.backtest(["cbd", ms.GompertzGBM()], men)
    >>> scores.groupby("model").crps.mean().idxmin(), len(scores)
    ('cbd', 12)
    """
    options = options or LeagueOptions()
    labelled = _labelled(models, options)
    if unknown := [sex for sex in as_names(sexes) if sex not in SEXES]:
        raise InputError(f"sexes are female, male and total, not {unknown[0]!r}")
    data = _by_population(populations)
    tasks = [(code, label) for code in data for label in labelled]
    rows = []
    for code, label in with_progress(tasks, "Backtesting", shown=progress):
        surfaces = {sex: surface.weighted(year_weights) for sex, surface in data[code].items()}
        fits = PastFits(surfaces, options)
        for sex in (sex for sex in surfaces if sex in as_names(sexes)):
            key = {"model": label, "population": code, "sex": sex}
            rows += [key | row for row in _scored(labelled[label], fits, sex, options, seed)]
    return _as_table(rows)


def _scored(
    model: SurfaceModel, fits: PastFits, sex: Sex, options: LeagueOptions, seed: int
) -> Iterator[dict[str, object]]:
    surface = fits.surfaces[sex]
    try:
        held = held_out(surface, options)
    except InsufficientData as error:
        yield {"note": str(error)}
        return
    if not held:
        yield {"note": f"{surface.label}: the history is too short for a backtest"}
    found = backtest_scores(partial(fits.converged, model, sex), held, seed, surface.population)
    for origin, scores in found.items():
        figures = {"note": scores} if isinstance(scores, str) else _means(scores)
        yield {"origin": origin, **figures}


def _means(scores: Scores) -> dict[str, object]:
    return {
        "cells": len(scores.crps),
        "crps": scores.crps.mean(),
        "annuity_crps": scores.annuity_crps.mean() if len(scores.annuity_crps) else np.nan,
        "coverage_90": coverage(scores.pit, 90),
        "bias": scores.error.mean(),
        "note": "",
    }


def _as_table(rows: list[dict[str, object]]) -> pd.DataFrame:
    columns = ["model", "population", "sex", "origin", "cells", *_FIGURES, "note"]
    table = pd.DataFrame(rows, columns=columns)
    notes = table["note"][table["note"] != ""]
    if len(notes) == len(table):
        raise InsufficientData(notes.iloc[0] if rows else "the data hold none of these sexes")
    if len(notes):
        some = "; ".join(notes.unique()[:_FAILURES_NAMED])
        warn([f"{len(notes)} of {len(table)} rows have no score; see the column note. {some}"])
    return table.astype({"origin": "Int64", "cells": "Int64"})


def _as_model(model: object, options: LeagueOptions) -> SurfaceModel:
    if isinstance(model, str):
        return candidate(model, options)
    if isinstance(model, SurfaceModel):
        return model
    if isinstance(model, type) and issubclass(model, SurfaceModel):
        raise InputError(f"give a model and not its class: {model.__name__}()")
    raise InputError(
        f"a model is a name, or a model that forecasts such as LeeCarter(), not a {type(model).__name__}"
    )


def _labelled(models: Any, options: LeagueOptions) -> dict[str, SurfaceModel]:
    if isinstance(models, Mapping):
        labelled = {str(label): _as_model(model, options) for label, model in models.items()}
    else:
        is_many = isinstance(models, Iterable) and not isinstance(models, str | SurfaceModel)
        listed = [_as_model(model, options) for model in (models if is_many else [models])]
        labelled = {model.name: model for model in listed}
        if len(labelled) < len(listed):
            raise InputError('two models have one name; label them, as in {"log": …, "logit": …}')
    if not labelled:
        raise InputError("no model is given")
    return labelled


def _by_population(populations: Any) -> dict[str, Sexes]:
    found: dict[str, dict[Sex, Surface]] = {}
    for surface in _surfaces_in(populations):
        surface.require_period("a backtest")
        if found.setdefault(surface.population, {}).setdefault(surface.sex, surface) is not surface:
            raise InputError(f"{surface.label} is given twice; give each its own `population`")
    return dict(found)


def _surfaces_in(data: object) -> Iterator[Surface]:
    if isinstance(data, Surface):
        yield data
    elif isinstance(data, Population):
        yield from (data.period or data.cohort).values()
    elif isinstance(data, Mapping | list | tuple):
        for part in data.values() if isinstance(data, Mapping) else data:
            yield from _surfaces_in(part)
    else:
        raise InputError(
            f"populations must be what `read` gives, or parts of that, not a {type(data).__name__}"
        )
