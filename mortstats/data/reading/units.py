"""The units that a header or a cell may state, and what each is worth."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from mortstats.data.reading.periods import YEAR, Period, split_period

CURRENCY = (
    r"[$€£¥₩₹₪]|(?:us|ca?|au?|nz|hk|nt)\$|kr\.?|zł|kč|ft|fr\.?|usd|eur|gbp|jpy|chf|cad|aud|nzd|sek"
    r"|nok|dkk|isk|pln|czk|huf|bgn|ron|krw|hkd|twd|cny|ils|clp|rub|uah|inr|brl|mxn|zar|sgd"
)
"""A pattern, in lower case."""
_CURRENCY_OF_SIGN = {"€": "eur", "£": "gbp", "us$": "usd", "₩": "krw", "zł": "pln", "kč": "czk"}
_DIGITS = r"10*(?:[,.' ]?000)*"
_MULTIPLES = {
    r"thousands?|milliers|tausend|['’]?000['’]?s?|(?:x ?)?1[,.' ]?000s?|k": 1e3,
    r"millions?|mn|mio|m": 1e6,
    r"billions?|bn": 1e9,
}
_TIMES = {r"years?|yrs?|y": 1.0, r"months?|mths?|mos?|m": 1 / 12, r"weeks?|w": 7 / 365.25}
_TIMES |= {r"days?|d": 1 / 365.25}
_PER = re.compile(rf"per ({_DIGITS})(?: (?:persons|people|population|lives))?")
_PER_ELSEWHERE = re.compile(r"\b(?:pour|pro|je|por|pr\.?) (?=10*[,.' ]?000)")


@dataclass(frozen=True)
class Quantity:
    """What a column measures. `sizes` maps a pattern of units to their worth in the standard one."""

    name: str
    sizes: dict[str, float]

    def size_of(self, unit: str) -> float | None:
        """Return what `unit` is worth, or None if this quantity is not measured in it."""
        if self is MONEY:
            unit = split_currency(unit)[1]
        if not unit:
            return 1.0
        if self is RATE and (per := _PER.fullmatch(unit)):
            return 1 / float(re.sub(r"\D", "", per[1]))
        sizes = self.sizes.items()
        return next((size for pattern, size in sizes if re.fullmatch(pattern, unit)), None)


RATE = Quantity(
    "a rate",
    {
        r"%|per ?cent(?:age)?|pct": 1e-2,
        r"‰|(?:per|pro|por|pour) ?mil(?:le?)?\.?|per thousand": 1e-3,
        r"‱|bps?|basis points": 1e-4,
        r"fraction|decimal|per person": 1.0,
    },
)
YEARS = Quantity("a length of time", _TIMES)
MONEY = Quantity("an amount", _MULTIPLES | {r"pence|pennies|cents": 0.01})
DEATHS = Quantity("a count", _MULTIPLES | {r"number|count|persons|people|lives|deaths": 1.0})
EXPOSURE = Quantity(
    "an exposure", DEATHS.sizes | {r"(?:person|life)?[ -]?years": 1.0, r"months": 1 / 12}
)
NUMBER = Quantity("a plain number", {r"number|count": 1.0})

_ANY_SCALE = "|".join(
    [_PER.pattern, *(unit for kind in (RATE, YEARS, MONEY, EXPOSURE) for unit in kind.sizes)]
)
_UNIT = (
    rf"(?:in )?(?P<unit>(?:{CURRENCY}) ?(?:{'|'.join(_MULTIPLES)})?"
    rf"|(?:{'|'.join(_MULTIPLES)}) ?(?:of )?(?:{CURRENCY})|{_ANY_SCALE})"
)
_UNIT_AFTER_NAME = re.compile(
    rf"(?P<name>.+?)(?: ?(?P<bracket>[(\[]) ?|,? |(?=[%‰‱$€£¥])){_UNIT} ?[)\]]?"
)
_UNIT_BEFORE_NAME = re.compile(rf"(?:(?P<sign>[%‰])|(?P<digits>{_DIGITS})[ *×·]*) ?(?P<name>\D+)")
_UNIT_ALONE = re.compile(rf"(?P<bracket>[(\[])? ?{_UNIT} ?[)\]]?")
_NO_UNIT = re.compile(
    r"[(\[]?(?:[-–—]*|text|date|code|id|no\.?|n|deaths|calendar year"
    r"|[mf]/[mf]|yyyy|(?:dd|mm|yyyy)[-./](?:dd|mm)[-./](?:dd|yyyy))[)\]]?"
)

_AMOUNTS = r"(?:amounts?|pensions?|annuit(?:y|ies)|benefits?|payments?|figures|values|premiums?)\b"
_PERIOD_OF_AMOUNTS = re.compile(
    rf"\b(?:per|a|each|pro|par) [a-z]+(?: [a-z]+)?|/ ?[a-z]+|\bp\.?c?[mw]\b(?<!\d pm)"
    rf"|[a-z-]+ly (?:[a-z]+ )?{_AMOUNTS}|{_AMOUNTS}(?: are| is|:|,)? \(?[a-z-]+ly|\bmonats[a-z]*(?:rente|betr)"
)


def _plain(text: str) -> str:
    plain = " ".join(unicodedata.normalize("NFKC", text[:200]).casefold().replace("_", " ").split())
    return _PER_ELSEWHERE.sub("per ", plain)


def _is_sure(match: re.Match[str]) -> bool:
    """Say whether a match is surely a unit. A single letter is one only in brackets: `sex m` has none."""
    return bool(match["bracket"]) or not re.fullmatch("[a-z]", match["unit"])


@lru_cache(maxsize=10_000)
def period_in(text: str) -> Period | None:
    return split_period(_plain(text))[1]


def without_period(text: str) -> str:
    return split_period(_plain(text))[0]


@lru_cache(maxsize=10_000)
def split_heading(text: str) -> tuple[str, str]:
    """Return a column's name and its unit, which may be empty: `Rate (%)` gives `rate` and `%`.

    Any period is in neither; `period_in` gives it.
    """
    plain = without_period(text)
    if (match := _UNIT_AFTER_NAME.fullmatch(plain)) and _is_sure(match):
        return match["name"], match["unit"]
    if (match := _UNIT_BEFORE_NAME.fullmatch(plain)) and match["digits"] != "1":
        return match["name"], match["sign"] or f"per {match['digits']}"
    return plain, ""


def unit_alone(text: str) -> str | None:
    """Return the unit in one cell of a row of units. Empty if it says there is none; None if no unit."""
    plain, period = split_period(_plain(text))
    per = f" per {period.name}" if period else ""
    if _NO_UNIT.fullmatch(plain):
        return per.strip()
    match = _UNIT_ALONE.fullmatch(plain)
    return match["unit"] + per if match and _is_sure(match) else None


def split_currency(unit: str) -> tuple[str, str]:
    """Return the currency in a unit such as `£000`, and what is left."""
    match = re.search(rf"^(?:{CURRENCY})|(?:of )?(?:{CURRENCY})$", unit)
    if match is None:
        return "", unit
    currency = match[0].removeprefix("of ")
    return _CURRENCY_OF_SIGN.get(currency, currency), unit.replace(match[0], "", 1).strip()


def scale_in_title(title: tuple[str, ...], quantity: Quantity) -> str | None:
    """Return a unit other than the standard one that the lines above a header give for `quantity`."""
    for line in map(_plain, title):
        for start in re.finditer(rf"\b[ie]n |[(\[]|(?<![a-z])(?=per |{CURRENCY})", line):
            words = re.split(r"[)\];:]|[,.](?: |$)", line[start.end() :])[0].split()
            for unit in (" ".join(words[:count]) for count in (4, 3, 2, 1)):
                if not re.fullmatch("[a-z]", unit) and quantity.size_of(unit) not in (None, 1):
                    return unit
    return None


def period_in_title(title: tuple[str, ...]) -> Period | None:
    """Return the period that the lines above a header give for amounts.

    `Monthly extract` and `paid monthly` say nothing of the amounts, but `monthly pensions` does.
    """
    for line in map(_plain, title):
        periods = [split_period(phrase[0])[1] for phrase in _PERIOD_OF_AMOUNTS.finditer(line)]
        # In `amounts per year, paid each month` the month is only how often they are paid.
        if YEAR not in periods and (period := next(filter(None, periods), None)):
            return period
    return None


def about_amounts(lines: Iterable[str]) -> tuple[str, ...]:
    return tuple(line for line in lines if re.search(rf"\b{_AMOUNTS}", _plain(line)))
