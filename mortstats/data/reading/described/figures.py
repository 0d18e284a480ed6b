"""Choosing the columns of figures that are read, with the variable, sex, label and unit of each."""

import re
from collections.abc import Collection
from typing import NamedTuple

from mortstats.data.reading.ages import is_age
from mortstats.data.reading.described import header_words
from mortstats.data.reading.described.cells import entries
from mortstats.data.reading.described.cutting import Cut
from mortstats.data.reading.described.header_words import UNKNOWN, label_in, unit_in
from mortstats.data.reading.description import (
    VALUE,
    VARIABLE_OF,
    Across,
    Description,
    Target,
)
from mortstats.data.reading.meanings import (
    meaning_in,
)
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import NoTable, Unsettled
from mortstats.data.reading.vocabulary import SYNONYMS
from mortstats.data.surface import Sex
from mortstats.wording import listing

KIND_OF = {variable: kind for kind, variable in VARIABLE_OF.items()}
_VARIABLES = {
    **SYNONYMS,
    **{str(kind): variable for kind, variable in VARIABLE_OF.items()},
    **{name: name for name in KIND_OF if name != "rate"},
}
_COUNTS = ("deaths", "exposure", "people")
_HIGHEST_RATE = 0.25
"""A curve with a larger figure is in per cent."""


class Figures(NamedTuple):
    """What a column of figures holds. `label` is its year, age or maturity, as the header has it."""

    variable: str
    sex: Sex | None
    label: str | None
    unit: str


def figures_among(
    cut: Cut,
    stated: dict[int, Target],
    candidates: list[int],
    description: Description,
    around: list[str],
    options: ReadOptions,
) -> tuple[dict[int, Figures], list[int]]:
    """Return the columns that are read; and others that need no doubt, such as a life table's expectancies.

    `stated` are those that the description names, and `candidates` the others that hold figures.
    """
    across = description.across
    found = _found(cut, stated, candidates, across, description)
    variable = (
        "rate"
        if across == "maturity"
        else _variable_of_table(cut, found, description, around, options, across)
    )
    figures = _with_variables(cut, found, stated, variable, description)
    _require_one_each(cut, figures, is_described=bool(stated))
    known = [column for column, one in found.items() if one.variable != UNKNOWN]
    return _with_units(cut, figures, description, around), candidates if stated else known


def _found(
    cut: Cut,
    stated: dict[int, Target],
    candidates: list[int],
    across: Across | None,
    description: Description,
) -> dict[int, Figures]:
    """Return what the description, or else the headers, say of each column of figures."""
    columns = sorted({*stated, *candidates})
    sexes = header_words.sexes_of([cut.stacks[column] for column in columns])
    found = {}
    for column, sex in zip(columns, sexes, strict=True):
        label = label_in(cut.stacks[column], across)
        if (target := stated.get(column)) is not None:
            if target.name != VALUE and target.name not in _VARIABLES:
                raise cut.table.refusal(
                    f"`columns` names {target.name}, which such a table cannot have"
                )
            if across and label is None:
                raise cut.table.refusal(f"column {column + 1} has no {across} in its header")
            sex = target.sex or (None if "sex" in description.fill else sex)
            found[column] = Figures(_VARIABLES.get(target.name, VALUE), sex, label, target.unit)
        elif label is not None or not across:
            found[column] = Figures(
                header_words.variable_in(cut.stacks[column], label), sex, label, ""
            )
    if not found:
        what = f"has the {across.replace('_', ' ')} in its header" if across else "holds figures"
        raise NoTable(f"{cut.table.label}: no column {what}")
    return found


def _variable_of_table(
    cut: Cut,
    found: dict[int, Figures],
    description: Description,
    around: list[str],
    options: ReadOptions,
    across: Across | None,
) -> str | None:
    """Return the variable of those columns whose headers name none."""
    if description.kind is not None:
        return VARIABLE_OF[description.kind]
    variables = {figures.variable for figures in found.values()}
    if variables & KIND_OF.keys():
        return None
    meaning = meaning_in(around)
    if VALUE in variables and (meaning in KIND_OF or options.kind):
        return meaning if meaning in KIND_OF else VARIABLE_OF[options.kind or "rates"]
    if VALUE in variables and (across or any(figures.sex for figures in found.values())):
        raise Unsettled(
            f"{cut.table.label} does not say what its figures are; "
            "give --as-kind deaths|exposures|rates|lifetable"
        )
    raise NoTable(f"{cut.table.label}: no header says what the figures are")


def usable(variables: Collection[str]) -> set[str]:
    """Return those of a table's variables that are read. A life table's deaths are no counts."""
    rates = {"q", "m", "improvement"}.intersection(variables)
    counts = set(_COUNTS).intersection(variables) - (
        {"people"} if "exposure" in variables else set()
    )
    if "lx" in variables:
        return rates or {"lx"}
    return rates | counts if len(counts) > 1 or "q" not in rates else rates


def _with_variables(
    cut: Cut,
    found: dict[int, Figures],
    stated: dict[int, Target],
    variable: str | None,
    description: Description,
) -> dict[int, Figures]:
    """Return the columns that are read, each with its variable."""

    def as_variable(columns: Collection[int]) -> dict[int, Figures]:
        assert variable is not None
        return {column: found[column]._replace(variable=variable) for column in columns}

    if stated:
        bare = [column for column in stated if found[column].variable == VALUE]
        if bare and variable is None:
            raise cut.table.refusal("give `kind`, to say what the figures are")
        figures = {column: found[column] for column in stated} | (as_variable(bare) if bare else {})
        if bare:
            return figures
        # Beside a column that is named as the deaths, one that is headed Exposure needs no naming.
        held = {one.variable for one in figures.values()}
        partners = (
            {"exposure", "people"}
            if held == {"deaths"}
            else {"deaths"}
            if held <= {"exposure", "people"}
            else set()
        )
        wanted = usable(partners & {one.variable for one in found.values()})
        return figures | {column: one for column, one in found.items() if one.variable in wanted}
    spoken = {one.variable for one in found.values()} & KIND_OF.keys()
    wanted = usable(spoken)
    if variable in spoken:
        wanted = wanted if variable in wanted else {variable}
    elif variable is not None and not (variable == "q" and wanted & {"m", "lx"}):
        bare = [column for column, one in found.items() if one.variable == VALUE]
        is_obeyed = description.kind is not None and not bare
        return as_variable(found if is_obeyed or variable == "rate" else bare)
    return {column: one for column, one in found.items() if one.variable in wanted}


def _require_one_each(cut: Cut, figures: dict[int, Figures], *, is_described: bool) -> None:
    """Refuse two columns for the same figures, and sexes whose names may not stand over their first columns."""
    label = cut.table.label
    seen: dict[tuple[str, Sex | None, str | None], int] = {}
    by_sex: dict[Sex | None, set[str]] = {}
    for column, one in figures.items():
        if (other := seen.setdefault(one[:3], column)) != column:
            raise NoTable(
                f"{label}: columns {other + 1} and {column + 1} both seem to hold {one.variable}"
            )
        by_sex.setdefault(one.sex, set()).add(one.variable)
    differ = len(set(map(frozenset, by_sex.values()))) > 1 and not is_described
    if differ or (None in by_sex and len(by_sex) > 1):
        raise NoTable(
            f"{label}: the sexes do not head the same columns. Put each sex's name over the first of its columns"
        )


def _numbers(cut: Cut, columns: Collection[int]) -> list[float]:
    """Return the size of some figures, roughly: enough to tell a fraction from a figure per cent."""
    texts = (re.sub(r"\s", "", text) for column in columns for text in entries(cut.table, column))
    return [
        abs(float(text.replace(",", ".")))
        for text in texts
        if re.fullmatch(r"-?\d+([.,]\d+)?", text)
    ]


def _with_units(
    cut: Cut, figures: dict[int, Figures], description: Description, around: list[str]
) -> dict[int, Figures]:
    """Give each column its unit: the description's, its header's, or the title's if that can only be its."""
    variables = {one.variable for one in figures.values()}
    if description.unit and len(variables) > 1:
        raise cut.table.refusal(
            f"`unit` cannot be that of both {listing(sorted(variables))}; give each in `columns`"
        )
    variable = min(variables)
    of_title = unit_in(around[:3], variable) if len(variables) == 1 else ""
    sizes = _numbers(cut, figures)
    if variable in ("q", "m") and max(sizes, default=0) <= 1:
        # `Per 100,000 born` is then about the survivors.
        of_title = ""
    could_be_factors = bool(sizes) and 0.9 < max(sizes) < 1.1 and sizes[0] > sizes[-1]
    if (
        variable == "rate"
        and not of_title
        and max(sizes, default=0) > _HIGHEST_RATE
        and not could_be_factors
    ):
        of_title = "%"
    with_units = {}
    for column, one in figures.items():
        # The `m` of a maturity such as `6 m` is no unit of the rates.
        own = unit_in(
            (
                cell
                for cell in reversed(cut.stacks[column])
                if cell != one.label or not is_age(cell)
            ),
            one.variable,
        )
        with_units[column] = one._replace(unit=one.unit or description.unit or own or of_title)
    for name in variables:
        if len(stated := {one.unit for one in with_units.values() if one.variable == name}) > 1:
            raise NoTable(
                f"{cut.table.label}: the columns of {name} are in different units: {listing(map(repr, sorted(stated)))}"
            )
    return with_units
