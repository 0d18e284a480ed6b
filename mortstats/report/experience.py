"""A population page's section on a scheme's experience."""

from typing import Any

from mortstats.report import charts
from mortstats.report.blocks import Chart, Section, Text, chart, folded_grid, section
from mortstats.report.rows import Rows, Tables

_RATIOS = [
    ("Weight", "weight"),
    ("By", "by"),
    ("Group", "group"),
    ("Actual", "actual", "figure"),
    ("Expected", "expected", "figure"),
    ("Actual over expected", "ratio", ".1%"),
    ("2.5%", "q025", ".1%"),
    ("97.5%", "q975", ".1%"),
]


def experience_section(tables: Tables, *key: str) -> Section:
    if (row := tables("experience", *key).first()) is None:
        return section("")
    ratios = tables("experience_ratios", *key)
    chosen = ratios.where(weight=row["weight"])
    return section(
        "The scheme's experience",
        Text(
            f"By {row['weight']}, deaths were {row['ratio']:.1%} of those expected on national rates. "
            f"With a credibility of {row['credibility']:.0%}, the factor is {row['factor']:.1%}. "
            "Its error is part of every interval on this page."
        ),
        _outside_interval(row["factor"], chosen.first(by="all")),
        *(_chart(by, chosen.where(by=by)) for by in dict.fromkeys(chosen["by"]) if by != "all"),
        folded_grid("Actual over expected", ratios, _RATIOS),
    )


def _outside_interval(factor: float, overall: dict[str, Any] | None) -> Text | None:
    if overall is None or overall["q025"] <= factor <= overall["q975"]:
        return None
    return Text(
        f"The factor lies outside the 95% interval of the scheme's own ratio, {overall['q025']:.0%} to "
        f"{overall['q975']:.0%}. With few deaths, credibility draws it towards the nation's 100%.",
        "bad",
    )


def _chart(by: str, rows: Rows) -> Chart:
    points = Rows(rows.source, rows.columns | {"value": rows["ratio"]})
    layout = {"showlegend": False, **charts.by_label(len(rows))}
    trace = charts.intervals(list(rows["group"]), points, "")
    caption = f"Actual over expected by {by}, with 95% intervals."
    return chart(caption, rows, [trace], "Actual over expected", "", **layout)
