"""The period that an amount is for, as in `monthly pension` or `premium p.a.`."""

import re
from typing import NamedTuple


class Period(NamedTuple):
    name: str
    times_a_year: float


YEAR = Period("year", 1)
_WEEKS_A_YEAR = 365.25 / 7


def _spelled(noun: str, words: str, letters: str = "") -> re.Pattern[str]:
    """Return a period's pattern. `words` count anywhere, as in `Monatsrente`; `letters`, as `pm`, only alone."""
    alone = rf"|(?<![a-z])(?:{letters})(?![a-z])" if letters else ""
    return re.compile(rf"(?:per ?|/ ?|\ba |\beach )(?:{noun})(?![a-z])|{words}{alone}")


# A longer word comes before any that it contains, as `half-yearly` does before `yearly`.
_SPELLINGS = {
    Period("half-year", 2): _spelled(
        "half[ -]?year", "(?:half|semi)[ -]?(?:yearly|annual(?:ly)?)|halbjahr"
    ),
    Period("four weeks", _WEEKS_A_YEAR / 4): _spelled("(?:four|4) weeks", "(?:four|4)[ -]?weekly"),
    Period("fortnight", _WEEKS_A_YEAR / 2): _spelled(
        "fortnight", "fortnightly|(?:bi|two|2)[ -]?weekly"
    ),
    Period("half-month", 24): _spelled("half[ -]?month", "semi[ -]?monthly"),
    Period("quarter", 4): _spelled("quarter|qtr", "quarterly|quartals|trimestr[a-z]*", r"p\.?q\.?"),
    Period("month", 12): _spelled(
        "(?:calendar )?month|mth|mo|monat|mois|mes|mese|maand",
        "monthly|mthly|monatlich[a-z]*|monats|mensu[ae]l[a-z]*|mensile|maandelijks[a-z]*|maand(?!en)|ma[an]?neds|manads",
        r"p[./]?m\.?|pcm|mtl\.?",
    ),
    Period("week", _WEEKS_A_YEAR): _spelled("week|wk", "weekly|wkly", r"p[./]?w\.?"),
    YEAR: _spelled(
        "year|yr|annum",
        "annual(?:ly|i[sz]ed)?|yearly|jahres|jahrlich[a-z]*|annuel(?:le)?",
        r"p[./]? ?a\.?",
    ),
}


def split_period(text: str) -> tuple[str, Period | None]:
    """Return lower-case `text` without the words that name a period, and that period."""
    for period, pattern in _SPELLINGS.items():
        if pattern.search(text):
            rest = re.sub(r"[(\[] *[)\]]", "", pattern.sub(" ", text))
            return " ".join(rest.split()).strip(" ,-"), period
    return text, None
