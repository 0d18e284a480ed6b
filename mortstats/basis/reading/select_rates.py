"""Lining select rates up with ultimate ones. Publishers label both by either of two ages."""

import re
from dataclasses import replace

import numpy as np

from mortstats.basis.reading.grids import AgeGrid, FileFigures
from mortstats.records import FloatArray

_ADULT_AGES = np.arange(30, 91)
"""Mortality rises steadily here, so a rate at the wrong age shows."""
_JUMP = 2.5
"""No published table's rates multiply by this much when selection ends."""
_LEAST_STEP = 0.97
"""Rates that are a year of age out of line fall by more than this from one duration to the next."""
_ROUNDING = 0.999
"""A rate must be below this share of another to count as lower."""


def lined_up(figures: FileFigures) -> FileFigures:
    """Return the figures with select rates by age at selection, and ultimate ones by attained age."""
    select = figures.select
    ultimate = figures.grid
    if select is None:
        return figures
    period = select.values.shape[1]
    restated = _by_age_at_selection(select)
    later = replace(ultimate, first_age=ultimate.first_age + period)
    is_stated = any(re.search(r"\[ ?[xy] ?[-–−]", text) for text in figures.texts)
    said = f"It has select rates for {period} years, which apply only with `duration`"
    if not is_stated and _runs_into(select, later) and _steps(select, ultimate)[1] > _JUMP:
        ultimate = later
        said += ". They run into the ultimate rates only if those are listed by age at selection"
    elif is_stated or (_is_disordered(select, ultimate) and not _is_disordered(restated, ultimate)):
        select = restated
        said += ". They are listed by the age attained"
    account = figures.account.adding(understood=[said])
    return replace(figures, grid=ultimate, select=select, account=account)


def _at(grid: AgeGrid, ages: np.ndarray, column: int) -> FloatArray:
    rows = ages - grid.first_age
    inside = (rows >= 0) & (rows < len(grid.values))
    return np.where(inside, grid.values[np.where(inside, rows, 0), column], np.nan)


def _by_age_at_selection(select: AgeGrid) -> AgeGrid:
    """Restate select rates that are listed by the age attained."""
    durations = range(select.values.shape[1])
    values = [_at(select, select.ages + duration, duration) for duration in durations]
    return replace(select, values=np.column_stack(values))


def _by_attained_age(select: AgeGrid, ultimate: AgeGrid) -> FloatArray:
    """Return the rates of adults as [age attained, duration], with the ultimate ones last."""
    durations = range(select.values.shape[1])
    rates = [_at(select, _ADULT_AGES - duration, duration) for duration in durations]
    return np.column_stack([*rates, _at(ultimate, _ADULT_AGES, 0)])


def _is_disordered(select: AgeGrid, ultimate: AgeGrid) -> bool:
    """Say whether, at some age, those selected longer ago are the healthier."""
    rates = _by_attained_age(select, ultimate)
    return bool((rates[:, 1:] < _ROUNDING * rates[:, :-1]).any())


def _steps(select: AgeGrid, ultimate: AgeGrid) -> tuple[float, float]:
    """Return what the rate at one age is usually multiplied by, in the last two years of selection."""
    rates = _by_attained_age(select, ultimate)[:, -3:]
    rates = rates[(rates > 0).all(axis=1)]
    if not len(rates):
        return 1.0, 1.0
    steps = np.median(rates[:, 1:] / rates[:, :-1], axis=0)
    return float(steps[0]), float(steps[-1])


def _runs_into(select: AgeGrid, ultimate: AgeGrid) -> bool:
    """Say whether the select rates rise with duration to meet the ultimate ones."""
    return all(_LEAST_STEP < step < _JUMP for step in _steps(select, ultimate))
