"""What things are called on the pages, and how numbers are written."""

from typing import Any

from mortstats.models.registry import MODELS

NAMES = {
    "auto": "The forecast",
    "national": "National forecast, with no basis",
    "league": "Ten-year league blend",
    "annuity_65": "Life annuity at 65",
    "deferred_annuity_55": "Annuity from 65, bought at 55",
    "pure_endowment_65_20y": "Pure endowment at 65, 20 years",
    "term_assurance_55_10y": "Term assurance at 55, 10 years",
    "whole_life_65": "Whole-life assurance at 65",
    "longevity_bond_65_25y": "Longevity bond at 65, 25 years",
    "shapiro_wilk": "Shapiro–Wilk",
    "ljung_box": "Ljung–Box",
    "turning_point": "Turning point",
    "multivariate_shapiro_wilk": "Multivariate Shapiro–Wilk",
    "portmanteau": "Portmanteau",
    "portmanteau_adjusted": "Portmanteau, small-sample",
    "rows": "Rows in the file",
    "policies": "Policies priced",
    "rejected_rows": "Rows rejected",
    "rejected_amount": "Their amounts",
    "rejected_share": "Their share of all amounts",
    "rejected_without_amount": "Rejected rows with no readable amount",
    "best_estimate": "Best estimate",
    "sd_systematic": "Standard deviation, systematic",
    "sd_individual": "Standard deviation, individual",
    "sd_total": "Standard deviation, total",
    "q005": "0.5% quantile",
    "q025": "2.5% quantile",
    "q50": "Median",
    "q975": "97.5% quantile",
    "q995": "99.5% quantile",
    "expected_shortfall_995": "Expected shortfall, 99.5%",
    "one_year_var_995": "One-year value-at-risk, 99.5%",
    "unobserved_years_995": "Years past but unobserved, 99.5%",
    "benefits": "Benefits",
    "premiums": "Premiums",
    "solvency_mortality": "Mortality charge",
    "solvency_shock": "Longevity charge",
    "solvency_catastrophe": "Catastrophe charge",
    "solvency_life": "Their aggregate",
    "risk_margin": "Risk margin",
    "duration": "Duration, in years",
    "basis_point": "Interest one basis point higher",
    "year_of_age": "A year older",
    "higher_mortality": "Mortality 10% higher",
    "long_term_rate": "Long-term improvement half a point higher",
}
SEXES = {"female": "Females", "male": "Males", "total": "Both sexes"}


def name(key: str) -> str:
    return NAMES.get(key) or next(
        (entry.label for entry in MODELS if entry.name == key), key.replace("_", " ")
    )


def shown(value: Any, style: str = "") -> str:
    """`style` is a format specification, or `name`, `p`, `figure`, `money`, `yes` or `passes`."""
    if value is None:
        return "–"
    if style == "name":
        return name(value)
    if style in ("yes", "passes"):
        return {"yes": ("no", "yes"), "passes": ("rejected", "passes")}[style][bool(value)]
    if style == "p":
        return "< 0.001" if value < 0.001 else f"{value:.3f}"
    if style == "money" and abs(value) >= 1e6:
        size, word = (1e9, "billion") if abs(value) >= 1e9 else (1e6, "million")
        text = f"{value / size:#.4g} {word}"
    elif style in ("figure", "money"):
        text = f"{value:,.0f}" if abs(value) >= 1000 or value == int(value) else f"{value:#.4g}"
    else:
        text = format(value, style)
    return "−" + text[1:] if style and text.startswith("-") else text
