"""The checks of Cairns, Blake and Dowd (2006), section 1.5, and residual tests of the indices."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mortstats.diagnostics.result import HypothesisTest
from mortstats.diagnostics.statistics import MIN_LENGTH
from mortstats.diagnostics.white_noise import series_tests
from mortstats.models.apc.fit import AgePeriodCohortFit
from mortstats.models.surface import RATE_FLOOR, SurfaceFit, cohort_diagonals
from mortstats.records import FloatArray

_YEARS = 30
_PATHS = 200
_BAND = 5
"""Rates must rise from one band of this many ages to the next."""
MAX_SHIFT = 1.5
"""A year's move of the window may shift the forecast by this many of its standard deviations."""


class Plausibility(NamedTuple):
    """The basic checks. `shift` is how far the forecast moves with the window, in its deviations."""

    positive: bool
    rising: bool
    shift: float | None

    @property
    def stable(self) -> bool | None:
        return None if self.shift is None else self.shift <= MAX_SHIFT

    @property
    def faults(self) -> list[str]:
        checks = {
            "its simulated rates reach zero": not self.positive,
            "its forecast rates fall with age": not self.rising,
            "its forecast is unstable when the window moves a year": self.stable is False,
        }
        return [fault for fault, failed in checks.items() if failed]


def check_plausibility(
    fit: SurfaceFit, earlier: SurfaceFit | None, rng: np.random.Generator
) -> Plausibility:
    """Check a forecast over 30 years. `earlier` is the same model with its window one year back."""
    paths = fit.simulate_rates(_YEARS, _PATHS, rng)
    central = fit.central_rates(_YEARS)
    bands = central[:, : central.shape[1] // _BAND * _BAND].reshape(_YEARS, -1, _BAND).mean(axis=2)
    adult = fit.first_age + _BAND * np.arange(bands.shape[1]) >= 30
    shift = None
    if earlier is not None:
        years = min(20, central.shape[1])

        def hazard(rates: FloatArray) -> FloatArray:
            """Return the log hazard of the cohort that reaches the last age in `years` years."""
            met = cohort_diagonals(rates[..., :years, :], fit.first_age, [fit.last_age - years + 1])
            return np.asarray(np.log(met.sum(axis=(-1, -2))))

        lag = fit.last_year - earlier.last_year
        moved = hazard(earlier.central_rates(_YEARS + lag)[lag:]) - hazard(central)
        shift = float(abs(moved) / max(hazard(paths).std(), 1e-9))
    return Plausibility(
        positive=bool(np.isfinite(paths).all() and paths.min() > RATE_FLOOR),
        rising=bool((np.diff(bands[:, adult], axis=1) > 0).all()),
        shift=shift,
    )


def index_tests(fit: AgePeriodCohortFit) -> Iterator[tuple[str, HypothesisTest]]:
    """Test each period index's yearly changes, and the cohort process's residuals."""
    series = {}
    for number, index in enumerate(fit.kt, start=1):
        years = fit.years[np.isfinite(index)]
        changes = np.diff(index[np.isfinite(index)])
        elapsed = np.diff(years)
        series[f"period_{number}"] = (changes - elapsed * changes.sum() / elapsed.sum()) / np.sqrt(
            elapsed
        )
    if fit.gc is not None and fit.cohort_process and fit.last_known_cohort is not None:
        process = fit.cohort_process.processes[0]
        # The oldest three, like the youngest, rest on too few cells to be tested.
        effects = fit.gc[fit.birth_years <= fit.last_known_cohort][3:]
        residuals = np.convolve(effects, np.append(1, -process.ar), "valid") - process.constant
        series["cohort"] = residuals[np.isfinite(residuals)]
    for name, values in series.items():
        if len(values) >= MIN_LENGTH:
            yield from ((name, test) for test in series_tests(values[:, None]))
