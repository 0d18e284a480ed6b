"""Which cells of a file of members may be quoted in a message.

Messages reach logs, pages and workbooks, and a cell that is wrong may be a name or a tax number
that slipped into another column. So a cell is quoted only if it could identify nobody.
"""

import re

from mortstats.data.reading import broken_cells
from mortstats.data.reading.words import parse_sex, parse_standing

WITHHELD = "(not shown)"
_HARMLESS = re.compile(
    r"[-+−]?[$€£]?\d{0,6}(?:[.,]\d{1,4})?(?:e[+-]?\d+)? ?%?"  # A figure, too short for an identifier.
    r"|.{1,2}|[A-Z]{3}(?:_[A-Z]+)?"  # A code.
    r"|[a-z]+(?:[ -][a-z]+)?"  # Words without capitals, which names have.
)


def is_harmless(text: str) -> bool:
    known = parse_sex(text) or parse_standing(text) or broken_cells.is_broken(text)
    return bool(known or _HARMLESS.fullmatch(text))
