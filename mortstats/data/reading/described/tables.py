"""The tables of a sheet, by the user's descriptions or by those that general rules draw up."""

from dataclasses import replace

from mortstats.data.reading import mapping
from mortstats.data.reading.described.arranging import long_table
from mortstats.data.reading.described.cells import entries, is_amount, is_blank, mostly
from mortstats.data.reading.described.cutting import Cut, cells_of, cut_out, rows_where, usual_width
from mortstats.data.reading.described.figures import usable
from mortstats.data.reading.described.header_words import label_in
from mortstats.data.reading.described.locating import header_of, last_row_of
from mortstats.data.reading.described.renaming import renamed_table
from mortstats.data.reading.described.settling import settle
from mortstats.data.reading.description import IGNORE, Description, Target, is_like
from mortstats.data.reading.extra_rows import with_units_row_applied, without_footnotes
from mortstats.data.reading.flags import without_flags
from mortstats.data.reading.headings import column_key
from mortstats.data.reading.meanings import meaning_in
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.reader import Reader
from mortstats.data.reading.survey import has_figures
from mortstats.data.reading.table import HEADER_SEARCH_ROWS, NoTable, Sheet, Table
from mortstats.data.reading.words import is_date
from mortstats.errors import InputError
from mortstats.wording import listing

_MOST_MEASURES = 30


def described_sheets(
    sheets: list[Sheet], reader: Reader, options: ReadOptions
) -> tuple[list[tuple[Sheet, Description]], list[Sheet]]:
    """Return each sheet that is described for this reader, with its description; and the undescribed ones."""
    pairs: list[tuple[Sheet, Description]] = []
    for description in options.files:
        for file in dict.fromkeys(
            sheet.file for sheet in sheets if description.matches(sheet.file)
        ):
            of_file = [sheet for sheet in sheets if sheet.file == file]
            pairs += [
                (sheet, description) for sheet in _sheets_named(of_file, description, options)
            ]
    suited = [pair for pair in pairs if pair[1].kind in (None, *reader.kinds)]
    others = [sheet for sheet in sheets if all(sheet is not one for one, _ in pairs)]
    if pairs and not (suited or others):
        sheet, description = pairs[0]
        raise NoTable(
            f'{sheet.label} is described with kind = "{description.kind}", so it is not {reader.what}'
        )
    # Among several described sheets, one may still be chosen.
    chosen = [pair for pair in suited if pair[0].name == options.sheet]
    return chosen or suited, others


def _sheets_named(
    sheets: list[Sheet], description: Description, options: ReadOptions
) -> list[Sheet]:
    names = [sheet.name for sheet in sheets if sheet.name is not None]
    start = f"{description.place}: {sheets[0].file}"
    there = f"its sheets are {listing(map(repr, names))}" if names else "it is no workbook"
    for pattern in description.sheet:
        if not any(is_like(name, pattern) for name in names):
            raise InputError(f"{start} has no sheet {pattern!r}; {there}")
    patterns = description.sheet or [name for name in names if name == options.sheet]
    if patterns:
        return [
            sheet for sheet in sheets if any(is_like(sheet.name or "", one) for one in patterns)
        ]
    filled = [sheet for sheet in sheets if any(sheet.samples())]
    if len(filled) > 1:
        raise InputError(f'{start} needs `sheet`, which may be "*" for all; {there}')
    return filled


def described_table(
    sheet: Sheet, description: Description, reader: Reader, options: ReadOptions
) -> Table:
    """Return a sheet's table, with our names on its columns."""
    whole = sheet.whole(min(description.header, default=1))
    whole = replace(whole, fields=reader.fields, personal=reader.personal)
    if not description.header:
        description = description.replace(header=_header_rows(whole, description, reader))
    cut = cut_out(whole, description)
    if reader.personal and description.header != (0,) and any(map(is_date, cut.table.header)):
        raise whole.refusal("`header` names a row with a date in it, which is likely a member's")
    cut = replace(cut, table=_without_footnotes(cut.table), stacks=_labelled(cut, description))
    cut, named = _named_columns(rows_where(cut, description), description, options)
    is_curve = reader.kinds == ("curve",)
    has_maturities = any(target.name == "maturity" for target in named.values())
    is_wide = description.across or (
        is_curve and not has_maturities and _has_maturities_across(cut)
    )
    if not (reader.is_by_age or is_wide):
        return with_units_row_applied(renamed_table(cut, named, description))
    cut = _with_lower_header(
        replace(cut, table=without_flags(cut.table) if reader.is_by_age else cut.table)
    )
    settled = settle(cut, named, description, options, is_curve=is_curve)
    if settled.description.kind not in reader.kinds:
        raise NoTable(f"{sheet.label} holds {settled.description.kind}, and not {reader.what}")
    return long_table(cut, settled)


def drafts_for(sheet: Sheet) -> list[Description]:
    """Return where the rules find a sheet's table; once for each measure, if a column names several."""
    try:
        whole = sheet.whole(1)
    except InputError:
        return []
    if (header := header_of(whole)) is None:
        return []
    draft = Description(
        match=sheet.file.rpartition("/")[2],
        sheet=sheet.name or (),
        header=header,
        last_row=last_row_of(whole),
    )
    try:
        cut = cut_out(whole, draft)
    except InputError:
        return []
    # Between spaces an empty cell leaves no trace, so a short header cannot be matched to columns.
    if whole.delimiter == " " and {len(row) for row in cut.header_rows} != {usual_width(cut.table)}:
        return []
    return [draft.replace(where=where) for where in _measures(cut.table)] or [draft]


def _measures(table: Table) -> list[dict[str, str]]:
    """Return a `where` for each measure that is read, if a column says which one each row has."""
    for column in range(len(table.header)):
        texts = [text for text in table.distinct(column)[0] if text]
        if not 1 < len(texts) <= _MOST_MEASURES:
            continue
        meanings = {text: meaning_in([text]) for text in texts}
        wanted = usable([meaning for meaning in meanings.values() if meaning])
        chosen = [text for text in texts if meanings[text] in wanted]
        if chosen and len(chosen) == len(wanted):
            return [{str(column + 1): text} for text in chosen]
    return []


def _header_rows(whole: Table, description: Description, reader: Reader) -> tuple[int, ...]:
    """Find the header of a description that gives none: the row with the columns that it names."""
    names = {column_key(name) for name in description.columns if not name.isdecimal()}
    located = header_of(whole) if not reader.personal else None
    for row in range(min(len(whole), HEADER_SEARCH_ROWS)):
        cells = cells_of(whole, row)
        has_names = names and names <= set(map(column_key, cells))
        if has_names or (not names and any(test(cells) for test in reader.headers)):
            return located if located and whole.lines[row] in located else (int(whole.lines[row]),)
    if (
        located is None
        and len(whole) > 1
        and not has_figures(whole.row(0))
        and len(whole.row(0)) == len(whole.row(1))
    ):
        return (int(whole.lines[0]),)
    if located is None:
        raise whole.refusal("give `header`, the number of the header's row, or 0 if there is none")
    return located


def _without_footnotes(table: Table) -> Table:
    kept = without_footnotes(table)
    return replace(kept, asides=(*kept.asides, *table.asides))


def _labelled(cut: Cut, description: Description) -> list[tuple[str, ...]]:
    """Return the header's cells with labels replaced. A label that is a number is for the rows alone."""
    labels = {theirs: ours for theirs, ours in description.labels.items() if not is_amount(theirs)}
    return [tuple(labels.get(cell, cell) for cell in stack) for stack in cut.stacks]


def _named_columns(
    cut: Cut, description: Description, options: ReadOptions
) -> tuple[Cut, dict[int, Target]]:
    """Return the columns that the description or the options name, and the table without those to ignore."""
    named: dict[int, Target] = {}
    for theirs, ours in description.columns.items():
        if named.setdefault(cut.column(theirs, "columns"), Target.of(ours)) != Target.of(ours):
            raise cut.table.refusal(f"`columns` names the column {theirs!r} twice")
    mapped = mapping.with_columns_mapped(cut.table, options)
    for column, (before, after) in enumerate(zip(cut.table.header, mapped.header, strict=True)):
        if before != after:
            named.setdefault(column, Target.of(after))
    for name in options.ignore_columns:
        for column in mapping.columns_called(cut.table, name):
            named.setdefault(column, Target(IGNORE))
    table = replace(cut.table, notes=mapped.notes)
    if ignored := [column for column, target in named.items() if target.name == IGNORE]:
        listed = ", ".join(table.header[column] or f"number {column + 1}" for column in ignored)
        table = table.ignoring(ignored).noting(f"{table.label}: ignored as asked, columns {listed}")
    return replace(cut, table=table), named


def _has_maturities_across(cut: Cut) -> bool:
    return sum(label_in(stack, "maturity") is not None for stack in cut.stacks) > 2


def _with_lower_header(cut: Cut) -> Cut:
    """Take words over the figures in the first rows, such as their units, for more of the header."""
    table = cut.table
    figures = [
        column for column in range(len(table.header)) if mostly(entries(table, column), is_amount)
    ]
    stacks = list(cut.stacks)
    count = 0
    while count < len(table) - 1:
        cells = [*cells_of(table, count), *[""] * len(stacks)]
        words = [column for column in figures if not is_blank(cells[column])]
        if not words[1:] or any(is_amount(cells[column]) for column in words):
            break
        for column in words:
            stacks[column] += (cells[column],)
        count += 1
    note = f"{table.place(0)} was read as more of the header"
    return (
        replace(cut, table=table.passing_over(range(count), None).saying(note), stacks=stacks)
        if count
        else cut
    )
