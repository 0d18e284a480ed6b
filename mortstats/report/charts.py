"""Plotly figures as plain data. Building them through plotly's classes would take minutes a run."""

import html
from collections.abc import Sequence
from typing import Any

import numpy as np

from mortstats.palette import BLUE, DIVERGING, translucent
from mortstats.report.rows import Rows

Trace = dict[str, Any]
INTERVAL_HOVER = "%{x:.4~r}<br>95% interval: %{customdata[0]:.4~r} to %{customdata[1]:.4~r}"


def numbers(values: Any) -> Any:
    """Round to six significant digits, with null for what is missing."""
    array = np.asarray(values, dtype=np.float64)
    if array.ndim > 1:
        return [numbers(row) for row in array]
    return [None if value != value else float(f"{value:.6g}") for value in array.tolist()]


def figure(traces: list[Trace], x: str, y: str, **layout: Any) -> dict[str, Any]:
    axes = {"xaxis": {"title": {"text": x}}, "yaxis": {"title": {"text": y}}}
    for name, axis in axes.items():
        layout[name] = axis | layout.get(name, {})
        if layout[name].get("tickformat", "").endswith("%"):
            layout[name]["hoverformat"] = ".3~%"
    return {"data": [_with_hover(trace, x, y) for trace in traces], "layout": layout}


def _with_hover(trace: Trace, x: str, y: str) -> Trace:
    """Make a point's hover say what its figures are. `meta` names a trace that has no legend."""
    if "hovertemplate" in trace:
        return trace
    name = html.escape(trace.get("meta") or trace.get("name") or "", quote=False)
    figures = [
        f"{title}: %{{{axis}}}" if title else f"%{{{axis}}}" for axis, title in (("x", x), ("y", y))
    ]
    return trace | {
        "hovertemplate": "<br>".join(filter(None, [name, *figures])) + "<extra></extra>"
    }


def line(
    x: Any, y: Any, name: str, colour: str = BLUE, dash: str = "solid", mode: str = "lines"
) -> Trace:
    return {
        "type": "scatter",
        "mode": mode,
        "x": numbers(x),
        "y": numbers(y),
        "name": name,
        "line": {"color": colour, "dash": dash, "width": 2},
        "marker": {"color": colour, "size": 4},
        "showlegend": bool(name),
    }


def bars(x: Any, y: Any, colour: str = BLUE) -> Trace:
    return {
        "type": "bar",
        "x": numbers(x),
        "y": numbers(y),
        "marker": {"color": colour},
        "showlegend": False,
    }


def band(x: Any, low: Any, high: Any, name: str, colour: str, opacity: float = 0.16) -> list[Trace]:
    edge = {"line": {"width": 0}, "fillcolor": translucent(colour, opacity), "legendgroup": name}
    what = name or "95% interval"
    return [
        line(x, low, "") | edge | {"meta": f"{what}, lower end"},
        line(x, high, name) | edge | {"meta": f"{what}, upper end", "fill": "tonexty"},
    ]


def fan(rows: Rows, x: str) -> list[Trace]:
    return [
        *band(rows[x], rows["q025"], rows["q975"], "95% interval", BLUE),
        *band(rows[x], rows["q25"], rows["q75"], "50% interval", BLUE, 0.32),
        line(rows[x], rows["mean"], "Mean"),
    ]


def heat(rows: Rows, x: str, y: str, z: str, unit: str, limit: float, scale: float = 1) -> Trace:
    """Return a heat map, coloured from −`limit` to `limit`. `scale` turns the values into `unit`."""
    (across, columns), (up, lines) = (np.unique(rows[axis], return_inverse=True) for axis in (x, y))
    xs, ys = (np.arange(axis[0], axis[-1] + 1) for axis in (across, up))
    cells = np.full((len(ys), len(xs)), np.nan)
    cells[(up - up[0])[lines], (across - across[0])[columns]] = rows[z] * scale
    return {
        "type": "heatmap",
        "x": xs.tolist(),
        "y": ys.tolist(),
        "z": numbers(cells),
        "colorscale": DIVERGING,
        "zmin": -limit,
        "zmax": limit,
        "colorbar": {"title": {"text": unit, "side": "right"}, "thickness": 12},
        "hovertemplate": f"%{{x}}, %{{y}}: %{{z:.2f}} {unit}<extra></extra>",
    }


def intervals(
    labels: Sequence[str], rows: Rows, name: str, colour: str = BLUE, symbol: str = "circle"
) -> Trace:
    """Return a value with its 95% interval for each label. Plotly reads tags in labels, so they are escaped."""
    whiskers = {
        "array": numbers(rows["q975"] - rows["value"]),
        "arrayminus": numbers(rows["value"] - rows["q025"]),
    }
    return {
        "type": "scatter",
        "mode": "markers",
        "x": numbers(rows["value"]),
        "y": [html.escape(label, quote=False) for label in labels],
        "name": name,
        "customdata": numbers(np.column_stack([rows["q025"], rows["q975"]])),
        "hovertemplate": f"%{{y}}: {INTERVAL_HOVER}<extra>{name}</extra>",
        "marker": {"color": colour, "size": 8, "symbol": symbol},
        "error_x": {"type": "data", "color": colour, "thickness": 1.2, "width": 0} | whiskers,
    }


def by_label(count: int) -> dict[str, Any]:
    """Return the layout for `intervals`."""
    return {
        "height": 130 + 22 * count,
        "yaxis": {"type": "category", "autorange": "reversed", "dtick": 1},
    }
