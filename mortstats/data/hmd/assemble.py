"""Blocks to one population: one vintage, each measure on a common grid."""

from collections.abc import Sequence

import numpy as np

from mortstats.data.hmd.countries import NAMES
from mortstats.data.hmd.open_group import with_open_group_found
from mortstats.data.hmd.parse import Block, is_synthetic
from mortstats.data.hmd.plausibility import plausibility_warnings
from mortstats.data.population import Population
from mortstats.data.surface import MEASURES, SEXES, Basis, Sex, Surface
from mortstats.errors import InputError


def assemble(blocks: Sequence[Block]) -> Population:
    """Join the blocks of one population code."""
    code = blocks[0].code
    names = {block.name for block in blocks if block.name}
    synthetic = set(map(is_synthetic, names))
    if len(synthetic) > 1:
        raise InputError(f"{code} has both synthetic and real tables; keep them apart")
    warnings: list[str] = []
    used: list[Block] = []
    surfaces: dict[Basis, dict[Sex, Surface]] = {"period": {}, "cohort": {}}
    for basis, by_sex in surfaces.items():
        newest = _newest_vintage([block for block in blocks if block.basis == basis], warnings)
        used += newest
        for sex in SEXES:
            if parts := [block for block in newest if block.sex == sex]:
                by_sex[sex] = _surface(parts)
    surfaces["period"], doubts = with_open_group_found(surfaces["period"])
    warnings += doubts
    warnings += [warning for block in used for warning in block.warnings]
    warnings += plausibility_warnings(list(surfaces["period"].values()))
    return Population(
        code,
        next((block.name for block in used if block.name), NAMES.get(code, code)),
        surfaces["period"],
        surfaces["cohort"],
        tuple({block.source.name: block.source for block in used}.values()),
        tuple(dict.fromkeys(warnings)),
        synthetic == {True},
    )


def _newest_vintage(blocks: list[Block], warnings: list[str]) -> list[Block]:
    """A release revises old years too, so tables of different dates are never joined."""
    dates = sorted({block.source.last_modified for block in blocks} - {None}, key=str)
    if len(dates) < 2:
        return blocks
    if undated := [block.source.name for block in blocks if block.source.last_modified is None]:
        raise InputError(
            f"{undated[0]} has no date, so it cannot be matched to either vintage of "
            f"{blocks[0].code} ({dates[0]} and {dates[-1]}); leave out the older files or this one"
        )
    warnings.append(
        f"The inputs hold {len(dates)} vintages. The newer, of {dates[-1]}, is used; "
        f"the tables of {', '.join(map(str, dates[:-1]))} are left out"
    )
    return [block for block in blocks if block.source.last_modified == dates[-1]]


def _surface(blocks: list[Block]) -> Surface:
    first = blocks[0]
    # A life table's mx is smoothed at high ages; the rates file has what was observed.
    if any(block.measure == "m" and block.source.kind != "lifetable" for block in blocks):
        blocks = [b for b in blocks if b.measure != "m" or b.source.kind != "lifetable"]
    ages = np.arange(
        min(b.first_age for b in blocks), max(b.first_age + len(b.values) for b in blocks)
    )
    years = np.arange(
        min(b.first_year for b in blocks), max(b.first_year + b.values.shape[1] for b in blocks)
    )
    for block in blocks:
        if block.open_age not in (None, ages[-1]):
            raise InputError(
                f"{block.source.name} ends in the open group {block.open_age}+, but other tables "
                f"of {first.code} go on to age {ages[-1]}; they cannot be joined"
            )
    grids = {measure: np.full((len(ages), len(years)), np.nan) for measure in MEASURES}
    listed = np.zeros((len(ages), len(years)), dtype=bool)
    for position, block in enumerate(blocks):
        top, left = block.first_age - ages[0], block.first_year - years[0]
        window = np.s_[top : top + len(block.values), left : left + block.values.shape[1]]
        held = grids[block.measure][window]
        if (clash := np.abs(held - block.values) > 0).any():
            age, year = np.argwhere(clash)[0]
            other = next(b for b in blocks[:position] if b.measure == block.measure)
            raise InputError(
                f"{block.source.name} and {other.source.name} conflict on "
                f"{block.measure} for {first.code} {first.sex}, year {block.first_year + year}, "
                f"age {block.first_age + age}: {block.values[age, year]:g} and {held[age, year]:g}"
            )
        np.copyto(held, block.values, where=np.isfinite(block.values))
        listed[window] |= block.listed
    if np.isnan(grids["m"]).all():
        np.divide(grids["deaths"], grids["exposure"], out=grids["m"], where=grids["exposure"] > 0)
    open_age = int(ages[-1]) if any(block.open_age for block in blocks) else None
    return Surface(
        first.code, first.sex, ages, years, grids["q"], grids["m"], grids["deaths"],
        grids["exposure"], listed.astype(np.float64), open_age, first.basis,
    )  # fmt: skip
