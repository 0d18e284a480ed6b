"""A population page's sections on its prices and the backtests of the models."""

import numpy as np

from mortstats import palette
from mortstats.report import charts
from mortstats.report.blocks import MODEL, Chart, Section, Text, chart, folded_grid, grid, section
from mortstats.report.evidence import P_VALUES
from mortstats.report.rows import Rows, Tables
from mortstats.report.validation import reaction_blocks
from mortstats.report.words import name
from mortstats.wording import WITHOUT_WEEKLY, day

_INSTRUMENT = ("Contract", "instrument", "name")
_PRICE = [
    ("Value", "value", "figure"),
    ("Standard error", "std_error", "error", "standard-error"),
    ("2.5%", "q025", "figure", "interval"),
    ("97.5%", "q975", "figure", "interval"),
]
_CHANGE = [("Value", "value", "figure"), ("Change", "change", "+.1%")]
_LIFETIME = [
    MODEL,
    ("Soundness", "soundness", ".0%", "checks"),
    ("Least improvement", "least_improvement", ".1%"),
    ("Most improvement", "most_improvement", ".1%"),
    ("Reach 110 from 65", "reach_110", ".2%"),
    ("Annuity's 99.5% over its mean", "tail_margin", ".0%"),
]
_STYLES = (
    (palette.BLUE, "solid"),
    (palette.ORANGE, "dash"),
    (palette.GREEN, "dot"),
    (palette.RED, "dashdot"),
)


def league_section(tables: Tables, *key: str) -> Section:
    league = tables("selection", *key)
    backtests = tables("backtests", *key)
    if (winner := league.first(selected=True)) is None:
        return section("")
    columns = [
        MODEL,
        ("Weight", "weight", ".0%", "blend"),
        ("Without the head start", "weight_without_prior", ".0%", "blend"),
        ("CRPS, rates", "crps", ".4f", "crps"),
        ("CRPS, annuities", "annuity_crps", ".4f", "crps"),
        ("90% interval covers", "coverage_90", ".0%", "coverage"),
        ("Bias", "bias", "+.3f", "bias"),
        ("Ruled out", "ruled_out", "yes", "tied"),
        ("Checks", "eligible", "sound", "checks"),
        ("Soundness", "soundness", ".0%", "checks"),
        ("BIC", "bic", ",.0f", "bic"),
    ]
    by_weight = league["model"][np.argsort(-league["weight"], kind="stable")]
    shown = list(dict.fromkeys([winner["model"], *by_weight]))
    return section(
        "The choice of model",
        Text(winner["reason"], "" if winner["eligible"] else "bad"),
        grid("How well each model forecast the past, in order of weight", league, columns),
        *reaction_blocks(tables, *key),
        folded_grid("Whether each model stays believable over a lifetime", league, _LIFETIME),
        _by_horizon(
            backtests,
            shown,
            "coverage_90",
            "How often the first four models' 90% intervals held the outcome. It should be 90%.",
            "Outcomes inside the 90% interval",
            0.9,
        ),
        _by_horizon(
            backtests,
            shown,
            "bias",
            "The same models' average error. Above zero, people lived longer than was forecast.",
            "Forecast over outcome, less 1",
            0,
        ),
        folded_grid(
            "Why each model stands where it does",
            league,
            [MODEL, ("In settings", "model"), ("Reason", "reason"), ("Notes on the fit", "notes")],
        ),
        folded_grid(
            "Residual tests of the heaviest model's indices",
            tables("index_tests", *key).where(model=winner["model"]),
            [("Index", "index", "name"), ("Test", "test", "name"), *P_VALUES],
        ),
    )


def _by_horizon(
    backtests: Rows, models: list[str], column: str, caption: str, axis: str, ideal: float
) -> Chart | None:
    if not len(backtests):
        return None
    traces = [charts.line([1, backtests["horizon"].max()], [ideal, ideal], "", palette.GREY, "dot")]
    for model, style in zip(models, _STYLES, strict=False):
        rows = backtests.where(model=model)
        traces.append(charts.line(rows["horizon"], rows[column], name(model), *style))
    layout = {"tickformat": ".0%", "range": [0, 1.02]} if ideal else {"tickformat": "+.1%"}
    return chart(caption, backtests, traces, "Years ahead", axis, yaxis=layout)


def price_section(tables: Tables, rates: str, *key: str) -> Section:
    prices = tables("prices", *key)
    if (first := prices.first(model="auto")) is None:
        return section("")
    annuities = prices.where(instrument="annuity_65")
    annuities = annuities.take(annuities["model"] != WITHOUT_WEEKLY)
    is_forecast = annuities["model"] == "auto"
    is_clear = annuities["flag"] == ""
    groups = {
        name("auto"): (annuities.take(is_forecast), palette.RED, "diamond"),
        "Pass every check": (annuities.take(~is_forecast & is_clear), palette.BLUE, "circle"),
        "Fail a check": (annuities.take(~is_forecast & ~is_clear), palette.GREY, "x"),
    }
    traces = [
        charts.intervals([name(model) for model in rows["model"]], rows, label, colour, symbol)
        for label, (rows, colour, symbol) in groups.items()
        if len(rows)
    ]
    caption = "The annuity under each model, with its 95% interval."
    axis = "Value of 1 a year for life from 65"
    by_model = chart(
        caption, prices, traces, axis, "", wide=True, **charts.by_label(len(annuities))
    )
    alternatives = tables("alternatives", *key)
    return section(
        "The prices",
        Text(
            f"Each price is for a payment of 1, as of {day(first['valuation_date'])}. It is under the "
            f"{first['measure']} measure, and is discounted at {rates}."
        ),
        Text(f"Caution: each of these prices {first['flag']}.", "bad") if first["flag"] else None,
        grid(
            "Standard contracts",
            prices.where(model="auto"),
            [_INSTRUMENT, *_PRICE, ("99.5%", "q995", "figure"), ("Method", "method")],
        ),
        grid(
            "What each serious alternative would do to the annuity at 65",
            alternatives.where(instrument="annuity_65"),
            [MODEL, *_CHANGE, ("Why it is serious", "why")],
        ),
        by_model,
        folded_grid(
            "What each alternative would do to every contract",
            alternatives,
            [MODEL, _INSTRUMENT, *_CHANGE],
        ),
        folded_grid(
            "If the excess deaths of the shock years vanish, fade or stay",
            tables("shock_prices", *key),
            [_INSTRUMENT, ("The excess", "shock_years", "", "shock-years"), *_PRICE],
        ),
    )
