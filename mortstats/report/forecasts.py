"""A population page's sections on the league of models, the forecast and the prices."""

import numpy as np

from mortstats.report import charts
from mortstats.report.blocks import Chart, Section, Text, grid, section
from mortstats.report.evidence import MODEL, P_VALUES
from mortstats.report.rows import Rows, Tables
from mortstats.report.words import name

ANNUITY_AXIS = "Value of 1 a year for life from 65"
_INSTRUMENT = ("Contract", "instrument", "name")
_PRICE = [
    ("Value", "value", "figure"),
    ("Standard error", "std_error", ".2g", "standard-error"),
    ("2.5%", "q025", "figure", "interval"),
    ("97.5%", "q975", "figure", "interval"),
]
_STYLES = (
    (charts.BLUE, "solid"),
    (charts.ORANGE, "dash"),
    (charts.GREEN, "dot"),
    (charts.RED, "dashdot"),
)


def league_section(tables: Tables, *key: str) -> Section:
    league, backtests = tables("selection", *key), tables("backtests", *key)
    if (winner := league.first(selected=True)) is None:
        return section("")
    columns = [
        MODEL,
        ("Code", "model"),
        ("Weight", "weight", ".0%", "blend"),
        ("CRPS", "crps", ".4f", "crps"),
        ("90% interval covers", "coverage_90", ".0%", "coverage"),
        ("Bias", "bias", "+.3f", "bias"),
        ("Tied with the best", "tied", "yes", "tied"),
        ("Checks", "eligible", "passes", "checks"),
        ("BIC", "bic", ",.0f", "bic"),
    ]
    shown = list(
        dict.fromkeys(
            [winner["model"], *league["model"][np.argsort(-league["weight"], kind="stable")]]
        )
    )
    return section(
        "The league of models",
        Text(winner["reason"], "" if winner["eligible"] else "bad"),
        grid("Backtests on the same held-out cells, best first", league, columns),
        _by_horizon(
            backtests,
            shown,
            "coverage_90",
            "Backtest calibration of the leading models: a 90% interval should cover 90%.",
            "Outcomes inside the 90% interval",
            0.9,
        ),
        _by_horizon(
            backtests,
            shown,
            "bias",
            "Backtest bias. Above zero, people lived longer than forecast.",
            "Forecast over outcome, less 1",
            0,
        ),
        grid(
            "Why each model stands where it does",
            league,
            [MODEL, ("Reason", "reason"), ("Notes on the fit", "notes")],
            folded=True,
        ),
        grid(
            "Residual tests of the chosen model's indices",
            tables("index_tests", *key).where(model=winner["model"]),
            [("Index", "index", "name"), ("Test", "test", "name"), *P_VALUES],
            folded=True,
        ),
    )


def _by_horizon(
    backtests: Rows, models: list[str], column: str, caption: str, axis: str, ideal: float
) -> Chart | None:
    if not len(backtests):
        return None
    traces = [charts.line([1, backtests["horizon"].max()], [ideal, ideal], "", charts.GREY, "dot")]
    for model, style in zip(models, _STYLES, strict=False):
        rows = backtests.where(model=model)
        traces.append(charts.line(rows["horizon"], rows[column], name(model), *style))
    layout = {"tickformat": ".0%", "range": [0, 1.02]} if ideal else {"tickformat": "+.1%"}
    return Chart(
        caption, [backtests.source], charts.figure(traces, "Horizon (years)", axis, yaxis=layout)
    )


def forecast_section(tables: Tables, *key: str) -> Section:
    survival, expectancy = tables("survival_fan", *key), tables("life_expectancy", *key)
    if not len(survival):
        return section("")
    past = np.isfinite(expectancy["observed"])
    observed = charts.line(
        expectancy["year"][past],
        expectancy["observed"][past],
        "Observed",
        "#111827",
        mode="markers",
    )
    return section(
        "Forecast",
        Chart(
            "Survival of the cohort aged 65 at the valuation date.",
            [survival.source],
            charts.figure(
                charts.fan(survival, "age"),
                "Age (years)",
                "Share still alive",
                yaxis={"tickformat": ".0%"},
            ),
        ),
        Chart(
            "Period life expectancy at 65.",
            [expectancy.source],
            charts.figure(
                [*charts.fan(expectancy.take(~past), "year"), observed],
                "Calendar year",
                "Life expectancy (years)",
            ),
        ),
    )


def price_section(tables: Tables, rates: str, *key: str) -> Section:
    prices = tables("prices", *key)
    if (first := prices.first(model="auto")) is None:
        return section("")
    annuities = prices.where(instrument="annuity_65")
    groups = {
        "Blend": (annuities["model"] == "auto", charts.RED, "diamond"),
        "Sound models": (
            (annuities["model"] != "auto") & (annuities["flag"] == ""),
            charts.BLUE,
            "circle",
        ),
        "Failed a check": (
            (annuities["model"] != "auto") & (annuities["flag"] != ""),
            charts.GREY,
            "x",
        ),
    }
    traces = [
        charts.intervals(
            [name(model) for model in annuities["model"][rows]], annuities.take(rows), label, *style
        )
        for label, (rows, *style) in groups.items()
        if rows.any()
    ]
    by_model = Chart(
        "The annuity under each model, with its 95% interval.",
        [prices.source],
        charts.figure(traces, ANNUITY_AXIS, "", **charts.by_label(len(annuities))),
        wide=True,
    )
    return section(
        "Prices",
        Text(
            f"Per unit, at the end of {first['valuation_year']}, under the {first['measure']} measure, "
            f"discounted at {rates}."
        ),
        Text(f"Caution: each of these prices {first['flag']}.", "bad") if first["flag"] else None,
        grid(
            "Standard contracts under the blend",
            prices.where(model="auto"),
            [_INSTRUMENT, *_PRICE, ("99.5%", "q995", "figure"), ("Method", "method")],
        ),
        by_model,
        grid(
            "With and without the shock years",
            tables("shock_prices", *key),
            [_INSTRUMENT, ("Shock years", "shock_years", "", "shock-years"), *_PRICE],
        ),
    )


def endowment_section(tables: Tables, *key: str) -> Section:
    portfolio, survival = tables("endowment_portfolio", *key), tables("cohort_survival", *key)
    if not len(portfolio):
        return section("")
    last = portfolio.where(maturity=portfolio["maturity"].max())
    labels = [f"{name(row['model'])}; {row['dependence']}" for row in last]
    columns = [
        MODEL,
        ("Chosen", "selected", "yes"),
        ("Correlation", "dependence", "", "dependence"),
        *_PRICE,
        ("Caution", "flag"),
    ]
    moments = [
        MODEL,
        ("Age", "age", "d"),
        ("Survival", "survival", ".4f"),
        ("Variance", "variance", ".3g"),
        ("Chance of a negative rate", "chance_negative", ".2g"),
    ]
    years = last["maturity"][0]
    return section(
        "Pure endowments on correlated cohorts",
        Text(
            f"One unit on each cohort, as of {last['valuation_year'][0]}, undiscounted. Correlation widens "
            "the interval. The filtered model's leaves out sampling noise, which does not last."
        ),
        grid(f"Claims after {years} years", last, columns),
        Chart(
            f"Claims after {years} years, with their 95% interval.",
            [last.source],
            charts.figure(
                [charts.intervals(labels, last, "")],
                "Claims (units paid)",
                "",
                showlegend=False,
                **charts.by_label(len(last)),
            ),
            wide=True,
        ),
        grid(
            f"Each cohort's survival for {years} years",
            survival.where(maturity=years),
            moments,
            folded=True,
        ),
    )
