"""What cells hold, judged by the cells themselves and not by their header."""

import re
from collections.abc import Callable

from mortstats.data.reading.units import CURRENCY
from mortstats.data.reading.vocabulary import Content
from mortstats.data.reading.words import date_readings, names_a_month, parse_sex

_NUMBER = re.compile(r"[-+−]?[\d.,' ]*\d[%+]?([eE][-+]?\d+)?")
_FIGURE = re.compile(
    rf"(?i)[-+(]?(?:{CURRENCY})? ?[-+(]?[\d.,'’/ \xa0\u202f:-]*\d\)? ?"
    rf"(?:%|k|{CURRENCY}|y|yrs?|years?|mths?|months?)?(?: ?p\.?[amw]\.?)?"
)
_FLAGS = ("yes", "no", "y", "n", "true", "false", "x", "ja", "nein", "oui", "non")
_AGE_IN_WORDS = re.compile(
    r"(?i)(?:y|(?P<from>y_ge|>= ?|≥ ?))?(?P<age>\d{1,3}) ?(?P<open>\+)?(?: ?(?:years?|yrs?))?"
    r"(?P<over> (?:and|or) (?:over|older|more|above))?"
)
_LONGEST_DATE = 40


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def is_figure(text: str) -> bool:
    """Say whether `text` is a number, perhaps with a currency or a unit, or a yes or a no."""
    return text.casefold() in _FLAGS or _FIGURE.fullmatch(text) is not None


def is_year(text: str) -> bool:
    return re.fullmatch(r"(1[6-9]|2[0-2])\d\d", text) is not None


def is_age(text: str) -> bool:
    return re.fullmatch(r"\d{1,3}\+?", plain_age(text)) is not None


def is_date(text: str) -> bool:
    """Say whether `text` is a day or a month of some year, in any spelling."""
    return len(text) <= _LONGEST_DATE and (bool(date_readings(text, 2099)) or names_a_month(text))


def plain_age(text: str) -> str:
    """Return `83 years` as 83, `100 and over` as 100+ and `< 1 year` as 0. Other text is kept."""
    if re.fullmatch(r"(?i)(?:<|under|less than|y_lt) ?1(?: years?)?", text):
        return "0"
    match = _AGE_IN_WORDS.fullmatch(text)
    if match is None:
        return text
    return match["age"] + ("+" if match["open"] or match["over"] or match["from"] else "")


def kind_of(text: str) -> str:
    """Return `date`, `number` or `text`; or nothing, for a blank."""
    if not (text := text.strip()):
        return ""
    if is_number(text):
        return "number"
    return "date" if is_date(text) else "text"


HOLDS: dict[Content, Callable[[str], object]] = {
    "number": is_figure,
    "year": is_year,
    "age": is_age,
    "date": is_date,
    "sex": parse_sex,
    "text": bool,
}
