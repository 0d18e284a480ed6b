"""Cells that hold no value: a spreadsheet's errors, and what cannot be read as it is shown.

Each stays in the table as a text that no reader takes for a number or for a blank.
"""

import re

NO_STORED_VALUE = "#UNCALCULATED!"
MERGED = "#MERGED!"
HIDDEN_BY_FORMAT = "#HIDDEN!"
SCALED_BY_FORMAT = "#SCALED!"

_CAUSES = {
    NO_STORED_VALUE: "holds a formula with no stored value; open the workbook and save it again",
    MERGED: "is merged with another; unmerge the cells and fill each",
    HIDDEN_BY_FORMAT: "holds a number that its format hides; clear the format",
    SCALED_BY_FORMAT: "has a format that shows another number than it holds; clear the format",
}
# Such as #N/A, #DIV/0! and #NAME?, in the languages that Excel writes them in; and a column too narrow.
PATTERN = r"^(#(N/[ADB]|N\.A\.|NV|I/T|Н/Д|GETTING_DATA|[^\s!?]+[!?])|#{3,}|Err:\d+)$"


def is_broken(text: str) -> bool:
    return re.match(PATTERN, text) is not None


def why_broken(text: str) -> str:
    """Return the rest of a sentence that starts with the cell's name."""
    return _CAUSES.get(text, f"holds the spreadsheet error {text}")
