"""The workbook's sheet on the book: all that an actuary signs, in the order in which it is read."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import xlsxwriter

from mortstats.report.book import book_title, headlines
from mortstats.report.movement import STEP_NAMES
from mortstats.report.reading import accounts_in
from mortstats.report.rows import Tables
from mortstats.report.words import name

_SENSITIVITIES = ("basis_point", "year_of_age", "higher_mortality", "long_term_rate")


class _Block(NamedTuple):
    """A small table. With a `total`, a last row of that name adds up each column of figures."""

    head: Sequence[str]
    rows: Sequence[Sequence[str | float]]
    total: str = ""


def write_valuation(book: xlsxwriter.Workbook, tables: Tables, manifest: Mapping[str, Any]) -> None:
    sheet = book.add_worksheet("Valuation")
    bold = book.add_format({"bold": True})
    figure = book.add_format({"num_format": "#,##0"})
    summed = book.add_format({"num_format": "#,##0", "bold": True, "top": 1})
    sheet.set_column(0, 0, 58)
    sheet.set_column(1, 4, 18)
    line = 0
    for head, rows, total in (block for block in _blocks(tables, manifest) if block.rows):
        for cells in (head, *rows):
            for column, cell in enumerate(cells):
                if isinstance(cell, str):
                    sheet.write_string(line, column, cell, bold if cells is head else None)
                else:
                    sheet.write_number(line, column, cell, figure)
            line += 1
        if total:
            sheet.write_string(line, 0, total, summed)
            for column, values in enumerate(zip(*rows, strict=True)):
                if not isinstance(values[0], str):
                    sheet.write_number(line, column, sum(values), summed)
            line += 1
        line += 1


def _blocks(tables: Tables, manifest: Mapping[str, Any]) -> Iterator[_Block]:
    totals = {row["measure"]: row for row in tables("book_totals")}
    title = book_title(tables) + (" (synthetic data)" if manifest["synthetic"] else "")
    said = [[line.text] for line in headlines(tables)]
    yield _Block([title], [[f"Run {manifest['run_id']}"], *said])
    figures = [one for one in ("best_estimate", "risk_margin", "members") if one in totals]
    yield _Block(["Result", "Value"], [[name(one), totals[one]["value"]] for one in figures])
    for account in accounts_in(manifest)["portfolio"]:
        rows = [("Priced", account.used), ("Rejected", account.rejected)]
        rows.append(("Passed over", account.passed_over))
        yield _Block([account.label, "Rows"], rows, "Rows in the file")
    breakdown = tables("book_breakdown")
    for by in dict.fromkeys(breakdown["by"]):
        groups = [
            [row["group"], row["rows"], row["amount"], row["best_estimate"]]
            for row in breakdown.where(by=by)
        ]
        yield _Block([f"By {by}", "Rows", "Amounts", "Best estimate"], groups, "Total")
    assumptions = [[row["assumption"], row["value"]] for row in tables("book_assumptions")]
    yield _Block(["Assumptions and defaults"], assumptions)
    steps = [
        [STEP_NAMES[row["step"]], row["value"], row["method"]] for row in tables("book_movement")
    ]
    yield _Block([f"Movement since run {manifest['previous_run']}"], steps[:-1], "Closing value")
    moves = [totals[one] for one in _SENSITIVITIES if one in totals]
    yield _Block(
        ["Sensitivity", "Change in value"], [[row["method"], row["value"]] for row in moves]
    )
    flows = [[f"{row['year']}", row["cash_flow"]] for row in tables("book_total_cash_flows")]
    yield _Block(["Twelve months to the anniversary in", "Expected payments"], flows, "Total")
