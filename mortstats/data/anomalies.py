"""Years and birth cohorts that stand out in the data. They are flagged, never changed."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mortstats.arguments import checked
from mortstats.data.surface import Surface
from mortstats.findings import Findings
from mortstats.records import FloatArray, IntArray, Span

DEFAULT_YEAR_WEIGHTS = {2020: 0.0, 2021: 0.0, 2022: 0.0}
"""COVID-19 would otherwise set both the starting level and the drift of every forecast."""

_EVENTS = {
    (1914, 1917): ("war", "First World War"),
    (1918, 1920): ("pandemic", "influenza pandemic and the end of the First World War"),
    (1939, 1945): ("war", "Second World War"),
    (2020, 2022): ("pandemic", "COVID-19"),
}
_BANDS: tuple[Span, ...] = ((20, 39), (55, 89))
_WINDOW = 21
"""The years through which the line is drawn that a year is compared with."""
_YEAR_EXCESS = 0.05
"""The least excess in log mortality at which a year is flagged."""
_EVENT_Z = 2.5
"""The standard deviations by which a year with a known event must stand out."""
_OTHER_Z = 4.5
"""The same for any other year. Of those many, a few would pass the lower bar by chance."""
_COHORT_Z = 4.0
"""The standard errors by which a cohort must stand out."""
_COHORT_EXCESS = 0.025
"""The least gap in log mortality at which a cohort is flagged."""
_MAD = 1.4826
"""A normal variable's standard deviation over its median absolute deviation."""


@checked
def find_anomalies(surface: Surface) -> Findings:
    """Find the years and birth cohorts whose deaths stand out from their neighbours'.

    Nothing is changed. An event's name comes from the calendar, and its excess from the data.

    Parameters
    ----------
    surface : Surface
        A period table.

    Returns
    -------
    Findings
        The table ``anomalies``, if there are any.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> deaths = men.deaths.copy()
    >>> deaths[:, men.years == 1990] *= 1.3
    >>> shocked = ms.Surface.from_arrays(men.ages, men.years, deaths=deaths, exposure=men.exposure)
    >>> ms.find_anomalies(shocked)["anomalies"]["year"].unique().tolist()
    [1990]
    """
    surface.require_period("the search for anomalies")
    findings = Findings()
    first, last = surface.closed_ages
    for low, high in _BANDS:
        if min(high, last) - max(low, first) >= 9:
            _add_years(findings, surface.select((max(low, first), min(high, last))))
    if min(last, 89) - max(first, 40) >= 9 and not surface.age_groups:
        _add_cohorts(findings, surface.select((max(first, 40), min(last, 89))))
    return findings


def detrended_windows(years: IntArray, values: FloatArray, size: int) -> FloatArray:
    """Return the `size` values around each year, less their Theil–Sen slope through that year.

    All windows at once: scipy's `theilslopes` takes one (see benchmarks/routines.py).
    """
    starts = np.clip(np.arange(len(years)) - size // 2, 0, len(years) - size)
    x = sliding_window_view(years, size)[starts] - years[:, None]
    y = sliding_window_view(values, size)[starts]
    i, j = np.triu_indices(size, 1)
    slopes = np.median((y[:, j] - y[:, i]) / (x[:, j] - x[:, i]), axis=1, keepdims=True)
    return np.asarray(y - slopes * x)


def _add_years(findings: Findings, band: Surface) -> None:
    """Add the years that lie above the Theil–Sen line through the level of the years around them."""
    rates = band.rates
    usual = np.nan_to_num(rates).sum(axis=1) / np.maximum(np.isfinite(rates).sum(axis=1), 1)
    standard = np.where(usual > 0, usual, np.inf)[:, None] ** -0.5
    level = (rates * standard).sum(axis=0)
    years = band.years[level > 0]
    logs = np.log(level[level > 0])
    if (size := min(_WINDOW, len(years))) < 10:
        return
    flat = detrended_windows(years, logs, size)
    centre = np.median(flat, axis=1)
    deaths = np.nansum(band.deaths, axis=0)[level > 0]
    noise = 1 / np.sqrt(np.maximum(deaths, 1)) if band.has_counts else 0
    deviation = np.maximum(_MAD * np.median(np.abs(flat - centre[:, None]), axis=1), noise) + 1e-9
    excess = logs - centre
    for at in np.flatnonzero((excess > _YEAR_EXCESS) & (excess > _EVENT_Z * deviation)):
        events = (one for (start, end), one in _EVENTS.items() if start <= years[at] <= end)
        kind, event = next(events, ("shock", "no known event"))
        if kind == "shock" and excess[at] < _OTHER_Z * deviation[at]:
            continue
        findings.add(
            "anomalies",
            kind=kind,
            year=years[at],
            birth_year=None,
            excess=np.expm1(excess[at]),
            z=excess[at] / deviation[at],
            description=f"{event}; ages {band.ages[0]}–{band.ages[-1]}",
        )


def _add_cohorts(findings: Findings, band: Surface) -> None:
    """Add the cohorts that sit off the line between their neighbours year after year.

    That is the mark of wrong exposures, as where births were uneven within a year.
    """
    logs: FloatArray = np.log(np.where(band.rates > 0, band.rates, np.nan))
    bend = logs[1:-1] - (logs[:-2] + logs[2:]) / 2
    held = np.isfinite(bend)
    if not held.any():
        return
    born = (band.years - band.ages[1:-1, None])[held]
    position = born - born.min()
    count = np.bincount(position)
    mean = np.bincount(position, bend[held]) / np.maximum(count, 1)
    variance = np.bincount(position, (bend[held] - mean[position]) ** 2) / np.maximum(count - 1, 1)
    z = np.where(count >= 15, mean / np.sqrt(variance / np.maximum(count, 1) + 1e-18), 0)
    size = np.abs(np.where(count >= 15, mean, 0))
    # A cohort's neighbours bend the other way by half as much, and are not at fault.
    peak = size >= np.maximum(np.append(size[1:], 0), np.append(0, size[:-1]))
    for at in np.flatnonzero(peak & (np.abs(z) > _COHORT_Z) & (size > _COHORT_EXCESS)):
        findings.add(
            "anomalies",
            kind="cohort",
            year=None,
            birth_year=born.min() + at,
            excess=np.expm1(mean[at]),
            z=z[at],
            description="out of line with its neighbours; exposures may be wrong",
        )
