"""What a cell holds, and the usual spellings of a sex, of a member's standing and of a date."""

import datetime as dt
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from enum import IntEnum, auto
from typing import Literal

from mortstats.data.reading.ages import is_age
from mortstats.data.reading.headings import column_key
from mortstats.data.reading.units import CURRENCY
from mortstats.data.reading.vocabulary import Content
from mortstats.data.surface import Sex

DateOrder = Literal["dmy", "mdy"]

SEX_WORDS: dict[Sex, tuple[str, ...]] = {
    "female": ("f", "female", "females", "woman", "women"),
    "male": ("m", "male", "males", "man", "men"),
    "total": ("t", "b", "total", "both", "bothsexes", "all", "unisex"),
}
_FOREIGN_SEX_WORDS: dict[Sex, str] = {
    "female": "weiblich frauen femmes femme feminin femmine mujeres mulheres vrouwen kvinnor kvinder "
    "kvinner naiset kobiety",
    "male": "mannlich manner hommes homme masculin maschi hombres homens mannen mænd menn miehet "
    "mezczyzni",
    "total": "insgesamt ensemble totale totaal ambossexos",
}


_SEXES = {
    word: sex for sex in SEX_WORDS for word in (*SEX_WORDS[sex], *_FOREIGN_SEX_WORDS[sex].split())
}

_NUMBER = re.compile(r"[-+−]?[\d.,' ]*\d[%+]?([eE][-+]?\d+)?")
_FIGURE = re.compile(
    rf"(?i)[-+(]?(?:{CURRENCY})? ?[-+(]?[\d.,'’/ \xa0\u202f:-]*\d\)? ?"
    rf"(?:%|k|{CURRENCY}|y|yrs?|years?|mths?|months?)?(?: ?p\.?[amw]\.?)?"
)
_FLAGS = ("yes", "no", "y", "n", "true", "false", "x", "ja", "nein", "oui", "non")
_LONGEST_DATE = 40


class Standing(IntEnum):
    """Whether a member or a policy is in force. An `ACTIVE` one may still be at work."""

    UNKNOWN = auto()
    IN_FORCE = auto()
    ACTIVE = auto()
    IN_PAYMENT = auto()
    DEFERRED = auto()
    PAID_UP = auto()
    DEAD = auto()
    ENDED = auto()


_STANDING_WORDS = {
    Standing.IN_FORCE: "alive living live inforce current",
    Standing.ACTIVE: "active activemember employee contributing",
    Standing.IN_PAYMENT: "inpayment pensioner retired retiree annuitant spouse widow widower dependant "
    "dependent survivor beneficiary",
    Standing.DEFERRED: "deferred preserved deferredpensioner deferredmember vested",
    Standing.PAID_UP: "paidup",
    Standing.DEAD: "dead deceased died death",
    Standing.ENDED: "lapse lapsed surrender surrendered terminated cancelled canceled expired expiry "
    "matured maturity transfer transferred transferout transferredout commuted withdrawal withdrawn",
}
_STANDINGS = {
    word: standing for standing, words in _STANDING_WORDS.items() for word in words.split()
}

# How each month starts in English, German, French, Spanish, Italian, Dutch, Portuguese, Polish,
# Finnish and the Scandinavian languages, without accents.
_MONTHS = (
    "jan ene gen sty tammi",
    "feb fev lut helmi",
    "mar mrz mrt maa maer",
    "apr avr abr kwi huhti",
    "may mai mag mei maj touko",
    "jun juin giu cze kesa",
    "jul juil lug lip heina",
    "aug aou ago sie elo",
    "sep set wrz syys",
    "oct okt ott out paz loka",
    "nov lis marras",
    "dec dez dic des gru joulu",
)
_BY_PREFIX = sorted(
    ((prefix, month) for month, line in enumerate(_MONTHS, start=1) for prefix in line.split()),
    key=lambda pair: -len(pair[0]),
)
_GAP = r"[\s./,-]*(?:de\s+|of\s+)?"
_YEAR_FIRST = re.compile(r"(?<!\d)(\d{4})[-/.年]\s?(\d{1,2})[-/.月]\s?(\d{1,2})(?!\d)")
_COMPACT = re.compile(r"(?<!\d)((?:18|19|20)\d\d)(\d\d)(\d\d)(?!\d)")
_DAY_NAME = re.compile(
    rf"(?<!\d)(\d{{1,2}})(?:st|nd|rd|th|er)?{_GAP}([a-z]{{3,}}){_GAP}(\d{{4}}|\d\d)(?!\d)"
)
_NAME_DAY = re.compile(rf"([a-z]{{3,}}){_GAP}(\d{{1,2}})(?:st|nd|rd|th)?[\s,]+(\d{{4}})(?!\d)")
_NUMERIC = re.compile(r"(?<!\d)(\d{1,2})[-/.]\s?(\d{1,2})[-/.]\s?(\d{4}|\d\d)(?!\d)")
_MONTH_YEAR = re.compile(
    r"(?P<name>[a-z]{3,9})[ ./-]+(?:19|20)?\d\d|(?:19|20)\d\d[-/](?:0\d|1[0-2])|(?:0?\d|1[0-2])[-/](?:19|20)\d\d"
)


def single_spaced(text: str) -> str:
    """Return `text` with single spaces. Names that differ only in their white space look alike."""
    return " ".join(text.split())


def unaccented(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text)
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def parse_sex(text: str) -> Sex | None:
    return _SEXES.get(column_key(text))


def parse_standing(text: str) -> Standing | None:
    return _STANDINGS.get(column_key(text))


def sex_code_advice(codes: list[str]) -> str:
    """Return what to add to an error about a column of sexes, if it holds a few codes that mean nothing yet."""
    unknown = sorted(code for code in codes if parse_sex(code) is None)
    are_codes = all(re.fullmatch(r"\w{1,3}|[a-z]{1,12}", code) for code in unknown)
    if not (0 < len(unknown) <= 3 and are_codes):
        return ""
    # ISO 5218 gives 1 and 2 their meaning. Beside 0, a 1 could be either sex.
    usual = {"1": "male", "2": "female"} if set(unknown) <= {"1", "2"} else {}
    options = " ".join(f"--sex-code {code}={usual.get(code, 'SEX')}" for code in unknown)
    return f". Say what the codes mean, such as {options}"


def date_readings(text: str, latest_year: int) -> dict[DateOrder, dt.date]:
    """Return the date in `text` if days come first, and if months do; empty if it holds none.

    A spelling that leaves no doubt gives the same date for both. A two-digit year is the latest
    one not after `latest_year`.
    """
    if len(text) == len("2026-09-30") and text[4] == text[7] == "-":
        # Most large files have only these, and the patterns below are slow.
        with suppress(ValueError):
            return dict.fromkeys(("dmy", "mdy"), dt.date.fromisoformat(text))
    if not text.isascii():
        text = unaccented(text)
    plain = text.casefold()
    parts: dict[DateOrder, tuple[str, int, str]] = {}
    if match := _YEAR_FIRST.search(plain) or _COMPACT.search(plain):
        parts["dmy"] = parts["mdy"] = match[1], int(match[2]), match[3]
    elif (match := _DAY_NAME.search(plain)) and (month := _month(match[2])):
        parts["dmy"] = parts["mdy"] = match[3], month, match[1]
    elif (match := _NAME_DAY.search(plain)) and (month := _month(match[1])):
        parts["dmy"] = parts["mdy"] = match[3], month, match[2]
    elif match := _NUMERIC.search(plain):
        parts["dmy"] = match[3], int(match[2]), match[1]
        parts["mdy"] = match[3], int(match[1]), match[2]
    readings = {}
    for order, (year, month, day) in parts.items():
        whole = int(year) if len(year) == 4 else latest_year - (latest_year - int(year)) % 100
        with suppress(ValueError):
            readings[order] = dt.date(whole, month, int(day))
    return readings


def names_a_month(text: str) -> bool:
    """Say whether `text` is a month and a year with no day, such as `March 2046` or `2046-03`."""
    match = _MONTH_YEAR.fullmatch(text.casefold())
    return match is not None and (match["name"] is None or bool(_month(match["name"])))


def _month(word: str) -> int:
    return next((month for prefix, month in _BY_PREFIX if word.startswith(prefix)), 0)


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def is_figure(text: str) -> bool:
    """Say whether `text` is a number, perhaps with a currency or a unit, or a yes or a no."""
    return text.casefold() in _FLAGS or _FIGURE.fullmatch(text) is not None


def is_year(text: str) -> bool:
    return re.fullmatch(r"(1[6-9]|2[0-2])\d\d", text) is not None


def is_date(text: str) -> bool:
    """Say whether `text` is a day or a month of some year, in any spelling."""
    return len(text) <= _LONGEST_DATE and (bool(date_readings(text, 2099)) or names_a_month(text))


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
