"""What the words of a header or a title say that some figures are, in the larger offices' languages."""

import re
from collections.abc import Iterable
from typing import Literal

from mortstats.data.reading.flags import unflagged
from mortstats.data.reading.words import parse_sex, unaccented
from mortstats.data.surface import Sex

Meaning = Literal["q", "m", "lx", "deaths", "exposure", "people", "improvement", "other"]
"""`other` is something that follows from mortality, such as an expectancy or a margin of error."""

_TRANSFORMED = (
    r"\b(?:log|ln|logit|excess|expected|residuals?|ratio|change|difference|cumulative|error|lower"
    r"|upper|confidence|variance|standardi[sz]ed|share|proportion|select)\b"
)
_DEATH = r"(?:death|dying|deces|mort\w*|muerte)"
_RATES: dict[Meaning, str] = {
    "improvement": r"\bimprovements?\b",
    "q": rf"^q$|\bn?q ?(?:xt?|y)\b|{_DEATH} probabilit\w+|pro[bv]\w+ (?:of|de|di) {_DEATH}|\bprobdeath\b"
    r"|quotients? de mortalite|sterbewahrscheinlich|sterftekans|overlijdenskans|dodsrisk"
    r"|dodssannsynlighet|dodshyppighed|kuolemanvaara|riesgo de muerte|prawdopodobienstwo zgonu",
    "m": r"\bn?m ?xt?\b|\b(?:death|central mortality) ?rates?\b|taux de mortalite|sterbeziffer|sterberate"
    r"|tasas? de mortalidad|tass[oi] di mortalita|sterftecijfer",
}
_LIFE_TABLE = (
    r"\bn?[aedpt] ?x\b|expect|esper[ae]n[cz]|speranza|lebenserwartung|levensverwachting|levetid"
    r"|wahrscheinlich|probabilit|\blived\b|durchleb|stationary"
)
_COUNTS: dict[Meaning, str] = {
    "lx": r"\bl ?[xy]\b|number of lives|surviv(?:ors?|ing|ant)|uberlebende|superviv|sopravviv|overlevende|kvarlevande",
    "deaths": r"\b(?:dxt|deaths|deces|decessi|morti|obitos|doda|dode|kuolleet|zgony|magec)\b"
    r"|gestorbene|sterbefalle|todesfalle|defunciones|overledenen",
    "exposure": r"\b(?:ext|exposures?|person years)\b|exposed to risk|risktid",
    "people": r"\b(?:people|pop|population|poblacion|popolazione|populacao|pjan|residents|inhabitants)\b"
    r"|bevolk|befolkning|folkmangd|einwohner|vaesto|ludnosc",
}
_OF_A_RATE = r"\b(?:per|pour|pro|je|por) \d|\b(?:rates?|percent|taux|tasa)\b|[%‰]"


def plain_words(text: str) -> str:
    """Return the words and numbers of a text in lower case, without accents or punctuation."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text[:1000])
    plain = unaccented(spaced).casefold().replace("ø", "o")
    return " ".join(re.findall(r"[^\W\d_]+|\d+|[%‰]", plain))


def meanings_in(text: str) -> list[Meaning]:
    """Return all that a text could say its figures are. A header should give one, but a title may give several."""
    words = plain_words(text)
    if re.search(_TRANSFORMED, words):
        return ["other"]
    # `Quotient for 100,000 survivors` and `deaths per 1,000 people` are rates, whatever they go on to count.
    if rates := [name for name, pattern in _RATES.items() if re.search(pattern, words)]:
        return rates
    # A capital L(x) is the years lived, and a capital D(x) may be counted deaths.
    if re.search(r"(?<![A-Za-z])n?L ?\(?x\b", text):
        return ["other"]
    if re.fullmatch(r"Dx", text.strip()):
        return ["deaths"]
    if re.search(_LIFE_TABLE, words):
        return ["other"]
    counts = [name for name, pattern in _COUNTS.items() if re.search(pattern, words)]
    if "lx" in counts:
        return ["lx"]
    if counts and re.search(_OF_A_RATE, words):
        return ["other"]
    return [name for name in counts if name != "people" or "exposure" not in counts]


def meaning_in(texts: Iterable[str]) -> Meaning | None:
    """Return what the first of `texts` to speak of it says the figures are, unless it says several things."""
    meanings = next(filter(None, map(meanings_in, texts)), [])
    return meanings[0] if len(meanings) == 1 else None


def sexes_in(text: str) -> set[Sex]:
    """Return the sexes that a text spells out."""
    return {sex for word in plain_words(text).split() if len(word) > 2 and (sex := parse_sex(word))}


def sex_in(texts: Iterable[str]) -> Sex | None:
    """Return the sex in the first of `texts` to spell one out, unless it names both."""
    for text in texts:
        if sexes := sexes_in(text) - {"total"}:
            return sexes.pop() if len(sexes) == 1 else None
    return None


_YEAR = r"(?:1[6-9]|2[0-2])\d\d"
_PERIOD = re.compile(
    rf"(?<![\d.,])({_YEAR})(?:\s*(?:[-–/_]|to|tot|bis|à)\s*({_YEAR}|\d\d))?(?![\d]|[.,]\d\d)"
)
_LONGEST_PERIOD = 10


def periods_in(text: str) -> set[tuple[int, int]]:
    """Return the first and last year of each year or period in a text, such as `2019` or `2022/24`."""
    periods = set()
    for first, last in _PERIOD.findall(text):
        end = int(first[: 4 - len(last)] + last)
        periods.add((int(first), end if 0 <= end - int(first) < _LONGEST_PERIOD else int(first)))
    ends = {year for first, last in periods if first < last for year in (first, last)}
    return {(first, last) for first, last in periods if first < last or first not in ends}


def period_labelled(text: str) -> tuple[int, int] | None:
    """Return the period of a label that has one, with words but no other number around it."""
    text = unflagged(text)
    if len(periods := periods_in(text)) != 1 or re.search(r"\d", _PERIOD.sub("", text)):
        return None
    return periods.pop()


def middle_year(period: tuple[int, int]) -> int:
    """Return the year that stands for a period: the middle one, or the later of two."""
    return (sum(period) + 1) // 2


_DAYS_COUNTED = {
    "mid-year": r"\b(?:mid|average|mean|1 (?:st )?jul|july 1|30 jun|june 30)|durchschnitt|moyenne|gemiddeld",
    "1 January": r"\b(?:0?1 (?:st |er )?(?:of |de )?(?:jan|enero|gennaio|0?1\b)|january 1\b|pjan)",
    "31 December": r"\b(?:31 (?:st )?(?:of |de )?(?:de[cz]|dic|12\b)|december 31|end of (?:the )?year)",
}


def day_counted(text: str) -> str | None:
    """Return the day of the year on which a text says that people were counted."""
    words = plain_words(text)
    return next((day for day, pattern in _DAYS_COUNTED.items() if re.search(pattern, words)), None)
