"""A population page's sections on the priced forecast: its residuals, their tests and their correlation."""

import numpy as np

from mortstats import palette
from mortstats.report import charts
from mortstats.report.blocks import Chart, Section, Text, chart, grid, section
from mortstats.report.evidence import STRUCTURE
from mortstats.report.residual_charts import quantile_plot, residual_map
from mortstats.report.rows import Rows, Tables

_ASKS = {
    "shapiro_wilk": "Are the errors normal?",
    "ljung_box": "Is each error unrelated to the one before?",
    "turning_point": "Do the errors rise and fall as often as chance would?",
    "portmanteau": "Is each error unrelated to earlier ones, in other cohorts too?",
    "bias": "Are the errors nil on average?",
    "spread": "Are the errors no larger than stated?",
    "verdict": "Does the forecast pass, allowing for there being six tests?",
}


def residual_section(tables: Tables, *key: str) -> Section:
    rows = tables("forecast_residuals", *key)
    if not len(rows):
        return section("")
    return section(
        "The forecast's errors",
        Text(
            "The priced forecast was fitted again to the data up to each past year, and asked for the "
            "next. A residual is a cohort's error, in units of the deviation that was predicted for it. "
            "Above zero, more died than was predicted."
        ),
        residual_map(rows, "residual"),
        _by_year(rows),
        quantile_plot(rows, rows["residual"]),
    )


def _by_year(rows: Rows) -> Chart:
    years, index = np.unique(rows["year"], return_inverse=True)
    errors = np.bincount(index, rows["observed"] / rows["predicted"] - 1) / np.bincount(index)
    caption = (
        "How far death rates were above those predicted. A long run on one side means that the "
        "forecast reacts slowly."
    )
    traces = [charts.bars(years, errors)]
    return chart(caption, rows, traces, "Calendar year", "Error", yaxis={"tickformat": "+.0%"})


def tests_section(tables: Tables, *key: str) -> Section:
    if (verdict := tables("forecast_verdicts", *key).first()) is None:
        return section("")
    tests = tables("forecast_tests", *key)
    asks = np.array([_ASKS[test] for test in tests["test"]], dtype=object)
    columns = [
        ("Test", "test", "name"),
        ("What it asks", "asks"),
        ("Statistic", "statistic", "figure"),
        ("p", "p_value", "p", "p-value"),
        ("Result", "passes", "passes", "forecast-tests"),
    ]
    return section(
        "Tests of the forecast",
        Text(verdict["verdict"], "" if verdict["passes"] else "bad"),
        Text(
            "Each test rejects at a p below 0.05. With six tests, one of them often does so by chance. "
            "The verdict allows for that, so the forecast can pass although one test rejects it.",
            link="terms.html#shapiro-wilk",
        ),
        grid(
            "Each test, and the verdict",
            Rows(tests.source, tests.columns | {"asks": asks}),
            columns,
        ),
    )


def correlation_section(tables: Tables, *key: str) -> Section:
    gaps = tables("forecast_gaps", *key)
    if (verdict := tables("forecast_verdicts", *key).first()) is None or not len(gaps):
        return section("")
    traces = [
        charts.line(gaps["gap"], gaps["observed"], "Observed", mode="markers"),
        charts.line(gaps["gap"], gaps["fitted"], "Best structure", palette.ORANGE, "dash"),
        charts.line(gaps["gap"], gaps["scenarios"], "In the scenarios", palette.GREEN),
    ]
    caption = "How closely two cohorts' errors move together, including the chance in the number of deaths."
    return section(
        "Correlation between cohorts",
        Text(verdict["correlation"]),
        chart(caption, gaps, traces, "Years between the cohorts' births", "Correlation"),
        grid(
            "The rules that were fitted to that correlation, best first",
            tables("forecast_correlations", *key),
            STRUCTURE,
        ),
    )


def reaction_blocks(tables: Tables, *key: str) -> tuple[Text | None, Chart | None]:
    """Return how fast the outlook reacts here, in words and as the weights of the candidates."""
    rows = tables("forecast_reactions", *key)
    if (verdict := tables("forecast_verdicts", *key).first()) is None or not len(rows):
        return None, None
    caption = "The weight that the population's own errors give to each speed of reaction."
    bars = charts.bars(rows["half_life"], rows["weight"])
    axes = ("Years in which a year's weight halves", "Weight")
    picture = chart(
        caption, rows, [bars], *axes, xaxis={"type": "category"}, yaxis={"tickformat": ".0%"}
    )
    return Text(verdict["reaction"]), picture
