"""The index: the annuity and life expectancy by country, as pictures and as one row each."""

import html
from collections.abc import Callable
from typing import Any

import numpy as np

from mortstats.report import charts
from mortstats.report.blocks import Cell, Chart, DataGrid, Heading, Section, Text, cell, section
from mortstats.report.countries import (
    Country,
    annuity,
    headline_sexes,
    life_expectancy,
    passing_diffusions,
)
from mortstats.report.pictures import SEX_COLOURS
from mortstats.report.rows import Rows, Tables
from mortstats.report.styles import shown
from mortstats.report.words import SEXES, name, with_interval
from mortstats.wording import SEX_WORDS, day, listing, percentage

Figure = Callable[[Tables, str, str], dict[str, Any] | None]
Entries = tuple[Heading, list[Cell]]
"""A column of the table, with a cell for each country."""

_SYMBOLS = {"female": "circle", "male": "square", "total": "diamond"}
_LABEL_WIDTH = 28
"""A country with a longer name is labelled by its code."""
_APART = 0.16
"""The sexes sit this share of a row from its middle, as their intervals can overlap."""
_ESTIMATE = ("value", "q025", "q975")
_NOTHING = Cell("–")


def picture_section(tables: Tables, listed: list[Country]) -> Section:
    prices = {country: _figures(tables, country, annuity) for country in listed}
    priced = sorted(
        (country for country in listed if prices[country]),
        key=lambda country: -np.mean([row["value"] for row in prices[country].values()]),
    )
    if not priced:
        return section("")
    dates = {country: next(iter(prices[country].values()))["valuation_date"] for country in priced}
    labels = [_short_name(country) for country in priced]
    when = f"on {day(dates[priced[0]])}"
    if len(set(dates.values())) > 1:
        when = "at the end of each country's data"
        labels = [f"{label}, {dates[c][:4]}" for label, c in zip(labels, priced, strict=True)]
    return section(
        "",
        Chart(
            f"The annuity at 65 {when}, with 95% intervals.",
            [tables("prices").source],
            _by_country(tables, priced, labels, annuity, "Value of 1 a year"),
        ),
        Chart(
            f"Life expectancy of those aged 65 {when}, with 95% intervals.",
            [tables("lifetimes").source],
            _by_country(tables, priced, labels, life_expectancy, "Further years"),
        ),
    )


def _short_name(country: Country) -> str:
    short = country.name.removeprefix("The ")
    return short if len(short) <= _LABEL_WIDTH else country.code


def _figures(tables: Tables, country: Country, figure: Figure) -> dict[str, dict[str, Any]]:
    rows = {sex: figure(tables, country.code, sex) for sex in country.headline_sexes}
    return {sex: row for sex, row in rows.items() if row}


def _by_country(
    tables: Tables, listed: list[Country], labels: list[str], figure: Figure, axis: str
) -> dict[str, Any]:
    sexes = headline_sexes(listed)
    traces = []
    figures = [_figures(tables, country, figure) for country in listed]
    for order, sex in enumerate(sexes):
        rows = {index: by_sex[sex] for index, by_sex in enumerate(figures) if sex in by_sex}
        columns = {key: np.array([row[key] for row in rows.values()]) for key in _ESTIMATE}
        names = [listed[index].title for index in rows]
        style = (SEXES[sex], SEX_COLOURS[sex], _SYMBOLS[sex])
        trace = charts.intervals(names, Rows("", columns), *style)
        offset = _APART * (2 * order - len(sexes) + 1)
        template = f"%{{text}}, {SEX_WORDS[sex]}: {charts.INTERVAL_HOVER}<extra></extra>"
        hover = {"text": trace["y"], "hovertemplate": template}
        traces.append(trace | hover | {"y": [index + offset for index in rows]})
    countries_axis = {
        "tickvals": list(range(len(labels))),
        "ticktext": [html.escape(label, quote=False) for label in labels],
        "range": [len(labels) - 0.4, -0.6],
    }
    height = 110 + len(labels) * (20 if len(labels) > 10 else 36)
    return charts.figure(traces, axis, "", height=height, yaxis=countries_axis, showlegend=True)


def country_section(tables: Tables, listed: list[Country]) -> Section:
    """Return the table of countries. A column that is the same in every row is said once, above it."""
    facts = [entries for entries in _facts(tables, listed) if _is_filled(entries)]
    constant = [
        (column, cells) for column, cells in facts if len(listed) > 1 and len(set(cells)) == 1
    ]
    figures = [
        make(tables, listed, sex)
        for make in (_annuities, _expectancies)
        for sex in headline_sexes(listed)
    ]
    table = [
        (Heading("Population", "population"), [country.link() for country in listed]),
        *filter(_is_filled, figures),
        *(entries for entries in facts if entries not in constant),
    ]
    names = ("prices", "lifetimes", "selection", "forecast_verdicts", "cohort_selection", "status")
    said_once = " ".join(f"{column.label}: {cells[0].text}." for column, cells in constant)
    return section(
        "By country",
        Text(
            f"These columns are the same for every country, so the table leaves them out. {said_once}"
        )
        if constant
        else None,
        DataGrid(
            "The annuity at 65, with its 95% interval, and life expectancy at 65"
            if any(map(_is_filled, figures))
            else "What was read",
            [source for table in names if (source := tables.source(table))],
            [column for column, _ in table],
            [list(row) for row in zip(*(cells for _, cells in table), strict=True)],
            filtered=len(listed) > 1,
        ),
    )


def _is_filled(entries: Entries) -> bool:
    return any(entry.text != _NOTHING.text for entry in entries[1])


def _annuities(tables: Tables, listed: list[Country], sex: str) -> Entries:
    rows = (annuity(tables, country.code, sex) for country in listed)
    cells = [Cell(with_interval(row), row["value"]) if row else _NOTHING for row in rows]
    return Heading(f"Annuity, {SEX_WORDS[sex]}", "value", "figure", "interval"), cells


def _expectancies(tables: Tables, listed: list[Country], sex: str) -> Entries:
    rows = (life_expectancy(tables, country.code, sex) for country in listed)
    column = Heading(f"Life expectancy, {SEX_WORDS[sex]}", "value", ".1f", "expectancy")
    return column, [cell(row and row["value"], ".1f") for row in rows]


def _facts(tables: Tables, listed: list[Country]) -> list[Entries]:
    makers: list[tuple[Heading, Callable[[Tables, Country], Cell]]] = [
        (Heading("Data to", "last_year", "d"), _data_end),
        (Heading("Valued on", "valuation_date"), _valuation_date),
        (Heading("Basis", "basis"), _basis),
        (Heading("Heaviest model", "model", "", "blend"), _forecast),
        (Heading("Its tests", "passes", "", "forecast-tests"), _tests),
        (Heading("Cohort diffusions", "fits", "", "verdict"), _diffusions),
        (Heading("Since the last run", "change"), _change),
    ]
    if all(_valuation_date(tables, one).text == f"{one.last_year}-12-31" for one in listed):
        del makers[0]
    return [(column, [make(tables, country) for country in listed]) for column, make in makers]


def _data_end(tables: Tables, country: Country) -> Cell:
    about = tables("populations").first(population=country.code)
    if about is None or not (provisional := about["last_provisional_year"]):
        return cell(country.last_year, "d")
    return Cell(f"{country.last_year}, provisional to {provisional:.0f}", provisional)


def _valuation_date(tables: Tables, country: Country) -> Cell:
    dates = {row["valuation_date"] for row in _figures(tables, country, annuity).values()}
    return Cell(", ".join(sorted(dates))) if dates else _NOTHING


def _basis(tables: Tables, country: Country) -> Cell:
    if not len(tables("bases")):
        return _NOTHING
    by_sex = {sex: tables("bases", country.code, sex).first() for sex in country.headline_sexes}
    return _by_sex({sex: row["basis"] if row else "national" for sex, row in by_sex.items()})


def _by_sex(texts: dict[str, str]) -> Cell:
    """Return the sexes' texts as one cell, said once if they agree."""
    if len(set(texts.values())) > 1:
        return Cell("; ".join(f"for {SEX_WORDS[sex]}, {text}" for sex, text in texts.items()))
    return Cell(next(iter(texts.values()), _NOTHING.text))


def _forecast(tables: Tables, country: Country) -> Cell:
    by_sex = {}
    for sex in country.headline_sexes:
        if row := tables("selection", country.code, sex).first(selected=True):
            share = "" if row["weight"] == 1 else f" {percentage(row['weight'])}"
            by_sex[sex] = name(row["model"]) + (" (pinned)" if row["pinned"] else share)
    return _by_sex(by_sex)


def _tests(tables: Tables, country: Country) -> Cell:
    words = {True: "passed", False: "failed", None: "not run"}
    verdicts = {
        sex: tables("forecast_verdicts", country.code, sex) for sex in country.headline_sexes
    }
    return _by_sex({sex: words[row["passes"]] for sex, rows in verdicts.items() for row in rows})


def _diffusions(tables: Tables, country: Country) -> Cell:
    passing = {sex: passing_diffusions(tables, country.code, sex) for sex in country.headline_sexes}
    rejected = [SEX_WORDS[sex] for sex, models in passing.items() if models == []]
    if not rejected:
        return Cell("some pass") if any(passing.values()) else _NOTHING
    return Cell("none passes" if len(rejected) == len(passing) else f"none for {listing(rejected)}")


def _change(tables: Tables, country: Country) -> Cell:
    if not tables.source("data_changes"):
        return _NOTHING
    parts = list(dict.fromkeys(tables("data_changes").where(population=country.code)["change"]))
    if len(tables("verdict_changes").where(population=country.code)):
        parts.append("new verdicts")
    for sex in country.headline_sexes:
        if price := tables("price_changes", country.code, sex).first(instrument="annuity_65"):
            parts.append(f"annuity {shown(price['change'], '+.3f')} for {SEX_WORDS[sex]}")
    return Cell("; ".join(parts), link="changes.html") if parts else Cell("no change")
