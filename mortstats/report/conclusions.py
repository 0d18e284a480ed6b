"""A population's results in plain sentences."""

from typing import Any

from mortstats.report.blocks import Text
from mortstats.report.rows import Rows, Tables
from mortstats.report.words import name, shown
from mortstats.wording import day, listing, percentage


def conclusion(tables: Tables, code: str, sex: str) -> list[Text]:
    lines = [
        Text(
            f"The {row['step']} step {'failed' if row['outcome'] == 'failed' else 'was skipped'}: {row['reason']}.",
            "bad",
        )
        for row in tables("status", code, sex)
        if row["outcome"] != "ok" and "/" not in row["step"]
    ]
    league = tables("selection", code, sex)
    if winner := league.first(selected=True):
        lines.append(_basis(league, winner))
    if price := tables("prices", code, sex).first(model="auto", instrument="annuity_65"):
        lines.append(_annuity(price))
        if basis := tables("bases", code, sex).first():
            lines.append(Text(f"The basis is {basis['basis']}."))
        if price["flag"]:
            lines.append(Text(f"Caution: this price {price['flag']}.", "bad"))
        lines += _shock_conclusion(tables("shock_prices", code, sex))
    if life := tables("lifetimes", code, sex).first():
        lines.append(
            Text(
                f"Those aged {life['age']} can expect to live {life['cohort_life_expectancy']:.1f} more years."
            )
        )
    return lines + _cohort_conclusion(tables, code, sex)


def _annuity(price: dict[str, Any]) -> Text:
    text = (
        f"A life annuity of 1 a year at 65 is worth {price['value']:.2f} "
        f"on {day(price['valuation_date'])}"
    )
    low, high = f"{price['q025']:.2f}", f"{price['q975']:.2f}"
    return Text(f"{text}." if low == high else f"{text}, with a 95% interval of {low} to {high}.")


def _basis(league: Rows, winner: dict[str, Any]) -> Text:
    model, others = name(winner["model"]), int((league["weight"] > 0).sum()) - 1
    text = f"Prices use {model} alone"
    if others:
        rest = f"{others} other models" if others > 1 else "one other model"
        text = (
            f"Prices give {model} {percentage(winner['weight'])} of the weight, and {rest} the rest"
        )
    text += ", as pinned in the settings." if winner["pinned"] else "."
    if not winner["eligible"]:
        return Text(f"{text} It fails a check.", "bad")
    text += " It passes the checks of convergence and soundness."
    if 0 < winner["origins"] < 3:
        text += " The evidence is thin: the history allows under three backtests."
    return Text(text)


def _shock_conclusion(prices: Rows) -> list[Text]:
    values = {row["shock_years"]: row["value"] for row in prices.where(instrument="annuity_65")}
    if not values:
        return []
    return [
        Text(
            f"It is {values['vanishes']:.2f} if the excess deaths of the shock years vanish, "
            f"{values['fades']:.2f} if they fade, and {values['stays']:.2f} if they stay."
        )
    ]


def _cohort_conclusion(tables: Tables, code: str, sex: str) -> list[Text]:
    if chosen := tables("cohort_selection", code, sex).first(selected=True):
        model, p = name(chosen["model"]), shown(chosen["p_calibrated"], "p")
        years = f"{chosen['first_year']}–{chosen['last_year']}"
        if chosen["fits"]:
            return [
                Text(
                    f"Among the cohort diffusions, the choice is {model}, with {chosen['structure']} "
                    f"correlation. The tests on {years} do not reject it: p = {p}."
                )
            ]
        return [
            Text(
                f"No cohort diffusion fits the years {years}. The least bad is {model}, and the "
                "figures that rest on it are flagged.",
                "bad",
            )
        ]
    if not len(verdicts := tables("verdicts", code, sex)):
        return []
    last_year = tables("populations", code, sex)["last_year"][0]
    passing = [
        name(m)
        for m in dict.fromkeys(verdicts["model"])
        if verdicts.where(model=m)["fits_calibrated"].all()
    ]
    if passing:
        kept = listing(f"({words})" for words in passing)
        return [Text(f"On all years to {last_year}, the calibrated tests do not reject {kept}.")]
    return [
        Text(
            f"No cohort diffusion fits: on all years to {last_year}, the calibrated tests reject each.",
            "bad",
        )
    ]
