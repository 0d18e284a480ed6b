"""The options that would make an unknown file readable as a mortality table."""

import re

from mortstats.data.layouts import hints
from mortstats.data.reading.contents import is_number, is_year
from mortstats.data.reading.mapping import mapping_option
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.reader import Advice
from mortstats.data.reading.survey import Survey, SurveyedColumn
from mortstats.data.surface import SEXES


def advise(survey: Survey, options: ReadOptions, usual: Advice) -> Advice:
    """Add the sex and the population to the usual advice, and choose among the columns of figures."""
    advice: Advice = {name: usual[name] for name in ("year", "age") if name in usual}
    if advice.get("year", "").startswith("--fill"):
        advice["year"] = _year_option(survey)
    has_sex = options.stated_sex or not survey.taken.keys().isdisjoint(("sex", *SEXES))
    if not has_sex:
        column = survey.guess("sex")
        advice["sex"] = mapping_option(column.header, "sex") if column else "--as-sex SEX"
    for name, figures in _values(survey).items():
        advice[name] = mapping_option(figures.header, name)
    has_counts = {"deaths", "exposure"} <= {*survey.taken, *advice}
    if not ("population" in survey.taken or options.stated_population or has_counts):
        names = [one.header for one in survey.candidates("population") if not one.mostly(is_number)]
        advice["population"] = (
            mapping_option(names[0], "population") if names else "--as-population CODE"
        )
    return advice if any(one.startswith("--column") for one in advice.values()) else {}


def _year_option(survey: Survey) -> str:
    holding = [column for column in survey.unknown if column.mostly(is_year)]
    if len(holding) == 1 and not holding[0].hints_at("birth|born|cohort|generat|geb|naiss|nasc"):
        return mapping_option(holding[0].header, "year")
    years = re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", survey.label)
    return f"--fill year={years[-1] if years and not holding else 'YEAR'}"


def _values(survey: Survey) -> dict[str, SurveyedColumn]:
    """Guess the columns of figures. A life table's deaths are no counts, so its q is taken alone."""
    if survey.taken.keys() & {"q", "m", *SEXES}:
        return {}
    if q := survey.guess("q"):
        return {"q": q}
    if survey.candidates("q"):
        return {}
    has_head_counts = "population" in survey.taken and survey.taken["population"].mostly(is_number)
    counts = survey.without(survey.candidates("m"))
    guesses: dict[str, SurveyedColumn] = {}
    for name in ("deaths", "exposure"):
        is_had = name in survey.taken or (name == "exposure" and has_head_counts)
        if not is_had and (column := counts.without(list(guesses.values())).guess(name)):
            guesses[name] = column
    if guesses or survey.taken.keys() & {"deaths", "exposure"}:
        return guesses
    if rate := survey.guess("m"):
        return {"m": rate}
    # A column called Value, beside one that says what it is a value of.
    kind = hints.kind_in(column.cells[0] for column in survey.unknown if column.cells)
    values = [
        column
        for column in survey.unknown
        if column.hints_at(r"value|valeur|wert|count|number") and column.mostly(is_number)
    ]
    return {hints.VARIABLE_OF_KIND[kind]: values[0]} if kind and len(values) == 1 else {}
