"""What on a run's pages needs someone to look at it."""

import re
from collections.abc import Iterator
from typing import Any

from mortstats.report.blocks import Text
from mortstats.report.countries import Country, annuity
from mortstats.report.reading import doubt_lines
from mortstats.report.rows import Tables
from mortstats.report.words import name
from mortstats.wording import SEX_WORDS, listing

ENOUGH_BACKTESTS = 3
"""A forecast that rests on fewer draws a caution."""
THIN_EVIDENCE = "the history allows under three backtests, so the evidence for the forecast is thin"


def needs_attention(tables: Tables, listed: list[Country], manifest: dict[str, Any]) -> list[Text]:
    """List what needs attention, failures first. A point that several countries share is made once."""
    lines = []
    if manifest["failed"]:
        lines.append(Text(f"These populations failed: {', '.join(manifest['failed'])}.", "bad"))
    lines += doubt_lines(manifest)
    whose: dict[str, dict[Country, list[str]]] = {}
    for country in listed:
        for sex, point in _points(tables, country):
            whose.setdefault(point, {}).setdefault(country, []).append(sex)
    for point, sexes in whose.items():
        names = listing(_name(country, sexes[country]) for country in sexes)
        link = next(iter(sexes)).page if len(sexes) == 1 else ""
        lines.append(Text(f"{names}: {point}.", "bad", link))
    return lines + [Text(f"Alert: {_named(alert, listed)}.", "bad") for alert in manifest["alerts"]]


def _named(alert: dict[str, Any], listed: list[Country]) -> str:
    """Return an alert's message, with the countries' names in place of their codes."""
    message: str = alert["message"]
    names = {one.code: one.name for one in listed if one.code in alert["populations"]}
    if not names:
        return message
    codes = "|".join(map(re.escape, names))
    return re.sub(rf"(?<!\S)({codes})(?= )", lambda code: names[code[0]], message)


def _name(country: Country, sexes: list[str]) -> str:
    if set(sexes) >= set(country.sexes):
        return country.name
    return f"{country.name} ({listing(SEX_WORDS[sex] for sex in dict.fromkeys(sexes))})"


def _points(tables: Tables, country: Country) -> Iterator[tuple[str, str]]:
    """Yield each of a country's points, with the sex that it concerns."""
    for row in tables("status").where(population=country.code):
        # Data of one sex are not faulted for lacking the other.
        is_expected = bool(country.sexes) and row["sex"] not in country.sexes
        if "/" not in row["step"] and row["outcome"] != "ok" and not is_expected:
            yield row["sex"], stop_in_words(row)
    for sex in country.sexes:
        price = annuity(tables, country.code, sex)
        if price and price["flag"]:
            yield sex, f"each price {price['flag']}"
        heaviest = tables("selection", country.code, sex).first(selected=True)
        if heaviest and not heaviest["eligible"]:
            yield sex, f"the heaviest model, {name(heaviest['model'])}, fails a check of soundness"
        if heaviest and 0 < heaviest["origins"] < ENOUGH_BACKTESTS:
            yield sex, THIN_EVIDENCE
    for row in tables("data_warnings").where(population=country.code):
        yield row["sex"], row["warning"]


def stop_in_words(status: dict[str, Any]) -> str:
    outcome = "failed" if status["outcome"] == "failed" else "was skipped"
    return f"the {status['step']} step {outcome}: {status['reason']}"
