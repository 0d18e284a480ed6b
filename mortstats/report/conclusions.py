"""What a population's page opens with: for each sex, the price and what it rests on."""

from typing import Any, NamedTuple

from mortstats.report.attention import ENOUGH_BACKTESTS, THIN_EVIDENCE, stop_in_words
from mortstats.report.blocks import Text
from mortstats.report.countries import annuity, life_expectancy, passing_diffusions
from mortstats.report.rows import Rows, Tables
from mortstats.report.weekly import provisional_lines
from mortstats.report.words import name
from mortstats.wording import day, listing, percentage

_MODELS_NAMED = 3
"""The most models that the sentence on the forecast's weights lists."""
_NATIONAL = {"basis": "national mortality", "has_scenarios": True}


class Headline(NamedTuple):
    figure: str
    meaning: str
    interval: str


class Card(NamedTuple):
    headlines: list[Headline]
    lines: list[Text]


def card(tables: Tables, code: str, sex: str) -> Card:
    stops = [row for row in tables("status", code, sex) if row["outcome"] != "ok"]
    lines = [_caution(stop_in_words(row)) for row in stops if "/" not in row["step"]]
    headlines = []
    basis = tables("bases", code, sex).first() or _NATIONAL
    if price := annuity(tables, code, sex):
        headlines.append(_headline(price, "Annuity at 65", 2))
        lines.append(Text(f"Valued on {day(price['valuation_date'])}, on {basis['basis']}."))
        lines += provisional_lines(tables, code, sex)
        if price["flag"]:
            lines.append(Text(f"Caution: this price {price['flag']}.", "bad"))
    if life := life_expectancy(tables, code, sex):
        headlines.append(_headline(life, "Life expectancy at 65", 1))
    if basis["has_scenarios"]:
        lines += _forecast(tables("selection", code, sex))
        lines += _verdict(tables("forecast_verdicts", code, sex))
    lines += _shock_years(tables("shock_prices", code, sex))
    return Card(headlines, lines if headlines else lines + _diffusions(tables, code, sex))


def _weights(league: Rows) -> str:
    """Say how the forecast weights the models. `league` is one population and sex of `selection`."""
    weighted = sorted((row for row in league if row["weight"]), key=lambda row: -row["weight"])
    if len(weighted) == 1:
        return f"The forecast is the {name(weighted[0]['model'])} model alone"
    shares = [f"{name(row['model'])} {percentage(row['weight'])}" for row in weighted]
    if len(shares) > _MODELS_NAMED:
        shares[_MODELS_NAMED - 1 :] = [f"{len(shares) - _MODELS_NAMED + 1} other models the rest"]
    return f"The forecast gives {listing(shares)}"


def _caution(clause: str) -> Text:
    return Text(f"{clause[0].upper()}{clause[1:]}.", "bad")


def _headline(row: dict[str, Any], meaning: str, digits: int) -> Headline:
    figure, low, high = (f"{row[key]:.{digits}f}" for key in ("value", "q025", "q975"))
    return Headline(figure, meaning, "" if low == high else f"95%: {low} to {high}")


def _forecast(league: Rows) -> list[Text]:
    if (heaviest := league.first(selected=True)) is None:
        return []
    pinned = ", as pinned in the settings" if heaviest["pinned"] else ""
    lines = [Text(f"{_weights(league)}{pinned}.")]
    if not heaviest["eligible"]:
        fault = "fails a check of soundness, for one sex or both; the evidence below says which"
        lines.append(_caution(f"{name(heaviest['model'])} {fault}"))
    if 0 < heaviest["origins"] < ENOUGH_BACKTESTS:
        lines.append(_caution(THIN_EVIDENCE))
    return lines


def _verdict(verdicts: Rows) -> list[Text]:
    """Say that the forecast passes, or is untested. A failure is in the caution on the price."""
    verdict = verdicts.first()
    if verdict is None or verdict["passes"] is False:
        return []
    if verdict["passes"] is None:
        return [Text(verdict["verdict"], "bad")]
    return [Text("It passes the tests of its own past errors.")]


def _shock_years(prices: Rows) -> list[Text]:
    values = {row["shock_years"]: row["value"] for row in prices.where(instrument="annuity_65")}
    if not values:
        return []
    return [
        Text(
            f"The annuity is {values['vanishes']:.2f} if the excess deaths of the shock years "
            f"vanish, {values['fades']:.2f} if they fade, and {values['stays']:.2f} if they stay."
        )
    ]


def _diffusions(tables: Tables, code: str, sex: str) -> list[Text]:
    """Return the answer of a run that stops before prices."""
    if (passing := passing_diffusions(tables, code, sex)) is None:
        return []
    if len(weighted := tables("cohort_selection", code, sex)):
        years = f"the years {weighted['first_year'].min()}–{weighted['last_year'].max()}"
    else:
        last_year = tables("populations", code, sex)["last_year"][0]
        years = f"every dataset, with all years to {last_year}"
    if not passing:
        return [Text(f"No cohort diffusion passes the calibrated tests on {years}.", "bad")]
    return [Text(f"These pass the calibrated tests on {years}: {listing(map(name, passing))}.")]
