"""Altering a clean file as users do, and following the advice that a refusal prints.

The property tests of the five readers share these. Their rule is that an altered file gives the
clean result, or a message that names the cause; and so does a file that is read as advised.
"""

import csv
import io
import re
import shlex
from dataclasses import dataclass, field

from hypothesis import strategies as st
from samples import save, workbook

import mortstats as ms

_MOST_ROUNDS = 4
_OPTION = re.compile(r"""--([a-z-]+) ("[^"]+"|'[^']+'|[^\s,;]+)""")
_PLACEHOLDER = re.compile(r"THEIRS|NAME|OURS")


@dataclass
class Draft:
    """A file in the making. `causes` are patterns, one of which any message about it must match."""

    header: list
    rows: list
    title: list = field(default_factory=list)
    footer: list = field(default_factory=list)
    sheets: dict = field(default_factory=dict)
    causes: list = field(default_factory=list)

    def add_column(self, name, cells):
        self.header.append(name)
        for row, cell in zip(self.rows, cells, strict=True):
            row.append(cell)

    def change(self, name, new_name, convert=lambda cell: cell):
        place = self.header.index(name)
        self.header[place] = new_name
        for row in self.rows:
            row[place] = convert(row[place])

    def write(self, folder, draw):
        """Save it as a workbook if it has other sheets, and otherwise in any form."""
        lines = [*self.title, self.header, *self.rows, *self.footer]
        form = "xlsx" if self.sheets else draw(st.sampled_from(["xlsx", ",", ";", "\t"]))
        if form == "xlsx":
            return save(folder, "altered.xlsx", workbook(Data=lines, **self.sheets))
        text = io.StringIO()
        csv.writer(text, delimiter=form).writerows(lines)
        return save(folder, "altered.csv", text.getvalue())


def add_title(draft, draw):
    lines = [
        "Extract for the actuary",
        "Monthly report, page 1",
        "Confidential",
        "Run 3 March 2026",
    ]
    draft.title[:0] = [[draw(st.sampled_from(lines))], []]


def add_footnote(draft, draw):
    draft.footer += [[], [draw(st.sampled_from(["Source: our records", "Note: unaudited"]))]]


def add_sheet_of_notes(draft, draw):
    draft.sheets["Notes"] = [["Prepared for the trustees"], ["Version", draw(st.integers(1, 9))]]


def add_column_of_remarks(draft, draw):
    remarks = st.sampled_from(["", "checked", "see letter, enclosed"])
    draft.add_column("Comment", [draw(remarks) for _ in draft.rows])


def continue_on_another_sheet(draft, draw):
    """The last rows move to a sheet of their own, with or without the header."""
    header = [list(draft.header)] if draw(st.booleans()) else []
    draft.sheets["More"] = [*header, *draft.rows[-3:]]
    del draft.rows[-3:]
    draft.causes.append("'More'")


HARMLESS = [add_title, add_footnote, add_sheet_of_notes, add_column_of_remarks]
"""None of these may stop a file from being read."""


def altered(header, rows, alterations, draw):
    """Apply a few of `alterations` to a copy, in the order in which they are listed."""
    draft = Draft(list(header), [list(row) for row in rows])
    chosen = draw(st.sets(st.integers(0, len(alterations) - 1), min_size=1, max_size=3))
    for place in sorted(chosen):
        alterations[place](draft, draw)
    return draft


def advised(message, options):
    """Return `options` with those that a message prints. Of two for one column, the first is taken."""
    followed = {"columns": {}, "fill": {}, "ignore_columns": ()} | options
    taken = set()
    for flag, quoted in _OPTION.findall(message):
        value = shlex.split(quoted)[0].rstrip(".")
        key = (flag, value.rpartition("=")[0] if flag != "ignore-column" else value)
        if _PLACEHOLDER.search(value) or key in taken:
            continue
        taken.add(key)
        if flag in ("column", "fill"):
            table = "columns" if flag == "column" else "fill"
            followed[table] = followed[table] | dict([value.rsplit("=", 1)])
        elif flag == "ignore-column":
            followed["ignore_columns"] += (value,)
        else:
            followed[flag.removeprefix("as-").replace("-", "_")] = value
    return followed if taken else None


def check_outcome(draft, read, is_clean, **options):
    """Hold a draft to the rule, through each round of advice.

    `read(**options)` returns a result and all that it told the user.
    """
    seen = []
    for _ in range(_MOST_ROUNDS):
        try:
            result, told = read(**options)
        except ms.InputError as error:
            message = str(error)
            assert any(re.search(cause, message) for cause in draft.causes), message
            assert message not in seen, f"the advice leads in a circle: {message}"
            seen.append(message)
            if (options := advised(message, options)) is None:
                return
            continue
        assert is_clean(result) or any(re.search(cause, told) for cause in draft.causes), told
        return
    raise AssertionError(f"the advice does not end: {seen}")
