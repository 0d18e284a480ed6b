"""A population page's section on the paper's endowments, and on a spread of annuities."""

from mortstats.report import charts
from mortstats.report.blocks import MODEL, Block, Section, Text, chart, folded_grid, grid, section
from mortstats.report.rows import Rows, Tables
from mortstats.report.styles import shown
from mortstats.report.words import name

_NOISE = [
    MODEL,
    ("Leads", "selected", "yes", "diffusion"),
    ("Correlation", "dependence", "", "dependence"),
    ("Value", "value", "figure"),
    ("Standard error", "std_error", "error", "standard-error"),
    ("2.5%", "q025", "figure"),
    ("97.5%", "q975", "figure"),
    ("Caution", "flag"),
]
_MOMENTS = [
    MODEL,
    ("Age", "age", "d"),
    ("Survival", "survival", ".4f"),
    ("Variance", "variance", "error"),
    ("Chance of a negative rate", "chance_negative", "chance"),
]
_FORECAST = [
    ("Years", "maturity", "d"),
    ("Expected claims", "forecast_value", "figure"),
    ("2.5%", "forecast_q025", "figure"),
    ("97.5%", "forecast_q975", "figure"),
]


def endowment_section(tables: Tables, *key: str) -> Section:
    portfolio = tables("endowment_portfolio", *key)
    survival = tables("cohort_survival", *key)
    spread = _spread(tables("annuity_correlation", *key))
    if not len(portfolio):
        return section("Correlated cohorts", *spread)
    years = portfolio["maturity"].max()
    last = portfolio.where(maturity=years)
    labels = [f"{name(row['model'])}; {row['dependence']}" for row in last]
    layout = {"showlegend": False, **charts.by_label(len(last))}
    return section(
        "Pure endowments on correlated cohorts",
        *_forecast(portfolio.where(model=last["model"][0], dependence="fitted")),
        Text(
            "The paper's intervals, below, are the diffusion's noise alone. They leave out error in "
            "the drift and the starting rate, so they are far too narrow to rely on."
        ),
        grid(f"Claims after {years} years: the diffusion's noise alone", last, _NOISE),
        chart(
            f"Claims after {years} years, with the diffusion's noise alone.",
            last,
            [charts.intervals(labels, last, "")],
            "Claims (units paid)",
            "",
            wide=True,
            **layout,
        ),
        folded_grid(
            f"Each cohort's survival for {years} years", survival.where(maturity=years), _MOMENTS
        ),
        *spread,
    )


def _forecast(rows: Rows) -> list[Block | None]:
    last = list(rows)[-1]
    opening = (
        "This portfolio pays 1 to each cohort, in proportion to its survival from the end of "
        f"{last['valuation_year']}. Claims are not discounted."
    )
    if last["forecast_value"] is None:
        return [Text(f"{opening} There is no forecast to give a full interval.", "bad")]
    return [
        Text(
            f"{opening} After {last['maturity']} years the forecast expects claims of "
            f"{last['forecast_value']:.3f}, with a 95% interval of {last['forecast_q025']:.3f} to "
            f"{last['forecast_q975']:.3f}. This is the interval to rely on."
        ),
        folded_grid("The forecast's claims at each maturity", rows, _FORECAST),
    ]


def _spread(rows: Rows) -> list[Text]:
    if (row := rows.first()) is None:
        return []
    caution = f" This {row['flag']}." if row["flag"] else ""
    return [
        Text(
            f"Take a {row['term']}-year annuity of 1 on each of {row['cohorts']} cohorts aged "
            f"{row['first_age']} to {row['last_age']}, worth {row['value']:.1f} in all. Were the cohorts "
            f"independent, the diffusion would give a standard deviation of {shown(row['sd_independent'], 'figure')}. "
            f"With their fitted correlation it is {shown(row['sd_fitted'], 'figure')}: {row['added']:+.0%}.{caution}"
        )
    ]
