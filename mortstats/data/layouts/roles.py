"""Which column of a mortality table holds what, where a header has two meanings."""

from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow.compute as pc

from mortstats.data.layouts import columns
from mortstats.data.reading.headings import column_key
from mortstats.data.reading.mapping import mapping_option
from mortstats.data.reading.numbers import MISSING
from mortstats.data.reading.table import LayoutError, Table, matching
from mortstats.data.reading.words import SEX_WORDS
from mortstats.data.surface import Sex
from mortstats.errors import InputError

_VARIABLE_OF_KIND = {"rates": "m", "deaths": "deaths", "exposures": "exposure"}
_SEX_LETTERS: dict[Sex, tuple[str, ...]] = SEX_WORDS | {"female": (*SEX_WORDS["female"], "w")}
_FOREIGN_SEX_LETTERS = ("h", "k", "v", "ž")
"""Beside M, each is a sex in some language; in Spanish, M is then the women."""


@dataclass(frozen=True)
class Roles:
    """What each column holds. `variables` and `sexes` are by column; `population` is that of the codes."""

    kind: str
    variables: dict[int, str]
    sexes: dict[int, Sex] = field(default_factory=dict)
    population: int | None = None
    notes: tuple[str, ...] = ()


def column_roles(table: Table, kind: str | None, sex: Sex | None) -> Roles:
    """Settle what each column holds, given the `kind` and `sex` in the title, the file's name or an option."""
    commutation = _commutation_column(table)
    table = table.ignoring(commutation)
    if _m_means_male(table, kind, sex):
        roles = _column_per_sex(table, kind, _SEX_LETTERS)
    else:
        roles = _column_per_variable(table) or _column_per_sex(table, kind, columns.BY_SEX)
    counts = [column for column in table.named(["population"]) if _holds_counts(table, column)]
    roles = replace(roles, population=table.ignoring(counts).find(columns.POPULATION))
    return _with_head_counts(table, roles, counts[0]) if counts else roles


def _commutation_column(table: Table) -> list[int]:
    """Find a capital M(x) among D(x), N(x) and C(x). It is a sum of discounted deaths and no rate."""
    keys = {column_key(cell) for cell in table.header}
    capitals = {column_key(cell) for cell in table.header if cell[:1].isupper()}
    if not (("nx" in capitals and keys & {"dx", "cx"}) or {"dx", "cx"} <= capitals):
        return []
    return [column for column in table.named(["mx"]) if table.header[column].startswith("M")]


def _m_means_male(table: Table, kind: str | None, sex: Sex | None) -> bool:
    letters = table.named(["m"])
    if not letters or table.named(columns.SEX):
        return False
    if table.named(_SEX_LETTERS["female"]) and not table.named(columns.BY_SEX["male"]):
        return True
    names = [name for names in columns.VARIABLES.values() for name in names if name != "m"]
    if table.named(names):
        return False
    if kind in ("deaths", "exposures"):
        return True
    capital = table.header[letters[0]].startswith("M")
    if table.named((*_FOREIGN_SEX_LETTERS, "t", "total")) or (capital and sex != "male"):
        raise table.refusal(
            f"column {table.header[letters[0]]!r} could be a sex or the death rate; "
            "call it Male, Female or mx"
        )
    return False


def _column_per_variable(table: Table) -> Roles | None:
    by_variable = {variable: table.column(variable) for variable in columns.VARIABLES}
    variables = {column: variable for variable, column in by_variable.items() if column is not None}
    if {"deaths", "exposure"}.isdisjoint(variables.values()):
        variables |= _short_counts(table, alone=not variables)
    held = set(variables.values())
    if not held:
        survivors = table.find(["lx"]) if table.description else None
        return None if survivors is None else Roles("lifetable", {survivors: "lx"})
    if sexes := table.named((*columns.BY_SEX["female"], *columns.BY_SEX["male"])):
        raise InputError(
            f"{table.label} has both a column for one sex, {table.header[sexes[0]]!r}, and one for "
            f"a variable, {table.header[min(variables)]!r}; give --ignore-column for either"
        )
    if held & {"deaths", "exposure"}:
        return Roles("experience", variables)
    return Roles("lifetable" if "q" in held else "rates", variables)


def _short_counts(table: Table, *, alone: bool) -> dict[int, str]:
    """Find Dx and Ex, where they are counts. `alone` says that the table has no other variable."""
    deaths = table.named(columns.SHORT_DEATHS)
    exposure = table.named(columns.SHORT_EXPOSURE)
    if not (deaths and exposure):
        return {}
    in_life_table = bool(table.named(["lx", "nx", "tx"]))
    # Nobody expects to live for 130 years.
    large = r"^([2-9]\d\d|1[3-9]\d|\d{4,})\b"
    first = table.header[deaths[0]]
    second = table.header[exposure[0]]
    is_named = alone and first[0] + second[0] == "DE"
    if not in_life_table and (is_named or matching(table.text(exposure[0]), large).any()):
        return {deaths[0]: "deaths", exposure[0]: "exposure"}
    if alone:
        raise table.refusal(
            f"{first!r} and {second!r} look like a life table's deaths and expectancy, "
            f"and it has no qx or mx. If they are counts, give {mapping_option(first, 'deaths')} "
            f"{mapping_option(second, 'exposure')}"
        )
    return {}


def _column_per_sex(table: Table, kind: str | None, names: dict[Sex, tuple[str, ...]]) -> Roles:
    by_sex = {sex: table.find(keys) for sex, keys in names.items()}
    sexes = {column: sex for sex, column in by_sex.items() if column is not None}
    if not sexes:
        raise table.misfit(f"no column of rates or counts; expected {columns.EXPECTED}")
    if kind not in _VARIABLE_OF_KIND:
        raise LayoutError(
            f"{table.label} has a column per sex but does not say what they hold; "
            "give --as-kind rates, deaths or exposures"
        )
    return Roles(kind, dict.fromkeys(sexes, _VARIABLE_OF_KIND[kind]), sexes)


def _holds_counts(table: Table, column: int) -> bool:
    """Say whether a column called Population holds head counts: more numbers than there are tables."""
    cells = table.text(column)
    distinct = [text for text in cells.unique().to_pylist() if text not in MISSING]
    numeric = [text for text in distinct if text[0].isdigit() and not any(map(str.isalpha, text))]
    if 2 * len(numeric) <= len(distinct):
        return False
    if table.units(column):
        return True
    regions = ("country", "popname", "region")
    keys = (columns.YEAR, columns.BIRTH_YEAR, (*columns.AGE, "x"), columns.SEX, regions)
    texts = [table.text(key) for names in keys for key in table.named(names)]
    cells_seen = pc.value_counts(pc.binary_join_element_wise(*texts, "|"))
    tables = int(np.max(cells_seen.field("counts")))
    if len(distinct) > tables:
        return True
    # One number throughout may be a round count or a country's code.
    if len(distinct) == 1 and table.named(columns.VARIABLES["deaths"]) and not _has_exposure(table):
        raise table.refusal(
            f"column {table.header[column]!r} could hold a count or a code; "
            "call it exposure or country"
        )
    return False


def _has_exposure(table: Table) -> bool:
    return bool(table.named(columns.VARIABLES["exposure"]))


def _with_head_counts(table: Table, roles: Roles, column: int) -> Roles:
    start = f"{table.label}: column {table.header[column]!r} holds head counts"
    if "deaths" not in roles.variables.values() or roles.sexes or _has_exposure(table):
        return replace(roles, notes=(f"{start}, and is not used",))
    note = f"{start}; they were taken as mid-year counts, and used as the exposure"
    return replace(roles, variables=roles.variables | {column: "exposure"}, notes=(note,))
