"""A run's answer in a few lines of plain text, for the terminal."""

from pathlib import Path

from mortstats.report.book import headlines
from mortstats.report.countries import annuity, countries, headline_sexes
from mortstats.report.rows import Tables
from mortstats.report.words import SEXES, group_in_words, with_interval
from mortstats.wording import listing


def answer_lines(folder: Path, rates: str) -> list[str]:
    """Of the run in `folder`, whose discount curve is `rates` in words. Empty without prices."""
    tables = Tables(folder)
    listed, rows = countries(tables), []
    sexes = headline_sexes(listed)
    for country in listed:
        prices = [annuity(tables, country.code, sex) for sex in sexes]
        if dates := sorted({price["valuation_date"] for price in prices if price}):
            cells = [with_interval(price) if price else "–" for price in prices]
            rows.append([country.code, ", ".join(dates), *cells])
    if not rows:
        return []
    title = f"An annuity of 1 a year from 65, with its 95% interval, at {rates}:"
    table = _aligned([["Population", "Valued on", *(SEXES[sex] for sex in sexes)], *rows])
    groups: dict[str, list[str]] = {}
    for row in tables("bases"):
        groups.setdefault(row["basis"], []).append(group_in_words(row))
    table += [f"For {listing(names)}, the basis is {basis}." for basis, names in groups.items()]
    book = [line.text for line in headlines(tables)]
    return ["", title, *table, "", *book, *([""] if book else [])]


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
