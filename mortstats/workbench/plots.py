"""The plots that a researcher looks at, drawn by the report's own charts."""

import html
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from mortstats import palette
from mortstats.arguments import checked
from mortstats.diagnostics.statistics import MIN_LENGTH, autocorrelation, centred
from mortstats.errors import InputError, InsufficientData, NoResiduals
from mortstats.models.base import Fit
from mortstats.models.surface import SurfaceFit, SurfaceModel
from mortstats.report import charts, residual_charts
from mortstats.report.blocks import Chart, chart
from mortstats.report.rows import Rows
from mortstats.selection.candidates import LeagueOptions
from mortstats.workbench.forecasts import forecast_residuals

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Kind = Literal[
    "parameters", "map", "age", "year", "cohort", "qq", "autocorrelation", "correlation", "scores"
]
_AXES = {"age": "Age (years)", "year": "Calendar year", "birth_year": "Year of birth"}
_LAGS = 8
_LEAST_YEARS = 10
"""A cohort needs this many years in a row for its autocorrelation, and a pair for its correlation."""
_DASHES = ("solid", "dash", "dot", "dashdot")


@checked
def plot(subject: Any, kind: Kind | None = None) -> "Figure":
    """Draw a fit's parameters or residuals, or the scores of a backtest.

    Parameters
    ----------
    subject : Fit or DataFrame
        A fit; or a table from `Fit.residuals`, `forecast_residuals` or `backtest`. For a model of
        your own that defines no residuals, its errors one year ahead are drawn.
    kind : str, optional
        "parameters", of a fit. "map", "age", "year" or "cohort", for the residuals as a heat map or
        against one of those. "qq", against the normal distribution. "autocorrelation", along each
        cohort. "correlation", between cohorts. "scores", of a backtest. By default, the first of
        these that suits the subject.

    Returns
    -------
    plotly.graph_objects.Figure
        Show it by its ``show``, or save it by its ``write_html``.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_APC")["male"]
    >>> fit = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
    >>> ms.plot(fit, "cohort").layout.xaxis.title.text
    'Year of birth'
    """
    from plotly.graph_objects import Figure

    if not isinstance(subject, Fit | pd.DataFrame):
        raise InputError(f"plot takes a fit or a table, not a {type(subject).__name__}")
    if isinstance(subject, Fit) and kind in (None, "parameters"):
        return subject.plot()
    if kind == "parameters":
        raise InputError("only a fit has parameters to draw")
    if kind == "scores" or (
        kind is None and isinstance(subject, pd.DataFrame) and "crps" in subject
    ):
        drawn = _scores(subject)
    else:
        drawn = _OF_RESIDUALS[kind or "map"](_residuals_of(subject))
    return Figure(drawn.figure).update_layout(title=drawn.caption, template="plotly_white")


def _rows(table: pd.DataFrame) -> Rows:
    return Rows("", {str(name): table[name].to_numpy() for name in table.columns})


def _residuals_of(subject: Fit | pd.DataFrame) -> pd.DataFrame:
    table = subject if isinstance(subject, pd.DataFrame) else _residuals_of_fit(subject)
    if absent := [name for name in (*_AXES, "residual") if name not in table]:
        raise InputError(
            f"these residuals have no column {absent[0]}; for one survival curve use plot_residuals"
        )
    if not len(table):
        raise InsufficientData("there are no residuals to draw")
    if table.duplicated(["age", "year"]).any():
        raise InputError("the residuals are of several models, populations or sexes; choose one")
    return table


def _residuals_of_fit(fit: Fit) -> pd.DataFrame:
    try:
        return fit.residuals()
    except NoResiduals:
        model = fit.observed and fit.observed.model
        if not (isinstance(fit, SurfaceFit) and isinstance(model, SurfaceModel) and fit.observed):
            raise
        options = LeagueOptions(ages=(fit.first_age, fit.last_age))
        return forecast_residuals(model, fit.observed.surface, options)


def _map(table: pd.DataFrame) -> Chart:
    # Deviance residuals of a large population are far wider than standard ones.
    limit = float(table["residual"].abs().quantile(0.99)) or 1.0
    trace = charts.heat(_rows(table), "year", "age", "residual", "residual", limit)
    caption = "Residuals. Stripes are patterns that the model misses."
    return chart(caption, _rows(table), [trace], _AXES["year"], _AXES["age"])


def _against(column: str, table: pd.DataFrame) -> Chart:
    means = table.groupby(column)["residual"].mean()
    traces = [
        charts.line(table[column], table["residual"], "Residuals", mode="markers"),
        charts.line(means.index, means, "Their mean", palette.ORANGE),
    ]
    caption = "Residuals. Their mean should stay near zero."
    return chart(caption, _rows(table), traces, _AXES[column], "Residual")


def _quantiles(table: pd.DataFrame) -> Chart:
    residuals = table["residual"].to_numpy()
    return residual_charts.quantile_plot(
        _rows(table), (residuals - residuals.mean()) / residuals.std()
    )


def _by_cohort(table: pd.DataFrame) -> pd.DataFrame:
    wide = table.pivot(index="year", columns="birth_year", values="residual")
    least = max(min(_LEAST_YEARS, len(wide)), MIN_LENGTH)
    wide = wide.loc[:, (wide.count() >= least) & (wide.std() > 0)]
    if not wide.shape[1]:
        raise InsufficientData(f"no cohort has residuals that vary over {least} years or more")
    return wide


def _autocorrelations(table: pd.DataFrame) -> Chart:
    series = [centred(one.dropna().to_numpy()) for _, one in _by_cohort(table).items()]
    rows = [
        {"lag": lag, "autocorrelation": float(autocorrelation(one, lag))}
        for one in series
        for lag in range(1, min(_LAGS, len(one) // 2) + 1)
    ]
    bound = 1.96 / np.sqrt(np.median([len(one) for one in series]))
    return residual_charts.autocorrelation_plot(_rows(pd.DataFrame(rows).assign(bound=bound)))


def _correlations(table: pd.DataFrame) -> Chart:
    wide = _by_cohort(table)
    matrix = wide.corr(min_periods=min(_LEAST_YEARS, len(wide)))
    cells = matrix.rename_axis(columns="other_birth_year").melt(ignore_index=False).reset_index()
    caption = "Correlation of the residuals between cohorts."
    return residual_charts.correlation_map(
        _rows(cells.astype({"other_birth_year": int})), "value", caption
    )


def _scores(table: Fit | pd.DataFrame) -> Chart:
    if not isinstance(table, pd.DataFrame) or not {"model", "origin", "crps"} <= set(table):
        raise InputError("scores are drawn from the table that backtest gives")
    cases = [name for name in ("population", "sex", "origin") if name in table]
    # Only forecasts that every model made are comparable.
    shared = table.pivot_table("crps", cases, "model", sort=False).dropna()
    if not len(shared):
        raise InsufficientData("the models have no backtest in common")
    means = shared.groupby("origin").mean()
    traces = [
        charts.line(
            means.index,
            means[model],
            html.escape(str(model), quote=False),
            palette.LINE_COLOURS[number % len(palette.LINE_COLOURS)],
            _DASHES[number % len(_DASHES)],
            "lines+markers",
        )
        for number, model in enumerate(means)
    ]
    caption = "Backtest scores, as a mean over the populations. Lower is better."
    return chart(caption, Rows("", {}), traces, "Origin of the forecast", "CRPS")


_OF_RESIDUALS: dict[str, Callable[[pd.DataFrame], Chart]] = {
    "map": _map,
    "age": partial(_against, "age"),
    "year": partial(_against, "year"),
    "cohort": partial(_against, "birth_year"),
    "qq": _quantiles,
    "autocorrelation": _autocorrelations,
    "correlation": _correlations,
}
