"""A scheme's experience against the bases in its settings."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import cast

from mortstats.basis.basis import Basis
from mortstats.basis.experience.analysis import ExperienceAnalysis, analysis_of, require_exposure
from mortstats.basis.experience.files import Experience, read_experience
from mortstats.basis.experience.own_basis import with_basis_rates
from mortstats.book.bases import BookBases, value_key
from mortstats.data.population import Population
from mortstats.data.surface import SEXES, Sex
from mortstats.errors import InputError
from mortstats.pipeline.settings import Settings
from mortstats.wording import SEX_WORDS


def against_own_bases(
    path: Path, settings: Settings, national: Callable[[], Population]
) -> tuple[Experience, dict[str, ExperienceAnalysis]]:
    """Return an analysis for each basis, by its key. `national` is called only if one needs data."""
    column = settings.book.basis_by
    options = settings.experience
    if column is not None and column not in options.by:
        options = options.replace(by=(*options.by, column))
    experience = read_experience(path, options, settings.read)
    require_exposure(experience, options.weight)
    cells = experience.cells
    values = cells[f"by {column}"].map(value_key) if column else cells["sex"].str[:0]
    bases = BookBases(_by_sex(settings), settings.bases)
    national = cache(national)
    analyses = {}
    for group, own in cells.groupby([values, "sex"]):
        value, sex = cast(tuple[str, Sex], group)
        _, key, basis = bases.of_members(value, sex)
        if basis is None:
            who = SEX_WORDS[sex] + (f" with {column} {value!r}" if column else "")
            raise InputError(f"{path.name}: {who} have no basis; add [{key}] to the settings")
        surface = None
        if basis.needs_national_data:
            surface = settings.weighted_surfaces(national()).get(sex)
            if surface is None:
                raise InputError(f"the experience has sex {sex}, and the national data do not")
        own, notes = with_basis_rates(own, basis, surface)
        analyses[key] = analysis_of(sex, own, options.weight, experience, notes, basis)
    return experience, analyses


def _by_sex(settings: Settings) -> dict[Sex, Basis]:
    """Return `[basis]` by sex. A scheme's experience names no population, so it may have only one."""
    codes = {key.rpartition("/")[0] for key in settings.basis} - {""}
    if len(codes) > 1:
        raise InputError("the settings have bases for several populations; keep the scheme's alone")
    code = min(codes, default="")
    return {sex: basis for sex in SEXES if (basis := settings.basis_of(code, sex))}
