"""A population page's sections on the league of models, the forecast and the prices."""

import numpy as np

from mortstats.report import charts
from mortstats.report.blocks import Chart, Section, Text, grid, section
from mortstats.report.evidence import MODEL, P_VALUES
from mortstats.report.rows import Rows, Tables
from mortstats.report.words import name
from mortstats.wording import day

ANNUITY_AXIS = "Value of 1 a year for life from 65"
_INSTRUMENT = ("Contract", "instrument", "name")
_PRICE = [
    ("Value", "value", "figure"),
    ("Standard error", "std_error", ".2g", "standard-error"),
    ("2.5%", "q025", "figure", "interval"),
    ("97.5%", "q975", "figure", "interval"),
]
_LIFETIME = [
    MODEL,
    ("Soundness", "soundness", ".0%", "checks"),
    ("Least improvement", "least_improvement", ".1%"),
    ("Most improvement", "most_improvement", ".1%"),
    ("Reach 110 from 65", "reach_110", ".2%"),
    ("Annuity's 99.5% over its mean", "tail_margin", ".0%"),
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
        ("CRPS, rates", "crps", ".4f", "crps"),
        ("CRPS, annuities", "annuity_crps", ".4f", "crps"),
        ("90% interval covers", "coverage_90", ".0%", "coverage"),
        ("Bias", "bias", "+.3f", "bias"),
        ("Ruled out", "ruled_out", "yes", "tied"),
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
        grid("Backtests on the same held-out cells, heaviest first", league, columns),
        grid("Soundness over a lifetime", league, _LIFETIME, folded=True),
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
        name("auto"): (annuities["model"] == "auto", charts.RED, "diamond"),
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
            f"Per unit, on {day(first['valuation_date'])}, under the {first['measure']} measure, "
            f"discounted at {rates}."
        ),
        Text(f"Caution: each of these prices {first['flag']}.", "bad") if first["flag"] else None,
        grid(
            "Standard contracts",
            prices.where(model="auto"),
            [_INSTRUMENT, *_PRICE, ("99.5%", "q995", "figure"), ("Method", "method")],
        ),
        by_model,
        grid(
            "If the excess deaths of the shock years vanish, fade or stay",
            tables("shock_prices", *key),
            [_INSTRUMENT, ("The excess", "shock_years", "", "shock-years"), *_PRICE],
        ),
    )
