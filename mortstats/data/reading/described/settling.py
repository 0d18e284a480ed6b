"""Settling what each column of a table by age, or of a table of curves, holds.

What a description says is obeyed. General rules supply the rest, and stop where there are two readings.
"""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import PurePosixPath

from mortstats.data.reading.described.cells import entries, is_amount, mostly, one_entry
from mortstats.data.reading.described.cutting import Cut
from mortstats.data.reading.described.figures import KIND_OF, Figures, figures_among
from mortstats.data.reading.described.header_words import label_in
from mortstats.data.reading.described.keys import KEY_TESTS, OF_BIRTH, key_among
from mortstats.data.reading.description import (
    IGNORE,
    Across,
    Description,
    Target,
)
from mortstats.data.reading.meanings import (
    day_counted,
    plain_words,
    sex_in,
)
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import NoTable, Unsettled


@dataclass(frozen=True, eq=False)
class Settled:
    """The columns of `keys` and of `figures`, and the `description` that says all of it outright.

    `explained` are other columns that need no doubt, such as a life table's expectancies. Tables that
    stand side by side each repeat the ages, in `later_ages`.
    """

    keys: dict[str, int]
    figures: dict[int, Figures]
    explained: list[int]
    later_ages: list[int]
    description: Description


def settle(
    cut: Cut,
    named: dict[int, Target],
    description: Description,
    options: ReadOptions,
    *,
    is_curve: bool,
) -> Settled:
    """Return what the columns hold, given those that are `named`. Raises `NoTable` if that is not clear."""
    keys = _keys(cut, named, description, options, is_curve=is_curve)
    free = [column for column in cut.table.usable_columns if column not in {*keys.values(), *named}]
    candidates = [column for column in free if mostly(entries(cut.table, column), is_amount)]
    around = surroundings(cut, [column for column in free if column not in candidates])
    across = description.across or _across(
        cut, keys, candidates, description, around, options, is_curve=is_curve
    )
    if not is_curve and "age" not in keys and across != "age":
        raise NoTable(f"{cut.table.label}: no column or row seems to hold the ages")
    stated = {
        column: target
        for column, target in named.items()
        if target.name not in (*KEY_TESTS, IGNORE)
    }
    drawn_up = description.replace(across=across)
    figures, explained = figures_among(cut, stated, candidates, drawn_up, around, options)
    if "sex" in keys and len({one.sex for one in figures.values()}) > 1:
        raise NoTable(f"{cut.table.label}: the sexes are both in a column and in the header")
    complete = _complete(cut, drawn_up, keys, figures, named, around)
    later_ages = [
        column
        for column in cut.table.usable_columns
        if "age" in keys
        and keys["age"] < min(figures) < column < max(figures)
        and column not in figures
        and key_among(cut, [column], "age", options) is not None
    ]
    return Settled(keys, figures, explained, later_ages, complete)


def surroundings(cut: Cut, word_columns: Collection[int]) -> list[str]:
    """Return the words around the figures, nearest first. A column with one entry speaks for all rows."""
    table = cut.table
    constants = filter(None, (one_entry(table, column) for column in word_columns))
    # A title with a comma in it reaches over the figures, and is then taken for part of the header.
    corner = [row[0] for row in cut.header_rows[:-1]]
    names = [PurePosixPath(part).name.partition(".")[0] for part in reversed(table.name.split("/"))]
    return [", ".join(constants), table.sheet or "", ", ".join([*table.title, *corner]), *names[:2]]


def _keys(
    cut: Cut,
    named: dict[int, Target],
    description: Description,
    options: ReadOptions,
    *,
    is_curve: bool,
) -> dict[str, int]:
    keys: dict[str, int] = {}
    for column, target in sorted(named.items()):
        is_second = target.name in KEY_TESTS and keys.setdefault(target.name, column) != column
        if is_second and target.name != "age":
            raise cut.table.refusal(f"`columns` names two columns {target.name}")
        if target.name == description.across or (
            target.name in description.fill and target.name != "date"
        ):
            raise cut.table.refusal(f"{target.name} is both a column and in `across` or `fill`")
    for name in ["date"] if is_curve else [name for name in KEY_TESTS if name != "date"]:
        taken = {*keys.values(), *named}
        free = [column for column in cut.table.usable_columns if column not in taken]
        found = None if name in (*keys, description.across) else key_among(cut, free, name, options)
        if found is None:
            continue
        if name not in description.fill or name == "date":
            keys[name] = found
        elif one_entry(cut.table, found) is None:
            raise cut.table.refusal(
                f"`fill` gives one {name}, but column {found + 1} has several. "
                "Take it out of `fill`, or choose rows with `where`"
            )
    return keys


def _across(
    cut: Cut,
    keys: dict[str, int],
    candidates: list[int],
    description: Description,
    around: list[str],
    options: ReadOptions,
    *,
    is_curve: bool,
) -> Across | None:
    """Return what heads the columns of figures, where it is an axis that no column has."""
    stacks = [cut.stacks[column] for column in candidates]

    def heads_most(across: Across) -> bool:
        labels = [label for stack in stacks if (label := label_in(stack, across))]
        return 2 * len(labels) > len(stacks) and len(set(labels)) > (across != "year")

    if is_curve:
        if not heads_most("maturity"):
            raise NoTable(f"{cut.table.label}: no row seems to hold the maturities")
        return "maturity"
    if "age" not in keys:
        return "age" if heads_most("age") else None
    if {"year", "birth_year"} & {*keys, *description.fill} or not heads_most("year"):
        return None
    # A title such as `Population by year of birth` may be about the ages, so only the header settles it.
    if OF_BIRTH.search(plain_words(", ".join([*cut.stacks[keys["age"]][-1:], *stacks[0]]))):
        return "birth_year"
    title = plain_words(", ".join(around))
    if options.basis is None and (OF_BIRTH.search(title) or re.search("cohort|generation", title)):
        raise Unsettled(
            f"{cut.table.label}: the years across the top may be calendar years or years of birth; "
            "say which with --as-basis period or --as-basis cohort"
        )
    return "birth_year" if options.basis == "cohort" else "year"


def _complete(
    cut: Cut,
    description: Description,
    keys: dict[str, int],
    figures: dict[int, Figures],
    named: dict[int, Target],
    around: list[str],
) -> Description:
    """Return the description that says outright what was settled."""
    variables = sorted(
        {one.variable for one in figures.values()}, key=["q", "deaths", *KIND_OF].index
    )
    targets = {column: Target(name) for name, column in keys.items()}
    targets |= {column: target for column, target in named.items() if column not in figures}
    first = next(iter(figures.values()))
    is_plain = description.across and len(variables) == 1 and named.keys().isdisjoint(figures)
    if not is_plain:
        targets |= {
            column: Target(one.variable, one.sex, one.unit) for column, one in figures.items()
        }
    fill = dict(description.fill)
    sexes = {one.sex for one in figures.values()}
    if (
        "sex" not in keys
        and variables != ["rate"]
        and len(sexes) == 1
        and (sex := sexes.pop() or sex_in(around))
    ):
        fill.setdefault("sex", sex)
    words = ", ".join([*around, *(cut.table.header[column] for column in figures)])
    if "people" in variables and (day := day_counted(words)):
        fill.setdefault("date", day)
    return description.replace(
        kind=description.kind or KIND_OF[variables[0]],
        columns={str(column + 1): str(targets[column]) for column in sorted(targets)},
        unit=(first.unit or None) if is_plain else None,
        fill=fill,
    )
