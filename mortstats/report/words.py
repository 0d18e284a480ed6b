"""What things are called on the pages."""

from collections.abc import Iterable, Mapping
from typing import Any

from mortstats.models.registry import model_label
from mortstats.wording import SEX_WORDS, listing

NAMES = {
    "auto": "The forecast",
    "national": "National forecast, with no basis",
    "without_weekly": "The forecast, without weekly deaths",
    "league": "Ten-year league blend",
    "without_prior": "The forecast, with no head start",
    "bias": "Bias",
    "spread": "Spread",
    "verdict": "All together",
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
    "policies": "Rows priced",
    "members": "Members",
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
    "one_year_partial_995": "One-year loss without trend risk, 99.5%",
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
SEXES = {sex: words.capitalize() for sex, words in SEX_WORDS.items()}
_CHANGES = {"chosen model": "heaviest model", "chosen cohort diffusion": "leading diffusion"}


def name(key: str) -> str:
    label = NAMES.get(key) or SEXES.get(key) or model_label(key)
    return label.replace("_", " ")


def names(keys: str) -> str:
    """Name each of some keys that commas part."""
    return listing(map(name, keys.split(", ")))


def group_in_words(row: Mapping[str, Any]) -> str:
    """Name the population and sex of a row of any table, such as `AUT men`."""
    return f"{row['population']} {SEX_WORDS[row['sex']]}"


def groups_by(column: str, rows: Iterable[Mapping[str, Any]]) -> list[tuple[str, str]]:
    """Return each entry of a column, with the populations and sexes that have it, in words."""
    groups: dict[str, list[str]] = {}
    for row in rows:
        groups.setdefault(row[column], []).append(group_in_words(row))
    return [(entry, listing(names)) for entry, names in groups.items()]


def step_in_words(step: str) -> str:
    """Write `diagnose/long/cohort_sqrt` as `diagnose › long › Plain β = ½ diffusion`."""
    return " › ".join(map(name, step.split("/")))


def change_in_words(what: str) -> str:
    """Put an entry of the column `what` in `verdict_changes` into words."""
    model, comma, rest = what.partition(",")
    return _CHANGES.get(what, name(model) + comma + rest)


def with_interval(price: Mapping[str, Any]) -> str:
    """Write `17.03 (16.49–17.57)`, or the value alone if there is no spread."""
    middle, lowest, highest = (f"{price[key]:.2f}" for key in ("value", "q025", "q975"))
    return middle if lowest == highest else f"{middle} ({lowest}–{highest})"
