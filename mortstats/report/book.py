"""The page on the user's book."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mortstats.data.reading.account import Accounts
from mortstats.report import charts
from mortstats.report.blocks import (
    GROUP,
    MODEL,
    Chart,
    DataGrid,
    Section,
    Text,
    cell,
    chart,
    folded_grid,
    grid,
    section,
)
from mortstats.report.movement import movement_section
from mortstats.report.reading import accounts_in, book_as_read, doubt_lines, reading_section
from mortstats.report.rows import Rows, Tables
from mortstats.report.styles import shown
from mortstats.report.words import groups_by
from mortstats.wording import DEFAULT_DATE, day, rejection_sentence

_MEASURE = [
    ("Measure", "measure", "name", "book-risk"),
    ("Value", "value", "money"),
    ("Standard error", "std_error", "error", "standard-error"),
    ("Method", "method"),
]
_MODELS = [
    MODEL,
    ("Best estimate", "best_estimate", "money"),
    ("Standard error", "std_error", "error"),
]
_ASSUMPTIONS = [("Subject", "assumption"), ("What is assumed", "value")]
_VALUE = ("best_estimate", "benefits", "premiums")
_ONE_YEAR = ("one_year_var_995", "one_year_partial_995", "unobserved_years_995")
_SOLVENCY = (
    "solvency_mortality",
    "solvency_shock",
    "solvency_catastrophe",
    "solvency_life",
    "risk_margin",
)
_MOVES = ("duration", "basis_point", "year_of_age", "higher_mortality", "long_term_rate")
_COUNTS = {
    "rows": "figure",
    "policies": "figure",
    "members": "figure",
    "rejected_rows": "figure",
    "rejected_amount": "money",
    "rejected_share": ".1%",
    "rejected_without_amount": "figure",
}
_WITHOUT_DATA = (
    "The run has no national data. It therefore measures only the chance in the members' own "
    "lifetimes. It does not measure the risk that mortality improves otherwise than assumed, that "
    "the tables are wrong for these members, or that a pandemic comes; nor does it size any hedge."
)
_SHOWN_ROWS = 200
"""The most policies, or groups of them, that a table on the page lists."""


def book_title(tables: Tables) -> str:
    return f"The book on {day(tables('book_totals')['valuation_date'][0])}"


def note_lines(notes: list[str]) -> list[Text]:
    return [Text(f"{note}.", "bad" if note.startswith(DEFAULT_DATE) else "") for note in notes]


def book_summary(tables: Tables, accounts: Accounts) -> list[Text]:
    totals = {row["measure"]: row["value"] for row in tables("book_totals")}
    if not totals:
        return []
    lines = headlines(tables)
    # What was valued, with each default, belongs right under the value.
    lines[1:1] = book_as_read(accounts)
    counts = (
        f"Of {totals['rows']:,.0f} rows in the policy file, {totals['policies']:,.0f} were priced."
    )
    if totals["members"] < totals["policies"]:
        counts += f" They belong to {totals['members']:,.0f} members."
    lines.append(Text(counts))
    if not len(tables("populations")):
        lines.append(Text(_WITHOUT_DATA))
    if rejection := rejection_sentence(totals):
        lines.append(Text(f"{rejection}.", "bad"))
    lines += [
        Text(f"{row['assumption']} is {row['value']}.")
        for row in tables("book_assumptions")
        if row["assumption"].startswith("Mortality of") and "spouses" not in row["assumption"]
        if row["value"] != "the national forecast"
    ]
    cautions = groups_by("reason", tables("status").where(step="book/caution"))
    return lines + [Text(f"Caution, for the book's {who}: {why}.", "bad") for why, who in cautions]


def headlines(tables: Tables) -> list[Text]:
    """Return the lines on the book's value and its risk. There are none without a priced policy."""
    totals = {row["measure"]: row["value"] for row in tables("book_totals")}
    if not totals.get("policies"):
        return []
    date = day(tables("book_totals")["valuation_date"][0])
    money = {measure: shown(value, "money") for measure, value in totals.items()}
    net = f", net of premiums worth {money['premiums']}" if totals["premiums"] else ""
    if "one_year_var_995" in totals:
        omission = ""
        risk = f"Its one-year 99.5% value-at-risk is {money['one_year_var_995']}."
        if totals["unobserved_years_995"]:
            risk += (
                " The years that are past but unobserved could add "
                f"{money['unobserved_years_995']}, at the same level."
            )
    else:
        omission = " that leaves out trend risk"
        risk = (
            "No one-year loss is given here, as a basis without scenarios says nothing of how "
            "future mortality may change."
        )
    if "solvency_life" in totals:
        risk += (
            f" The Solvency II life charges come to {money['solvency_life']}, and their risk "
            f"margin to {money['risk_margin']}."
        )
    return [
        Text(
            f"On {date} the book's best estimate is {money['best_estimate']}{net}, with a 95% "
            f"interval of {money['q025']} to {money['q975']}{omission}. It allows for no lapses or "
            "expenses."
        ),
        Text(risk),
    ]


def book_sections(tables: Tables, manifest: Mapping[str, Any]) -> list[Section]:
    accounts = accounts_in(manifest)
    totals = tables("book_totals")

    def figures(
        caption: str, measures: tuple[str, ...], term: str = "book-risk"
    ) -> DataGrid | None:
        rows = totals.take(np.isin(totals["measure"], measures))
        has_errors = any(row["std_error"] is not None for row in rows)
        columns = [(*_MEASURE[0][:3], term), *(_MEASURE[1:] if has_errors else _MEASURE[1::2])]
        return _measures(caption, rows, columns)

    elsewhere = (*_VALUE, *_ONE_YEAR, *_SOLVENCY, *_MOVES, *_COUNTS)
    run_off = tuple(measure for measure in totals["measure"] if measure not in elsewhere)
    models = "The value under each model that passes every check for the whole book"
    return [
        section(
            "Conclusion",
            *book_summary(tables, accounts),
            *doubt_lines(manifest),
            *note_lines(manifest["notes"]),
        ),
        reading_section(accounts),
        section(
            "Assumptions", grid("With every default", tables("book_assumptions"), _ASSUMPTIONS)
        ),
        movement_section(tables, f"Movement since run {manifest['previous_run']}"),
        section(
            "Value", *_pictures(tables), figures("The whole book", _VALUE), *_breakdowns(tables)
        ),
        section(
            "What moves it",
            figures("Duration, and changes in the best estimate", _MOVES, ""),
            *_skipped(tables, "price/book/long_term_rate"),
            grid(models, tables("book_total_models"), _MODELS),
        ),
        section(
            "Risk and capital",
            figures("Over one year", _ONE_YEAR),
            figures("Solvency II, standard formula", _SOLVENCY, "solvency"),
            figures("To the end of the book", run_off),
        ),
        section("Hedges", _hedges(tables), *_skipped(tables, "price/book/hedge")),
        section(
            "By population and sex of the member",
            _measures("Value and risk", tables("book_risk"), [*GROUP, *_MEASURE], folded=True),
            folded_grid("Models", tables("book_models"), [*GROUP, *_MODELS]),
        ),
        section(
            "Policies",
            figures("Rows of the file", tuple(_COUNTS), ""),
            *_policies(tables),
            Text(
                f"To follow one member's value year by year, run: mortstats trace {manifest['run_id']} IDENTIFIER"
            ),
        ),
    ]


def _measures(
    caption: str, rows: Rows, columns: Sequence[tuple[str, ...]], *, folded: bool = False
) -> DataGrid | None:
    """Return a table of measures, whose values are money unless they are counts or shares."""
    if (table := grid(caption, rows, columns, folded=folded)) is None:
        return None
    index = [column.key for column in table.columns].index("value")
    for row, cells in zip(rows, table.rows, strict=True):
        cells[index] = cell(row["value"], _COUNTS.get(row["measure"], "money"))
    return table


def _pictures(tables: Tables) -> list[Chart]:
    bins = tables("book_distribution")
    flows = tables("book_total_cash_flows")
    if not len(bins):
        return []
    return [
        chart(
            "The book's loss distribution: the present value of all its payments.",
            bins,
            [charts.bars((bins["low"] + bins["high"]) / 2, bins["share"])],
            "Present value (currency units)",
            "Share of scenarios",
            yaxis={"tickformat": ".0%"},
            bargap=0.05,
        ),
        chart(
            "Expected payments less any premiums, undiscounted.",
            flows,
            [charts.bars(flows["year"], flows["cash_flow"])],
            "Twelve months to the anniversary in",
            "Payments (currency units a year)",
        ),
    ]


def _breakdowns(tables: Tables) -> list[DataGrid | None]:
    totals = tables("book_breakdown")
    grids = []
    for column in dict.fromkeys(totals["by"] if len(totals) else ()):
        rows = totals.where(by=column)
        largest = rows.take(np.argsort(-rows["best_estimate"], kind="stable")[:_SHOWN_ROWS])
        more = f": the largest {len(largest)} of {len(rows):,}" if len(rows) > len(largest) else ""
        columns: list[tuple[str, ...]] = [
            (column, "group", "name" if column == "product" else ""),
            ("Rows", "rows", ",d"),
            ("Policies", "policies", "figure"),
            ("Amounts", "amount", "z,.0f"),
            ("Best estimate", "best_estimate", "z,.0f"),
        ]
        if tables("book_totals").first(measure="solvency_life"):
            columns += [
                ("Longevity charge", "longevity_charge", "money", "solvency"),
                ("Mortality charge", "mortality_charge", "money", "solvency"),
            ]
        grids.append(grid(f"By {column}{more}", _with_total(largest, rows), columns))
    return grids


def _with_total(shown_rows: Rows, rows: Rows) -> Rows:
    """Add a last row with the totals of all the `rows`, if there are several."""
    if len(rows) < 2:
        return shown_rows
    columns = {
        name: np.append(values, "Total" if values.dtype == object else rows[name].sum())
        for name, values in shown_rows.columns.items()
    }
    return Rows(rows.source, columns)


def _skipped(tables: Tables, step: str) -> list[Text]:
    skips = groups_by("reason", tables("status").where(step=step))
    return [Text(f"Not shown for {who}: {why}.") for why, who in skips]


def _hedges(tables: Tables) -> DataGrid | None:
    columns = [
        *GROUP,
        ("Hedge", "hedge", "", "hedge"),
        ("Years", "years", "d"),
        ("Units", "units", "money"),
        ("Cost", "cost", "money"),
        ("Systematic variance removed", "systematic_variance_removed", ".0%"),
        ("Deviation of the hedged payments", "sd_hedged_payments", "money"),
        ("Basis risk left", "sd_basis_risk", "money", "hedge"),
        ("99.5% before", "q995_before", "money"),
        ("99.5% after", "q995_after", "money"),
    ]
    caption = "On the national index, each sized on the payments of the years that it runs"
    return grid(caption, tables("book_hedges"), columns)


def _policies(tables: Tables) -> list[DataGrid | None]:
    policy = [("Line", "line", "d"), ("Policy", "policy_id"), *GROUP]
    values = [
        *policy,
        ("Product", "product", "name"),
        ("Age", "exact_age", ".2f"),
        ("Amount", "amount", "figure"),
        ("Count", "count", "figure"),
        ("Best estimate", "best_estimate", "figure"),
    ]
    rejected, refused = tables.head("rejected_policies", _SHOWN_ROWS)
    priced, count = tables.head("policy_values", _SHOWN_ROWS)
    return [
        grid(
            f"Rejected rows: {len(rejected):,} of {refused:,} shown",
            rejected,
            [*policy, ("Amount", "amount", "figure"), ("Reason", "reason")],
        ),
        folded_grid(f"Priced policies: {len(priced):,} of {count:,} shown", priced, values),
    ]
