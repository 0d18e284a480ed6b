"""Whether a table's last year looks like the years before it. It sets the level of every forecast."""

import datetime as dt
from collections.abc import Iterator

import numpy as np

from mortstats.data.surface import Surface
from mortstats.records import BoolArray, FloatArray

LAST_YEAR = "The last year"
"""How each of these doubts starts."""
_YEARS_COMPARED = 3
_AGES = (40, 89)
_BAND = 5
_LEVEL = (0.75, 1.5)
"""In the HMD since 1950, no year's adult mortality is outside these multiples of the years before."""
_SHAPE = 1.3
"""Nor does a band of ages stray this far from the others."""
_STANDARD_ERRORS = 4.0
_MOST_LIVES = 1e6
"""Of one age. Rates with less noise than these would have were smoothed."""


def last_year_doubts(surface: Surface) -> Iterator[str]:
    """Compare the last year's deaths with those expected on the rates of the years before."""
    if len(surface.years) <= _YEARS_COMPARED:
        return
    ages, actual, expected, variance = _last_year_by_age(surface)
    if not (actual.sum() and expected.sum()):
        return
    start = f"{LAST_YEAR}, {surface.last_year}, is unlike those before"
    level = actual.sum() / expected.sum()
    noise = _STANDARD_ERRORS * np.sqrt(variance.sum()) / expected.sum()
    if level < _LEVEL[0] - noise or level > _LEVEL[1] + noise:
        yield (
            f"{start}: its mortality is {level:.0%} of theirs. If it is incomplete, leave it out with "
            f"--last-year {surface.last_year - 1}"
        )
        return
    bands = (ages - ages[0]) // _BAND
    actual, expected, variance = (
        np.bincount(bands, cells).astype(np.float64)
        for cells in (actual, level * expected, variance)
    )
    # A band that lacks deaths can be no further than none from those expected.
    excess = np.maximum(actual - _SHAPE * expected, expected / _SHAPE - actual)
    if (odd := excess > _STANDARD_ERRORS * np.sqrt(variance)).any():
        worst = int(np.argmax(np.where(odd, excess / np.sqrt(np.maximum(variance, 1)), 0)))
        first = ages[0] + worst * _BAND
        yield (
            f"{start}: at ages {first}–{min(first + _BAND - 1, ages[-1])} it has {actual[worst] / expected[worst]:.0%} "
            "of the deaths that the other ages suggest. Check its ages, or leave it out with "
            f"--last-year {surface.last_year - 1}"
        )


def _last_year_by_age(surface: Surface) -> tuple[np.ndarray, FloatArray, FloatArray, FloatArray]:
    """Return the ages, the deaths, those expected, and the variance of the difference."""
    recent = np.s_[:, -_YEARS_COMPARED - 1 :]
    rates = surface.rates[recent]
    is_adult = (surface.ages >= _AGES[0]) & (surface.ages <= min(_AGES[1], surface.closed_ages[1]))
    lives = surface.exposure[recent] if surface.has_counts else _implied_lives(rates, is_adult)
    known = is_adult & np.isfinite(rates * lives).all(axis=1) & (lives > 0).all(axis=1)
    rates = rates[known]
    lives = lives[known]
    lived_before = lives[:, :-1].sum(axis=1)
    expected = (rates * lives)[:, :-1].sum(axis=1) / lived_before * lives[:, -1]
    variance = np.maximum(expected, 1 / _BAND) * (1 + lives[:, -1] / lived_before)
    return surface.ages[known], rates[:, -1] * lives[:, -1], expected, variance


def _implied_lives(rates: FloatArray, is_adult: BoolArray) -> FloatArray:
    """Return the exposure that would give rates as noisy as those of the earlier years."""
    earlier = np.nan_to_num(rates[:, :-1])
    mean = earlier.mean(axis=1)
    surviving = np.exp(-np.cumsum(np.where(is_adult, np.minimum(mean, 1), 0)))
    usable = is_adult & (mean > 0)
    noise = (earlier.var(axis=1, ddof=1) * surviving)[usable] / mean[usable]
    size = 1 / max(float(noise.mean()) if len(noise) else 0.0, 1 / _MOST_LIVES)
    return np.asarray(np.broadcast_to(size * surviving[:, None], rates.shape))


def projection_doubt(label: str, last_year: int) -> list[str]:
    """Say so if the data run into the future. This rests on the clock, so no stored table may hold it."""
    today = dt.datetime.now(dt.UTC).year
    if last_year <= today:
        return []
    return [
        f"{label} runs to {last_year}, so it is a projection and not a history to fit models to. To price "
        'on it, name its file in the settings, as table = "FILE" under [basis.male] or [basis.female]. '
        "To fit only the observed years, give the last of them with --last-year"
    ]
