"""Whether a scheme's ratio of actual to expected deaths can be believed."""

import pandas as pd

from mortstats.basis.experience.files import Experience
from mortstats.basis.experience.options import Weight
from mortstats.data.surface import Sex
from mortstats.errors import InputError
from mortstats.wording import SEX_WORDS

_POSSIBLE = (0.15, 10.0)
"""Even newly underwritten lives and those in care lie between these shares of national mortality."""
_USUAL = (0.4, 2.0)
"""Pension schemes lie well within these."""
_YEARS_APART = 3.0
"""A year whose whole interval is this many times from the overall ratio is probably incomplete."""


def judge_ratio(
    experience: Experience, sex: Sex, ratios: pd.DataFrame, weight: Weight, factor: float
) -> list[str]:
    """Return any doubts. A ratio that no group of lives can have raises `InputError`."""
    label = experience.account.label
    who = SEX_WORDS[sex]
    overall = ratios[ratios["by"] == "all"].set_index("weight")
    doubts = []
    for weighing in dict.fromkeys(("lives", weight)):
        ratio, low, high = overall.loc[weighing, ["ratio", "q025", "q975"]].to_numpy(dtype=float)
        finding = f"{label}: by {weighing}, the deaths of {who} are {ratio:,.1%} of those expected"
        if high < _POSSIBLE[0] or low > _POSSIBLE[1]:
            raise InputError(f"{finding}, which cannot be. {_likely_cause(experience, ratio)}")
        if high < _USUAL[0] or low > _USUAL[1]:
            doubts.append(f"{finding}, which is unusual. {_likely_cause(experience, ratio)}")
    years = ratios[(ratios["by"] == "year") & (ratios["weight"] == "lives")]
    usual = overall["ratio"]["lives"]
    odd = years[(years["q975"] * _YEARS_APART < usual) | (years["q025"] > usual * _YEARS_APART)]
    if len(odd):
        doubts.append(
            f"{label}: the deaths of {who} in {', '.join(odd['group'])} are far from those of the other "
            "years. If the file's deaths cover only some years, give the start and the end"
        )
    if not low <= factor <= high:
        doubts.append(
            f"{label}: the factor for {who}, {factor:.1%}, lies outside the 95% interval of their own "
            f"ratio, {low:.0%} to {high:.0%}. With few deaths, credibility draws it towards the nation's "
            f"100%. To price on the ratio itself, set factor = {ratio:.2f} in a basis"
        )
    return doubts


def _likely_cause(experience: Experience, ratio: float) -> str:
    if not experience.is_grouped and ratio < 1:
        return "Look for deaths or exits that the file lacks, or marks in a way that was not read"
    if not experience.is_grouped:
        return "Look for living members that the file lacks, and for exits that are dated as deaths"
    unit = "months" if ratio < 1 else "thousands"
    return f"The exposure is read as years lived. If it is in {unit}, call its column 'exposure ({unit})'"
