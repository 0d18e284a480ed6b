"""A population page's section on its weekly deaths."""

from mortstats import palette
from mortstats.report import charts
from mortstats.report.blocks import Chart, Section, Text, chart, folded_grid, grid, section
from mortstats.report.rows import Rows, Tables
from mortstats.wording import WITHOUT_WEEKLY, spans


def provisional_lines(tables: Tables, code: str, sex: str) -> list[Text]:
    """Say which years are provisional, and what the annuity would be without them."""
    without = tables("prices", code, sex).first(model=WITHOUT_WEEKLY, instrument="annuity_65")
    if not len(years := tables("provisional_years", code, sex)):
        return []
    text = f"The figures for {spans(years['year'])} are provisional: they are estimated from weekly deaths."
    return [
        Text(text + (f" Without them, the annuity is {without['value']:.2f}." if without else ""))
    ]


def weekly_section(tables: Tables, *key: str) -> Section:
    prices = tables("prices", *key)
    both = (
        prices.take((prices["model"] == "auto") | (prices["model"] == WITHOUT_WEEKLY))
        if len(prices)
        else prices
    )
    price_columns = [
        ("Contract", "instrument", "name"),
        ("Forecast", "model", "name"),
        ("Value", "value", "figure"),
        ("2.5%", "q025", "figure", "interval"),
        ("97.5%", "q975", "figure", "interval"),
    ]
    year_columns = [
        ("Year", "year", "d"),
        ("From age", "first_age", "d"),
        ("Deaths", "deaths", ",.0f"),
        ("Exposure", "exposure", ",.0f"),
        ("Yearly tables over weekly rates", "gap", "+.1%"),
        ("Error of the level", "level_error", ".1%"),
    ]
    years = tables("provisional_years", *key)
    return section(
        "Weekly deaths",
        _so_far(tables("weekly_deaths", *key)),
        grid("The prices with and without the provisional years", both, price_columns)
        if len(years)
        else None,
        folded_grid(
            "The provisional years, which the tests and backtests do not use", years, year_columns
        ),
    )


def _so_far(weeks: Rows) -> Chart | None:
    if not len(weeks):
        return None
    reported = weeks.where(fully_reported=True)
    late = weeks.where(fully_reported=False)
    traces = [
        *charts.band(weeks["week"], weeks["q025"], weeks["q975"], "95% band", palette.BLUE),
        charts.line(weeks["week"], weeks["expected"], "Forecast"),
        charts.line(
            reported["week"],
            reported["deaths"],
            "Provisional deaths",
            palette.ORANGE,
            mode="lines+markers",
        ),
    ]
    if len(late):
        traces.append(
            charts.line(
                late["week"], late["deaths"], "Not fully reported", palette.GREY, mode="markers"
            )
        )
    caption = (
        f"{weeks['year'][0]} so far: deaths at 65 and over, against the forecast for each season."
    )
    return chart(caption, weeks, traces, "Week", "Deaths in the week", wide=True)
