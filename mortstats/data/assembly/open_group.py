"""Finding a last age that holds all older ages too, although no `+` says so."""

from dataclasses import replace

import numpy as np

from mortstats.data.surface import Sex, Surface
from mortstats.records import FloatArray

_AGES_COMPARED = 5
_EXPOSURE_JUMP = 1.4
"""Even at 105, an open group has twice the exposure of its first age."""
_RATE_JUMP = 1.2
"""A last rate that is this many times the trend of those before it is of an open group."""
_FEW_YEARS = 3
"""One large birth cohort cannot raise the last age's exposure for this many years."""
_LEAST_EXPOSURE = 20
"""Fewer years lived are too noisy to compare."""


def with_open_group_found(surfaces: dict[Sex, Surface]) -> tuple[dict[Sex, Surface], list[str]]:
    """Return the surfaces, with the last age marked as open where the data show it to be; and warnings."""
    marked, warnings = dict(surfaces), []
    for sex, surface in surfaces.items():
        if len(surface.ages) <= _AGES_COMPARED:
            continue
        first, last = int(surface.ages[0]), int(surface.ages[-1])
        if surface.open_age is None and (evidence := _evidence_of_open_group(surface)):
            marked[sex] = replace(surface, open_age=last)
            warnings.append(
                f"Age {last} was read as the open group {last}+, since {evidence} ({sex}). "
                f"Write {last}+ to confirm it, or leave that age out"
            )
        if first and (jump := _jump(surface.exposure[::-1], _LEAST_EXPOSURE)) > 2 * _EXPOSURE_JUMP:
            warnings.append(
                f"Age {first} has {jump:.1f} times the exposure that the ages above suggest "
                f"({sex}). It was read as one age; if it holds younger ones too, leave it out"
            )
    return marked, warnings


def _evidence_of_open_group(surface: Surface) -> str | None:
    exposure = _jump(surface.exposure, _LEAST_EXPOSURE)
    rates = _jump(np.where(surface.deaths < 20, np.nan, surface.rates), 0)
    # In a year or two, one large birth cohort can raise the exposure as much, but not the rate.
    lasting = len(surface.years) >= _FEW_YEARS or exposure > 2 * _EXPOSURE_JUMP
    if exposure > _EXPOSURE_JUMP and (lasting or rates > _RATE_JUMP):
        return f"its exposure is {exposure:.1f} times what the ages below suggest"
    if not np.isfinite(surface.exposure).any() and rates > _RATE_JUMP and _is_smooth(surface):
        return f"its rate is {rates:.1f} times what the ages below suggest"
    if (surface.q[-1] == 1).all() and np.isfinite(surface.rates[-1]).any():
        return "its q is 1"
    return None


def _jump(cells: FloatArray, least: float) -> float:
    """Return the last age over what the ages before it lead one to expect: the median over years.

    NaN if no year has values above `least` at all those ages.
    """
    recent = cells[-_AGES_COMPARED - 1 :]
    recent = recent[:, (recent > least).all(axis=0)]
    if not recent.size:
        return np.nan
    steps = recent[1:] / recent[:-1]
    return float(np.median(steps[-1] / np.median(steps[:-1], axis=0)))


def _is_smooth(surface: Surface) -> bool:
    """Say whether the rates below the last age rise so evenly that a jump cannot be noise."""
    below = surface.rates[-_AGES_COMPARED - 1 : -1]
    below = below[:, (below > 0).all(axis=0)]
    steps = np.median(np.diff(np.log(below), axis=0), axis=1)
    return bool(np.ptp(steps) < np.log(_RATE_JUMP) / 2)
