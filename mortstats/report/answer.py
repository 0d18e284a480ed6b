"""A run's answer in a few lines of plain text, for the terminal."""

from pathlib import Path

from mortstats.report.book import headlines
from mortstats.report.countries import annuity, countries, headline_sexes
from mortstats.report.movement import STEP_NAMES
from mortstats.report.rows import Tables
from mortstats.report.words import SEXES, groups_by, with_interval


def answer_lines(folder: Path, rates: str) -> list[str]:
    """Return the answer of the run in `folder`, if it has prices. `rates` is its discount curve in words."""
    tables = Tables(folder)
    listed = countries(tables)
    rows = []
    sexes = headline_sexes(listed)
    for country in listed:
        prices = [annuity(tables, country.code, sex) for sex in sexes]
        if dates := sorted({price["valuation_date"] for price in prices if price}):
            cells = [with_interval(price) if price else "–" for price in prices]
            rows.append([country.code, ", ".join(dates), *cells])
    book = [line.text for line in headlines(tables)]
    if len(steps := tables("book_movement")):
        moves = [[STEP_NAMES[row["step"]], f"{row['value']:>z18,.0f}"] for row in steps]
        book += ["", "Its movement since the earlier run:", *_aligned(moves)]
    if not rows:
        return ["", *book, ""] if book else []
    title = f"An annuity of 1 a year from 65, with its 95% interval, at {rates}:"
    table = _aligned([["Population", "Valued on", *(SEXES[sex] for sex in sexes)], *rows])
    bases = groups_by("basis", tables("bases"))
    table += [f"For {who}, the basis is {basis}." for basis, who in bases]
    return ["", title, *table, "", *book, *([""] if book else [])]


def _aligned(rows: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
