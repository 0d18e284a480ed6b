"""What a column's stacked header says of its figures: what they are, whose, of which year or age, and in what unit."""

import re
from collections.abc import Iterable, Sequence

from mortstats.data.reading import units
from mortstats.data.reading.ages import is_age
from mortstats.data.reading.described.cutting import Stack
from mortstats.data.reading.description import VALUE, Across
from mortstats.data.reading.headings import column_key, word_set
from mortstats.data.reading.meanings import meanings_in, period_labelled, plain_words, sexes_in
from mortstats.data.reading.words import is_number, parse_sex
from mortstats.data.surface import Sex

UNKNOWN = "unknown"
"""The variable of a column whose words say nothing that is known."""
_NEUTRAL = word_set(
    "value values obs valeur wert waarde valor valore number no n nr count anzahl nombre aantal "
    "antal persons personen personnes sex sexe sexes geschlecht geslacht sexo both and und et en y "
    "deux les year years jahr jahre annee jaar period age ages alter leeftijd x"
)
"""These say nothing of what the figures measure."""
_OF_RATES = word_set("rate rates ziffer kans probability taux")
_TENOR = re.compile(r"(?i)\d+([.,]\d+)? ?(m|mo|months?|y|yr|years?)?")
_SEX_LETTERS: tuple[dict[str, Sex], ...] = (
    {"m": "male", "f": "female", "t": "total"},
    {"m": "male", "w": "female", "t": "total"},
    {"h": "male", "f": "female", "t": "total"},
)
_QUANTITIES = {"q": units.RATE, "m": units.RATE, "improvement": units.RATE, "rate": units.RATE}


def label_in(stack: Stack, across: Across | None) -> str | None:
    """Return the lowest cell that is a year, an age or a maturity, whichever lies across."""
    if across == "age":
        return next(filter(is_age, reversed(stack)), None)
    if across == "maturity":
        return next(filter(_TENOR.fullmatch, reversed(stack)), None)
    return next(filter(period_labelled, reversed(stack)), None) if across else None


def variable_in(stack: Stack, label: str | None) -> str:
    """Return the variable that the lowest cell to name one names; `value` if none has words of its own.

    Under `Deaths`, a column headed `Share` is no count of deaths, so such words make it unknown.
    """
    lower: set[str] = set()
    for cell in reversed(stack):
        if (meanings := meanings_in(cell)) == ["other"]:
            return "other"
        if meanings:
            explained = _OF_RATES if meanings[0] in _QUANTITIES else frozenset()
            return meanings[0] if len(meanings) == 1 and lower <= explained else UNKNOWN
        if not (cell == label and is_age(cell)) and units.unit_alone(cell) is None:
            words = plain_words(units.split_heading(cell)[0]).split()
            lower |= {
                word for word in words if not (is_number(word) or word in _NEUTRAL or _is_sex(word))
            }
            if lower and cell != stack[-1] and not lower & {*plain_words(stack[-1]).split()}:
                # A heading over several columns, such as a country's name, is no word on their measure.
                lower.clear()
    return UNKNOWN if lower else VALUE


def _is_sex(word: str) -> bool:
    return parse_sex(word) is not None or word in ("w", "h")


def sexes_of(stacks: Sequence[Stack]) -> list[Sex | None]:
    """Return the sex that heads each column. `Total` is one only beside another, as it may be of regions."""
    lone = {word for stack in stacks for cell in stack for word in plain_words(cell).split()} & {
        *"mfwht"
    }
    letters = next(
        (one for one in _SEX_LETTERS if len(lone - {"t"}) == 2 and lone <= one.keys()), {}
    )
    sexes = [_sex_of(stack, letters) for stack in stacks]
    if {"female", "male"}.isdisjoint(sexes):
        return ["total" if _names_both(stack) else None for stack in stacks]
    return sexes


def _sex_of(stack: Stack, letters: dict[str, Sex]) -> Sex | None:
    total = None
    for cell in reversed(stack):
        named = sexes_in(cell)
        if lettered := letters.keys() & plain_words(cell).split():
            return letters[min(lettered)]
        if len(named - {"total"}) == 1:
            return (named - {"total"}).pop()
        if named or column_key(cell) in ("persons", "lesdeuxsexes"):
            total = "total"
    return parse_sex(total or "")


def _names_both(stack: Stack) -> bool:
    return any(
        sexes_in(cell) >= {"female", "male"} or "both sexes" in plain_words(cell) for cell in stack
    )


def unit_in(texts: Iterable[str], variable: str) -> str:
    """Return the unit that the first of some texts to state one gives a variable. Survivors need none."""
    quantity = _QUANTITIES.get(variable, units.DEATHS)
    for text in texts if variable != "lx" else ():
        stated = units.unit_alone(text) or units.split_heading(text)[1]
        if stated and quantity.size_of(stated) not in (None, 1) and not parse_sex(stated):
            return stated
        if in_words := units.scale_in_title((text,), quantity):
            return in_words
    return ""
