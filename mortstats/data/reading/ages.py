"""Ages as tables label them: a number with words around it, an open group, or a band."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

OLDEST = 130

_UNDER = re.compile(
    r"<|\b(?:under|unter|less|below|younger|lt|moins|menos|menor(?:es)?|meno|jonger|onder|alle|ponizej)\b"
)
_UP_TO = re.compile(r"<=|≤|\b(?:and|or) (?:under|less|younger|below)\b|\b(?:le|up to|bis)\b")
_FROM = re.compile(
    r"\+|>=|≥|-$|以上|이상|\b(?:ge|older|more|above|over|plus|alter|mehr|ab|ouder|meer|mas|mais|oltre"
    r"|piu|derover|eldre|wiecej)\b"
)
_ABOVE = re.compile(r"^>(?!=)|^(?:over|above|uber|more than|older than|plus de|mas de)\b")
_ORDINAL = re.compile(r"\b1 ?(?:st|er|ere)\b")
_NOT_YEARS = re.compile(
    r"\b(?:months?|mths?|monate?n?|mois|mes(?:es|e|i)?|maand(?:en)?|weeks?|wochen?|semaines?"
    r"|days?|tage?n?|jours?|dias?|hours?|[mwd]|total|note|table|[a-z]x)\b|[%$€£/=]"
)
_WHOLE = re.compile(r"(?<![^\W\d])(?<![\d.,])(\d{1,3})(?:[.,]0+)?(?![\d.,]\d|\d)")
_LONGEST = 50


class AgeSpan(NamedTuple):
    """The ages from `first` to `last`. An open group has no `last`."""

    first: int
    last: int | None

    @property
    def is_band(self) -> bool:
        return self.last is not None and self.last != self.first


def _plain(text: str) -> str:
    """Return a label without accents, and with the codes of SDMX, such as `Y_GE85` and `Y5T9`, in words."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    plain = unicodedata.normalize(
        "NFC", "".join(letter for letter in letters if not unicodedata.combining(letter))
    )
    if code := re.fullmatch(r"y_?(lt|le|ge)?(\d+)(?:[-t](\d+))?", plain):
        return f"{code[1] or ''} {code[2]} {code[3] or ''}".strip()
    return " ".join(plain.replace("_", " ").replace("–", "-").replace("—", "-").split())


@lru_cache(maxsize=10_000)
def age_span(text: str) -> AgeSpan | None:
    """Return the ages that one label means, or None if it is no age."""
    if text.isascii() and text.isdigit():
        return AgeSpan(int(text), int(text)) if len(text) <= 3 and int(text) <= OLDEST else None
    plain = _plain(text[:_LONGEST])
    if _ORDINAL.search(plain) and not re.search(r"\d\d", plain):
        return AgeSpan(0, 0)
    numbers = [int(number) for number in _WHOLE.findall(plain)]
    words = _WHOLE.sub(" ", plain)
    # Latin letters that touch the number, as in `6S`, are a slip and no word.
    is_garbled = re.search(r"\d|^-\s*$|^- ", words) or re.search(r"\d[a-z](?!rs?\b|ears?\b)", plain)
    if is_garbled or _NOT_YEARS.search(re.sub("[<>]=", "", plain)) or len(text) > _LONGEST:
        return None
    if not 1 <= len(numbers) <= 2 or max(numbers) > OLDEST:
        return None
    first = numbers[0]
    if len(numbers) == 2:
        last = numbers[1] - bool(_UNDER.search(plain))
        return AgeSpan(first, last) if last >= first else None
    if _UP_TO.search(plain):
        return AgeSpan(0, first)
    if _UNDER.search(plain):
        return AgeSpan(0, first - 1) if first else None
    if _ABOVE.search(plain):
        return AgeSpan(first + 1, None)
    return AgeSpan(first, None if _FROM.search(plain) else first)


def is_open_without_age(text: str) -> bool:
    return text.casefold() in ("y_open", "open")


def is_age(text: str) -> bool:
    return age_span(text) is not None or is_open_without_age(text)


def age_spans(texts: Sequence[str]) -> list[AgeSpan | None]:
    """Return the ages of a column's different labels. Some are settled only by the others."""
    spans = [age_span(text) for text in texts]
    if all(text.isdigit() for text in texts):
        return spans
    spans = _without_shared_ends(spans)
    oldest = max((span.last for span in spans if span and span.last is not None), default=None)
    if oldest is None:
        return spans
    usual = max(
        (
            _word_count(text)
            for text, span in zip(texts, spans, strict=True)
            if span and 1 < span.first < oldest
        ),
        default=None,
    )
    for index, (text, span) in enumerate(zip(texts, spans, strict=True)):
        if is_open_without_age(text) or (span and span.last is None and span.first == oldest + 2):
            # `Over 99` follows 99, but publishers also write `over 100` for the same group.
            spans[index] = AgeSpan(oldest + 1, None)
        elif span and not span.is_band and usual is not None and _word_count(text) > usual:
            spans[index] = _with_unknown_words(span, oldest, spans)
    return spans


def _without_shared_ends(spans: list[AgeSpan | None]) -> list[AgeSpan | None]:
    """Read `0-1, 1-2, 2-3` as single ages: where each band ends at the next one's start, it excludes that."""
    starts = {span.first for span in spans if span}
    ends = sorted({span.last for span in spans if span and span.is_band and span.last})
    if len(ends) < 2 or not starts.issuperset(ends[:-1]):
        return spans
    return [
        span._replace(last=span.last - 1) if span and span.is_band and span.last else span
        for span in spans
    ]


def _word_count(text: str) -> int:
    return len(re.findall(r"[^\W\d_]+", text))


def _with_unknown_words(span: AgeSpan, oldest: int, spans: list[AgeSpan | None]) -> AgeSpan:
    """Settle a label that has more words than the others. In any language, only the two ends need them."""
    if span == (oldest, oldest) and not any(one and one.last is None for one in spans):
        return AgeSpan(oldest, None)
    if span == (1, 1) and spans.count(AgeSpan(1, 1)) > 1 and (0, 0) not in spans:
        return AgeSpan(0, 0)
    return span
