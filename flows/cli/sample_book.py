"""A synthetic book for the demo: a pension scheme, and some insurance beside it."""

import datetime as dt

import numpy as np
import pandas as pd

from mortstats.seeds import stream

DATE = dt.date(2026, 9, 30)
_RETIREMENT_AGE = 65
_DAYS = 365.25
# Product, status, youngest and oldest age, typical amount, and share of the book.
_KINDS = pd.DataFrame(
    [
        ("pension", "pensioner", 60, 92, 9e3, 0.55),
        ("pension", "deferred", 42, 64, 5e3, 0.25),
        ("term assurance", "in force", 35, 60, 9e4, 0.07),
        ("decreasing term", "in force", 35, 55, 12e4, 0.05),
        ("endowment", "in force", 45, 60, 3e4, 0.04),
        ("whole life", "in force", 50, 80, 2e4, 0.04),
    ],
    columns=["product", "status", "youngest", "oldest", "typical", "share"],
)


def sample_book(populations: tuple[str, ...], policies: int) -> str:
    """Make up a book as CSV, as of `DATE`. Its last row is wrong on purpose, to show a rejection."""
    rng = stream(0, "sample book")
    numbers = np.arange(policies)
    kinds = _KINDS.iloc[rng.choice(len(_KINDS), policies, p=_KINDS["share"])].reset_index()
    ages = rng.uniform(kinds["youngest"], kinds["oldest"])
    amounts = (kinds["typical"] * rng.lognormal(0, 0.6, policies)).round()
    is_male = numbers % 2 == 1
    is_pension = kinds["product"] == "pension"
    is_deferred = kinds["status"] == "deferred"
    has_term = kinds["oldest"] <= 60
    is_married = is_pension & (rng.random(policies) < 0.6)
    is_linked = is_pension & (rng.random(policies) < 0.7)
    spouse_ages = ages + np.where(is_male, -3, 3) + rng.normal(0, 2, policies)
    guarantee_left = np.clip(_RETIREMENT_AGE + 5 - ages, 0, 5).round(2)
    premium_rates = kinds["product"].map({"endowment": 0.03, "whole life": 0.015}).fillna(0.002)

    def only(rows: pd.Series, values: object) -> pd.Series:
        return pd.Series(values, index=kinds.index, dtype=object).where(rows)

    def born(ages: np.ndarray) -> np.ndarray:
        return np.asarray(np.datetime64(DATE) - (ages * _DAYS).astype("timedelta64[D]"), dtype=str)

    book = pd.DataFrame(
        {
            "policy_id": [f"SYN-{number + 1}" for number in numbers],
            "population": np.array(populations)[numbers // 2 % len(populations)],
            "sex": np.where(is_male, "male", "female"),
            "birth_date": born(ages),
            "product": kinds["product"],
            "status": kinds["status"],
            "amount": amounts.astype(int),
            "term": only(has_term, (_RETIREMENT_AGE - ages).round(2)),
            "frequency": only(is_pension, 12),
            "retirement_age": only(is_deferred, _RETIREMENT_AGE),
            "revaluation": only(is_deferred, "inflation"),
            "revaluation_cap": only(is_deferred, "2.5%"),
            "escalation": only(is_pension, np.where(is_linked, "inflation", "0%")),
            "escalation_floor": only(is_linked, "0%"),
            "escalation_cap": only(is_linked, "5%"),
            "guarantee": only(is_pension, guarantee_left),
            "spouse_fraction": only(is_married, "50%"),
            "spouse_birth_date": only(is_married, born(spouse_ages)),
            "mortality_factor": only(is_pension & (amounts > 15e3), 0.85),
            "loan_rate": only(kinds["product"] == "decreasing term", "4%"),
            "premium": only(~is_pension, (amounts * premium_rates).round()),
            "section": np.where(is_pension, rng.choice(["Staff", "Works"], policies), "Insurance"),
        }
    )
    book.loc[policies] = book.loc[policies - 1]
    wrong = {"policy_id": "SYN-BAD", "product": "term assurance", "term": None}
    book.loc[policies, list(wrong)] = list(wrong.values())
    return book.to_csv(index=False, lineterminator="\n")
