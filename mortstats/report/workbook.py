"""A run's main tables as one Excel workbook."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq
import xlsxwriter

from mortstats.report.rows import Tables
from mortstats.report.valuation_sheet import write_valuation

_SHEETS = (
    "status",
    "populations",
    "data_warnings",
    "verdicts",
    "cohort_selection",
    "selection",
    "prices",
    "shock_prices",
    "bases",
    "experience",
    "experience_ratios",
    "book_totals",
    "book_assumptions",
    "book_movement",
    "book_unmatched",
    "book_breakdown",
    "book_total_cash_flows",
    "book_risk",
    "book_models",
    "book_hedges",
    "book_cash_flows",
    "policy_values",
    "rejected_policies",
)
_SHEET_ROWS = 1_000_000


def write_workbook(folder: Path, manifest: Mapping[str, Any], warnings: list[str]) -> None:
    """Write `tables.xlsx`. A user's text is always stored as text, never as a formula or a link."""
    options = {"strings_to_formulas": False, "strings_to_urls": False, "constant_memory": True}
    tables = Tables(folder)
    try:
        with xlsxwriter.Workbook(folder / "tables.xlsx", options) as book:
            bold = book.add_format({"bold": True})
            if manifest["synthetic"]:
                book.add_worksheet("SYNTHETIC").write_string(
                    0, 0, "Synthetic data, generated from known models."
                )
            if warnings:
                sheet = book.add_worksheet("READ FIRST")
                sheet.set_column(0, 0, 120, book.add_format({"text_wrap": True}))
                for row, warning in enumerate(warnings):
                    sheet.write_string(row, 0, f"{warning}.")
            if tables.source("book_totals"):
                write_valuation(book, tables, manifest)
            for name in _SHEETS:
                if (source := tables.source(name)) is None:
                    continue
                table = pq.read_table(folder / source)
                for part, start in enumerate(range(0, max(len(table), 1), _SHEET_ROWS), start=1):
                    sheet = book.add_worksheet(name if part == 1 else f"{name} {part}")
                    # Even `{=…}`, which the library would take for an array formula.
                    sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))
                    sheet.write_row(0, 0, table.column_names, bold)
                    sheet.freeze_panes(1, 2)
                    sheet.set_column(0, table.num_columns - 1, 16)
                    columns = (
                        column.to_pylist() for column in table.slice(start, _SHEET_ROWS).columns
                    )
                    for row, values in enumerate(zip(*columns, strict=True), start=1):
                        sheet.write_row(row, 0, values)
    except xlsxwriter.exceptions.FileCreateError as error:
        raise OSError(f"cannot write tables.xlsx: {error}") from None
