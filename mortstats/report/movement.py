"""The section on why the book's value moved."""

import numpy as np

from mortstats.palette import BLUE, GREY, ORANGE
from mortstats.report import charts
from mortstats.report.blocks import Chart, Section, Text, chart, folded_grid, grid, section
from mortstats.report.rows import Rows, Tables
from mortstats.report.styles import shown

STEP_NAMES = {
    "opening": "Opening value",
    "interest": "Interest",
    "payments": "Payments",
    "deaths": "Deaths against those expected",
    "entrants": "Entrants",
    "other_changes": "Other changes to members",
    "increases": "Increases against those assumed",
    "mortality_basis": "Mortality basis",
    "inflation": "Inflation curves",
    "discount_curve": "Discount curve",
    "unexplained": "Unexplained",
    "closing": "Closing value",
}
_SHOWN_ROWS = 200


def movement_section(tables: Tables, title: str) -> Section:
    steps = tables("book_movement")
    if not len(steps):
        return section("")
    names = np.array([STEP_NAMES[step] for step in steps["step"]], dtype=object)
    named = Rows(steps.source, steps.columns | {"step": names})
    opening, closing = (shown(value, "money") for value in steps["value"][[0, -1]])
    columns = [("Step", "step"), ("Value", "value", "z,.0f"), ("What it is", "method")]
    unmatched, count = tables.head("book_unmatched", _SHOWN_ROWS)
    listed = [
        ("File", "run"),
        ("Line", "line", "d"),
        ("Policy", "policy_id"),
        ("What became of it", "change"),
        ("Effect on the value", "value", "z,.0f"),
    ]
    return section(
        title,
        Text(f"The best estimate went from {opening} to {closing}."),
        _waterfall(named),
        grid("The steps, which add up to the closing value", named, columns),
        folded_grid(
            f"Rows that are not matched: {len(unmatched):,} of {count:,} shown", unmatched, listed
        ),
    )


def _waterfall(steps: Rows) -> Chart:
    values = steps["value"]
    levels = values[:-1].cumsum()
    margin = 0.25 * np.ptp(levels) or 0.01 * abs(levels[0]) or 1.0
    trace = {
        "type": "waterfall",
        "orientation": "h",
        "y": steps["step"].tolist(),
        "x": charts.numbers(values),
        "measure": ["absolute", *["relative"] * (len(values) - 2), "absolute"],
        "increasing": {"marker": {"color": ORANGE}},
        "decreasing": {"marker": {"color": BLUE}},
        "totals": {"marker": {"color": GREY}},
        "showlegend": False,
    }
    return chart(
        "From the opening value to the closing one. The axis does not start at zero.",
        steps,
        [trace],
        "Best estimate (currency units)",
        "",
        wide=True,
        xaxis={"range": [levels.min() - margin, levels.max() + margin]},
        **charts.by_label(len(steps)),
    )
