"""A population's forecast in pictures, with the sexes together."""

from typing import Any

import numpy as np

from mortstats import palette
from mortstats.report import charts
from mortstats.report.blocks import Chart, Section, Text, chart, section
from mortstats.report.countries import Country
from mortstats.report.rows import Rows, Tables
from mortstats.report.words import SEXES
from mortstats.wording import listing

SEX_COLOURS = {"female": palette.RED, "male": palette.BLUE, "total": palette.GREEN}
_DASHES = {"female": "solid", "male": "dash", "total": "dot"}
_AGES_OVER_TIME = (65, 80, 95)
_RATE_TICKS = [step * 10.0**power for power in range(-4, 1) for step in (1, 2, 5)]
_RATE_AXIS = {"type": "log", "tickvals": _RATE_TICKS, "tickformat": "~%"}
_RATE = "Death rate (log scale)"


def forecast_section(tables: Tables, country: Country) -> Section:
    def by_sex(table: str) -> dict[str, Rows]:
        rows = {sex: tables(table, country.code, sex) for sex in country.headline_sexes}
        return {sex: part for sex, part in rows.items() if len(part)}

    if not (rates := by_sex("death_rates")):
        return section("")
    key = "Dots are observed, lines are the mean forecast, and bands are 95% intervals."
    if by_sex("provisional_years"):
        key += " Rings are provisional, from weekly deaths."
    if by_sex("bases"):
        key += " Survival is on your basis; the other three are national."
    return section(
        "The forecast",
        Text(key),
        _by_age(rates),
        _over_time(rates),
        _chart(
            "Period life expectancy at 65: if one year's rates held for life.",
            by_sex("life_expectancy"),
            "year",
            ("Calendar year", "Life expectancy (years)"),
        ),
        _chart(
            "Survival of those aged 65 at the valuation date.",
            by_sex("survival_fan"),
            "age",
            ("Age (years)", "Share still alive"),
            yaxis={"tickformat": ".0%"},
        ),
    )


def _traces(rows: Rows, x: str, sex: str, *, in_legend: bool = True) -> list[charts.Trace]:
    """Draw whatever `rows` have of observations and of a forecast."""
    colour = SEX_COLOURS[sex]
    traces = []
    if len(ahead := rows.take(np.isfinite(rows["mean"]))):
        traces += charts.band(ahead[x], ahead["q025"], ahead["q975"], "", colour)
        label = SEXES[sex] if in_legend else ""
        traces.append(charts.line(ahead[x], ahead["mean"], label, colour, _DASHES[sex]))
    # A rate of zero has no place on a log scale.
    if "observed" in rows.columns and len(past := rows.take(rows["observed"] > 0)):
        dots = charts.line(past[x], past["observed"], "", colour, mode="markers")
        traces.append(dots | {"meta": "observed"})
    if "provisional" in rows.columns and len(recent := rows.take(rows["provisional"] > 0)):
        dots = charts.line(recent[x], recent["provisional"], "", colour, mode="markers")
        traces.append(
            dots
            | {
                "marker": {"color": colour, "size": 6, "symbol": "circle-open"},
                "meta": "provisional",
            }
        )
    # One click on the legend then hides all that is drawn for this sex.
    return [
        trace | {"legendgroup": sex, "meta": f"{SEXES[sex]}, {trace.get('meta', 'mean forecast')}"}
        for trace in traces
    ]


def _chart(
    caption: str, by_sex: dict[str, Rows], x: str, axes: tuple[str, str], **layout: Any
) -> Chart:
    traces = [trace for sex, rows in by_sex.items() for trace in _traces(rows, x, sex)]
    return chart(caption, next(iter(by_sex.values())), traces, *axes, showlegend=True, **layout)


def _by_age(rates: dict[str, Rows]) -> Chart:
    any_sex = next(iter(rates.values()))
    ahead = any_sex["year"][np.isfinite(any_sex["mean"])]
    years = (ahead.min() - 1, ahead.max())
    seen = "provisional" if np.isfinite(any_sex["provisional"]).any() else "observed"
    return _chart(
        f"Death rates by age: {seen} in {years[0]}, and forecast for {years[1]}.",
        {sex: rows.take(np.isin(rows["year"], years)) for sex, rows in rates.items()},
        "age",
        ("Age (years)", _RATE),
        yaxis=_RATE_AXIS,
    )


def _over_time(rates: dict[str, Rows]) -> Chart:
    traces = []
    ages = _AGES_OVER_TIME
    for sex, rows in rates.items():
        for age in ages:
            traces += _traces(rows.where(age=age), "year", sex, in_legend=age == ages[0])
    return chart(
        f"Death rates over time at ages {listing(map(str, ages))}, from the bottom up. Any "
        "ripples in a forecast are the lasting effects of single years of birth.",
        next(iter(rates.values())),
        traces,
        "Calendar year",
        _RATE,
        yaxis=_RATE_AXIS,
        showlegend=True,
    )
