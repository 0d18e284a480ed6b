"""A fit's plots. Plotly is slow to import, so each function imports it when called."""

import html
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

from mortstats.models.results.terms import Term
from mortstats.palette import BLUE, DIVERGING, GREY, INK, LINE_COLOURS, translucent

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_COLUMNS = 3
_ROW_HEIGHT = 300


def _panels(title: str, names: Sequence[str], columns: int) -> "Figure":
    from plotly.subplots import make_subplots

    rows = math.ceil(len(names) / columns)
    figure = make_subplots(
        rows, columns, subplot_titles=names, horizontal_spacing=0.09, vertical_spacing=0.36 / rows
    )
    figure.update_annotations(font_size=13)
    # Plotly reads tags in a title, and a population's name is the user's.
    return figure.update_layout(
        title=html.escape(title, quote=False),
        template="plotly_white",
        height=120 + _ROW_HEIGHT * rows,
        showlegend=False,
    )


def _band(figure: "Figure", x: pd.Series, rows: pd.DataFrame, colour: str, **panel: Any) -> None:
    edge = {"mode": "lines", "line_width": 0, "showlegend": False, "hoverinfo": "skip", **panel}
    figure.add_scatter(x=x, y=rows["q025"], **edge)
    figure.add_scatter(x=x, y=rows["q975"], fill="tonexty", fillcolor=translucent(colour), **edge)


def term_plot(title: str, terms: Sequence[Term]) -> "Figure":
    columns = min(len(terms), _COLUMNS)
    figure = _panels(title, [f"{term.name}: {term.meaning}" for term in terms], columns)
    for number, term in enumerate(terms):
        panel = {"row": number // columns + 1, "col": number % columns + 1}
        rows = term.rows()
        across = rows["at"].astype(np.int64)
        if term.std_error is not None:
            _band(figure, across, rows, BLUE, **panel)
        figure.add_scatter(
            x=across, y=rows["estimate"], mode="lines", line_color=BLUE, name=term.name, **panel
        )
        figure.update_xaxes(title=term.by.replace("_", " ").capitalize(), **panel)
    return figure


def surface_residual_plot(title: str, residuals: pd.DataFrame) -> "Figure":
    """Draw a heat map and a normal plot, for each sex in the table."""
    groups = list(residuals.groupby("sex")) if "sex" in residuals else [("", residuals)]
    names = [
        f"{sex} {name}".strip().capitalize()
        for sex, _ in groups
        for name in ("residuals: stripes are patterns that the fit misses", "normal plot")
    ]
    figure = _panels(title, names, 2)
    limit = float(residuals["residual"].abs().quantile(0.99))
    for row, (_, cells) in enumerate(groups, start=1):
        years = np.arange(cells["year"].min(), cells["year"].max() + 1)
        grid = cells.pivot(index="age", columns="year", values="residual").reindex(columns=years)
        figure.add_heatmap(x=years, y=grid.index, z=grid, coloraxis="coloraxis", row=row, col=1)
        ordered = np.sort(cells["residual"])
        normal = special.ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
        line = ordered.mean() + ordered.std() * normal
        figure.add_scatter(x=normal, y=line, mode="lines", line_color=GREY, row=row, col=2)
        figure.add_scatter(x=normal, y=ordered, mode="markers", marker_color=BLUE, row=row, col=2)
    figure.update_xaxes(title="Calendar year", col=1).update_yaxes(title="Age", col=1)
    figure.update_xaxes(title="Normal quantile", col=2).update_yaxes(title="Residual", col=2)
    return figure.update_layout(coloraxis={"colorscale": DIVERGING, "cmin": -limit, "cmax": limit})


def curve_residual_plot(title: str, residuals: pd.DataFrame) -> "Figure":
    figure = _panels(title, ["Survival: observed and fitted", "Observed less fitted"], 2)
    years = residuals["years"]
    left = {"row": 1, "col": 1}
    figure.add_scatter(x=years, y=residuals["observed"], mode="markers", marker_color=INK, **left)
    figure.add_scatter(x=years, y=residuals["fitted"], mode="lines", line_color=BLUE, **left)
    figure.add_bar(x=years, y=residuals["residual"], marker_color=BLUE, row=1, col=2)
    return figure.update_xaxes(title="Years ahead")


def forecast_plot(title: str, forecast: pd.DataFrame, observed: pd.DataFrame | None) -> "Figure":
    """Draw the forecast and any `observed` rates. Both tables are by `age` and `year`."""
    figure = _panels(title, ["Death rates, with 95% intervals"], 1)
    for number, (age, rows) in enumerate(forecast.groupby("age")):
        colour = LINE_COLOURS[number % len(LINE_COLOURS)]
        _band(figure, rows["year"], rows, colour)
        figure.add_scatter(
            x=rows["year"], y=rows["mean"], mode="lines", line_color=colour, name=f"Age {age}"
        )
        if observed is not None:
            past = observed[observed["age"] == age]
            dots = {"mode": "markers", "marker_color": colour, "showlegend": False}
            figure.add_scatter(x=past["year"], y=past["rate"], name="Observed", **dots)
    figure.update_xaxes(title="Calendar year").update_yaxes(title="Death rate", type="log")
    return figure.update_layout(showlegend=True, height=480)
