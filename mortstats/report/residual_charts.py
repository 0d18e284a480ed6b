"""Charts of residuals, for a country's page and for `plot`."""

from typing import Any

import numpy as np
from scipy import special

from mortstats import palette
from mortstats.report import charts
from mortstats.report.blocks import Chart, chart
from mortstats.report.rows import Rows


def residual_map(rows: Rows, column: str) -> Chart:
    caption = (
        "Each cohort's residual in each year. Stripes would show a pattern that the model misses."
    )
    heat = charts.heat(rows, "year", "birth_year", column, "standard deviations", 3)
    return chart(caption, rows, [heat], "Calendar year", "Year of birth", wide=True)


def quantile_plot(rows: Rows, residuals: np.ndarray) -> Chart:
    quantiles = special.ndtri((residuals.argsort().argsort() + 0.5) / len(residuals))
    edge = [quantiles.min(), quantiles.max()]
    diagonal = charts.line(edge, edge, "", palette.GREY, "dash")
    dots = charts.line(quantiles, residuals, "", mode="markers")
    axes = ("Normal quantile (standard deviations)", "Residual (standard deviations)")
    return chart(
        "Residuals that follow a normal distribution lie on the line of this Q–Q plot.",
        rows,
        [diagonal, dots],
        *axes,
    )


def autocorrelation_plot(lags: Rows) -> Chart:
    caption = (
        "How each cohort's residuals correlate with earlier ones. If they do so only by chance, "
        "about 95% of the dots lie between the lines."
    )
    ends = [0.5, lags["lag"].max() + 0.5]
    traces = [charts.line(lags["lag"], lags["autocorrelation"], "", mode="markers")]
    for bound in (lags["bound"][0], -lags["bound"][0]):
        traces.append(charts.line(ends, [bound, bound], "", palette.GREY, "dash"))
    layout: dict[str, Any] = {"yaxis": {"range": [-1, 1]}, "xaxis": {"dtick": 1}}
    return chart(caption, lags, traces, "Lag (years)", "Autocorrelation", **layout)


def correlation_map(rows: Rows, column: str, caption: str) -> Chart:
    trace = charts.heat(rows, "other_birth_year", "birth_year", column, "correlation", 1)
    return chart(caption, rows, [trace], "Year of birth", "Year of birth")
