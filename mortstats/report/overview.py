"""The index: the annuity and life expectancy by country, as pictures and as one row each."""

import html
from collections.abc import Callable
from typing import Any

import numpy as np

from mortstats.report import charts
from mortstats.report.blocks import Cell, Chart, Column, Grid, Section, Text, cell, section
from mortstats.report.countries import Country, annuity, headline_sexes, life_expectancy
from mortstats.report.pictures import SEX_COLOURS
from mortstats.report.rows import Rows, Tables
from mortstats.report.styles import shown
from mortstats.report.words import SEXES, name, with_interval
from mortstats.wording import SEX_WORDS, day, listing, percentage

Figure = Callable[[Tables, str, str], dict[str, Any] | None]
Entries = tuple[Column, list[Cell]]
"""A column of the table, with a cell for each country."""

_SYMBOLS = {"female": "circle", "male": "square", "total": "diamond"}
_LABEL_WIDTH, _APART = 28, 0.16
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
    sexes, traces = headline_sexes(listed), []
    figures = [_figures(tables, country, figure) for country in listed]
    for order, sex in enumerate(sexes):
        places = [place for place, rows in enumerate(figures) if sex in rows]
        columns = {
            key: np.array([figures[place][sex][key] for place in places])
            for key in ("value", "q025", "q975")
        }
        names = [listed[place].title for place in places]
        trace = charts.intervals(
            names, Rows("", columns), SEXES[sex], SEX_COLOURS[sex], _SYMBOLS[sex]
        )
        # The sexes sit a little apart, as their intervals can overlap.
        offset = _APART * (2 * order - len(sexes) + 1)
        hover = {"text": trace["y"], "hovertemplate": "%{text}: %{x:.2f}"}
        traces.append(trace | hover | {"y": [place + offset for place in places]})
    countries_axis = {
        "tickvals": list(range(len(labels))),
        "ticktext": [html.escape(label, quote=False) for label in labels],
        "range": [len(labels) - 0.4, -0.6],
    }
    height = 110 + len(labels) * (20 if len(labels) > 10 else 36)
    return charts.figure(traces, axis, "", height=height, yaxis=countries_axis, showlegend=True)


def country_section(tables: Tables, listed: list[Country]) -> Section:
    """A column that is the same in every row is said once, above the table."""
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
        (Column("Population", "population"), [country.link() for country in listed]),
        *filter(_is_filled, figures),
        *(entries for entries in facts if entries not in constant),
    ]
    names = ("prices", "lifetimes", "selection", "cohort_selection", "status")
    said_once = " ".join(f"{column.label}: {cells[0].text}." for column, cells in constant)
    return section(
        "By country",
        Text(f"The same for every country. {said_once}") if constant else None,
        Grid(
            "At 65; the annuities with their 95% intervals"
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
    cells = [
        Cell(with_interval(row), row["value"])
        if (row := annuity(tables, country.code, sex))
        else _NOTHING
        for country in listed
    ]
    return Column(f"Annuity, {SEX_WORDS[sex]}", "value", "figure", "interval"), cells


def _expectancies(tables: Tables, listed: list[Country], sex: str) -> Entries:
    rows = (life_expectancy(tables, country.code, sex) for country in listed)
    column = Column(f"Life expectancy, {SEX_WORDS[sex]}", "value", ".1f", "expectancy")
    return column, [cell(row and row["value"], ".1f") for row in rows]


def _facts(tables: Tables, listed: list[Country]) -> list[Entries]:
    makers: list[tuple[Column, Callable[[Tables, Country], Cell]]] = [
        (Column("Data to", "last_year", "d"), lambda _, country: cell(country.last_year, "d")),
        (Column("Valued on", "valuation_date"), _valuation_date),
        (Column("Basis", "basis"), _basis),
        (Column("Heaviest model", "model", "", "blend"), _forecast),
        (Column("Cohort diffusions", "fits", "", "verdict"), _diffusions),
        (Column("Since the last run", "change"), _change),
    ]
    if all(_valuation_date(tables, one).text == f"{one.last_year}-12-31" for one in listed):
        del makers[0]
    return [(column, [make(tables, country) for country in listed]) for column, make in makers]


def _valuation_date(tables: Tables, country: Country) -> Cell:
    dates = {row["valuation_date"] for row in _figures(tables, country, annuity).values()}
    return Cell(", ".join(sorted(dates))) if dates else _NOTHING


def _basis(tables: Tables, country: Country) -> Cell:
    if not len(tables("bases")):
        return _NOTHING
    by_sex = {sex: tables("bases", country.code, sex).first() for sex in country.headline_sexes}
    return _by_sex({sex: row["basis"] if row else "national" for sex, row in by_sex.items()})


def _by_sex(texts: dict[str, str]) -> Cell:
    """Said once if the sexes agree."""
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


def _diffusions(tables: Tables, country: Country) -> Cell:
    verdicts = {sex: _any_passes(tables, country.code, sex) for sex in country.headline_sexes}
    if rejected := [SEX_WORDS[sex] for sex, passes in verdicts.items() if passes is False]:
        return Cell(
            "none passes" if len(rejected) == len(verdicts) else f"none for {listing(rejected)}"
        )
    return Cell("some pass") if any(verdicts.values()) else _NOTHING


def _any_passes(tables: Tables, code: str, sex: str) -> bool | None:
    """None if no diffusion was tested."""
    if len(weighted := tables("cohort_selection", code, sex)):
        return bool(weighted["fits"].any())
    tested = tables("verdicts", code, sex)
    passes = [tested.where(model=model)["fits_calibrated"].all() for model in set(tested["model"])]
    return any(passes) if passes else None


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
