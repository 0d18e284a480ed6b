"""For a file that cannot be read: its first rows, what is not settled, and a description to edit."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from mortstats.data.reading.ages import is_age
from mortstats.data.reading.described.cells import entries, is_amount, mostly
from mortstats.data.reading.described.cutting import Cut, cells_of, cut_out
from mortstats.data.reading.described.header_words import label_in
from mortstats.data.reading.described.keys import KEY_TESTS, key_among
from mortstats.data.reading.described.tables import described_table, drafts_for
from mortstats.data.reading.description import Across, Description
from mortstats.data.reading.discretion import WITHHELD, is_harmless
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.reader import Reader
from mortstats.data.reading.survey import has_figures, survey_of_table
from mortstats.data.reading.table import Sheet, Table
from mortstats.data.reading.words import is_date
from mortstats.errors import InputError

_ROWS_SHOWN = 12
_COLUMNS_SHOWN = 8
_CELL_WIDTH = 28
_ROWS_OF_A_GROUP = 5
"""A text that this many rows share is a group's name, and not a person's."""


def draft_for(sheets: Sequence[Sheet], reader: Reader, options: ReadOptions) -> str:
    """Return what `inspect` says of a file that seems to be for this reader."""
    drafts = [(sheet, draft) for sheet in sheets for draft in drafts_for(sheet)[:1]]
    chosen = [pair for pair in drafts if pair[0].name == options.sheet] or drafts
    filled = [sheet for sheet in sheets if any(sheet.samples())] or sheets
    sheet, draft = chosen[0] if chosen else (filled[0], None)
    whole = sheet.whole(1)
    if reader.personal or draft is None:
        header = _first_header(whole)
        draft = Description(
            match=sheet.file.rpartition("/")[2], sheet=sheet.name or (), header=header
        )
    lines = [f"The first rows of {sheet.label}:", *_first_rows(whole, draft, reader)]
    unsettled = "which rows and columns are the table"
    with suppress(InputError):
        draft, unsettled = _filled_in(sheet, draft, reader, options)
    return "\n".join(
        [
            *lines,
            f"Not settled: {unsettled}",
            "Edit this draft, and put it in mortstats.toml or in the valuation file:",
            "",
            draft.toml(),
            *([] if draft.kind else [f"# kind = one of {', '.join(reader.kinds)}"]),
        ]
    )


def _first_header(whole: Table) -> int:
    """Return the widest row above the first figures, or 0 if there is none."""
    widths = {}
    for row in range(min(len(whole), _ROWS_SHOWN * 5)):
        if has_figures(cells := cells_of(whole, row)) and sum(map(bool, cells)) > 1:
            break
        widths[int(whole.lines[row])] = sum(map(bool, cells))
    return max(reversed(widths), key=widths.__getitem__, default=0)


def _first_rows(whole: Table, draft: Description, reader: Reader) -> list[str]:
    """Return the title, the header and a few rows, under their columns' numbers. No cell identifies a person."""
    bottom = max(draft.header)
    rows = [cells_of(whole, row) for row in range(min(len(whole), 100))]
    shared = Counter(cell for row in rows for cell in set(row))

    def shown(cell: str) -> str:
        is_plain = is_harmless(cell) or re.fullmatch(r"-?\d{1,2}[.,]\d+", cell) or not cell
        is_label = not reader.personal and (is_age(cell) or (is_amount(cell) and len(cell) < 9))
        if is_date(cell):
            return cell if reader.kinds == ("curve",) else WITHHELD
        return cell if is_plain or is_label or shared[cell] >= _ROWS_OF_A_GROUP else WITHHELD

    count = min(len(rows), max(_ROWS_SHOWN, int((whole.lines <= bottom).sum()) + 3))
    width = min(max(map(len, rows[:count]), default=0), _COLUMNS_SHOWN)
    grid = [["row", *map(str, range(1, width + 1))]]
    for line, cells in zip(whole.lines[:count].tolist(), rows, strict=False):
        cells = cells if line <= bottom else list(map(shown, cells))
        grid.append([str(line), *(cell[:_CELL_WIDTH] for cell in [*cells, *[""] * width][:width])])
    sizes = [max(map(len, column)) for column in zip(*grid, strict=True)]
    return ["  " + " | ".join(map(str.ljust, row, sizes)).rstrip(" |") for row in grid]


def _filled_in(
    sheet: Sheet, draft: Description, reader: Reader, options: ReadOptions
) -> tuple[Description, str]:
    """Return the draft with all that the rules can tell, and what they cannot."""
    cut = cut_out(sheet.whole(1), draft)
    if not reader.is_by_age:
        if any(label_in(stack, "maturity") for stack in cut.stacks[1:]) and not reader.personal:
            return draft.replace(kind="curve", across="maturity"), "whether these are zero rates"
        return _with_guesses(cut, draft, reader, options)
    try:
        complete = described_table(sheet, draft, reader, options).description
    except InputError as refusal:
        return _with_keys(cut, draft, options), str(refusal).removeprefix(sheet.label).lstrip(": ")
    return (
        complete or draft,
        "what the message above says; `labels`, `fill` and `last_row` can mend most faults",
    )


def _with_guesses(
    cut: Cut, draft: Description, reader: Reader, options: ReadOptions
) -> tuple[Description, str]:
    table = replace(cut.table, fields=reader.fields)
    survey = survey_of_table(table, options)
    columns = {}
    missing = []
    for names in reader.unmet(survey, options):
        if column := survey.guess(names[0]):
            columns[column.header] = names[0]
        else:
            missing.append(names[0])
    unsettled = f"which column is {', '.join(missing)}; name it in `columns`, or give it in `fill`"
    return draft.replace(
        kind=reader.kinds[0], columns=columns
    ), unsettled if missing else "whether `columns` is right"


def _with_keys(cut: Cut, draft: Description, options: ReadOptions) -> Description:
    """Name the columns that are keys, and offer the first of figures unless they lie across."""
    free = cut.table.usable_columns
    columns = {}
    for name in [name for name in KEY_TESTS if name != "date"]:
        if (column := key_among(cut, free, name, options)) is not None:
            columns[column] = name
            free.remove(column)
    figures = [column for column in free if mostly(entries(cut.table, column), is_amount)]
    across: Across = "year" if "age" in columns.values() else "age"
    is_wide = sum(label_in(cut.stacks[column], across) is not None for column in figures) > 1
    if figures and not is_wide:
        columns[figures[0]] = "value"
    numbered = {str(column + 1): columns[column] for column in sorted(columns)}
    return draft.replace(columns=numbered, across=across if is_wide else None)
