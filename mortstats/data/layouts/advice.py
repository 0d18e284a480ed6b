"""The options that would most likely make an unknown file readable as a mortality table."""

import re

from mortstats.data.layouts import columns, hints
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.survey import (
    Survey,
    SurveyedColumn,
    Wanted,
    first_of,
    is_number,
    mapping,
)
from mortstats.data.reading.words import parse_sex

# In the languages of the larger statistics offices, as `column_key` spells them.
_YEAR = r"year|time|period|jahr|anno|annee|^ano|jaar|^ar$|rok|vuosi"
_AGE = r"age|alter|^eta|edad|idade|leeftijd|alder|wiek|ika"
_VALUES = {
    "q": r"prob|wahrscheinlich|quotient|kans|^q",
    "deaths": r"death|dece|sterbef|gestorben|tote|defunc|obito|overled|dode|zgon",
    "exposure": r"expos|popula|popola|poblac|bevolk|befolk|bestand|lives|personyear",
    "m": r"rate|taux|tasso|tasa|ziffer",
}
_PLACE = r"iso3|location|country|geo|area|regio|land|pays|entity"


def _is_year(text: str) -> bool:
    return re.fullmatch(r"(1[6-9]|2[0-2])\d\d", text) is not None


def _is_age(text: str) -> bool:
    return re.fullmatch(r"\d{1,3}\+?", columns.plain_age(text)) is not None


def _advise(survey: Survey, options: ReadOptions) -> list[str]:
    unknown, advice = survey.unknown, []

    def take(column: SurveyedColumn | None, ours: str) -> bool:
        if column is not None:
            advice.append(mapping(column, ours))
            unknown.remove(column)
        return column is not None

    has_year = {"year", "birth_year"} & survey.taken.keys() or "year" in options.fill
    if not has_year and not take(
        first_of(unknown, _YEAR, _is_year) or first_of(unknown, "", _is_year), "year"
    ):
        years = re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", survey.label)
        advice.append(f"--fill year={years[-1] if years else 'YEAR'}")
    if "age" not in survey.taken:
        take(first_of(unknown, _AGE, _is_age), "age")
    has_sex = "sex" in survey.taken or options.stated_sex or "one per sex" in survey.taken
    if not has_sex and not take(first_of(unknown, "", parse_sex), "sex"):
        advice.append("--as-sex SEX")
    counts = {"deaths", "exposure"} & survey.taken.keys()
    for ours, column in _values(survey, unknown).items():
        take(column, ours)
        counts |= {ours} & {"deaths", "exposure"}
    if "population" not in survey.taken and not options.stated_population and len(counts) < 2:
        place = first_of(unknown, _PLACE, lambda text: not is_number(text))
        if not take(place, "population"):
            advice.append("--as-population CODE")
    return advice if any(one.startswith("--column") for one in advice) else []


def _values(survey: Survey, unknown: list[SurveyedColumn]) -> dict[str, SurveyedColumn]:
    """A life table's deaths are out of its radix and are no counts, so q is then taken alone."""
    if survey.taken.keys() & {"q", "m", "one per sex"}:
        return {}
    if q := first_of(unknown, _VALUES["q"], is_number):
        return {"q": q}
    has_head_counts = "population" in survey.taken and survey.taken["population"].mostly(is_number)
    guesses: dict[str, SurveyedColumn] = {}
    for ours in ("deaths", "exposure"):
        if ours not in survey.taken and not (ours == "exposure" and has_head_counts):
            left = [
                column
                for column in unknown
                if column not in guesses.values() and not column.hints_at(_VALUES["m"])
            ]
            if column := first_of(left, _VALUES[ours], is_number):
                guesses[ours] = column
    if guesses or survey.taken.keys() & {"deaths", "exposure"}:
        return guesses
    if rate := first_of(unknown, _VALUES["m"], is_number):
        return {"m": rate}
    # A column called Value, beside one that says what it is a value of.
    kind = hints.kind_in(column.cells[0] for column in unknown if column.cells)
    value = first_of(unknown, r"value|valeur|wert|count|number", is_number)
    return {hints.COLUMN_OF_KIND[kind]: value} if kind and value else {}


MORTALITY = Wanted(
    what="a mortality table",
    names={
        "year": columns.YEAR,
        "birth_year": columns.BIRTH_YEAR,
        "age": columns.AGE,
        "sex": columns.SEX,
        "population": columns.POPULATION,
        **columns.VARIABLES,
        "one per sex": [word for words in columns.BY_SEX.values() for word in words],
    },
    needs=[("year", "birth_year"), ("age",), (*columns.VARIABLES, "one per sex")],
    advise=_advise,
)
