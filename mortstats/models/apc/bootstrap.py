"""Parameter uncertainty by refitting to resampled deaths."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from mortstats.arguments import MAX_REPLICATES, RandomSource, checked
from mortstats.data.surface import Surface
from mortstats.errors import InputError
from mortstats.models.apc.cells import Cells
from mortstats.models.apc.fit import AgePeriodCohortFit
from mortstats.models.apc.fitter import Fitter
from mortstats.models.apc.model import AgePeriodCohortModel
from mortstats.models.blend import Blend, blend
from mortstats.records import FloatArray, Span

Resampling = Literal["semiparametric", "residual"]
_NEAR = 1.0
"""Newton's last step is still taken, and from this near it leaves far less than sampling error."""


@dataclass(frozen=True, repr=False)
class Bootstrap:
    """What `bootstrap` returns.

    Attributes
    ----------
    fits : tuple of AgePeriodCohortFit
        The replicates that converged.
    failed : int
        How many did not.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> replicates = ms.bootstrap(ms.CBD(), men, 20, ages=(60, 89))
    >>> replicates
    Bootstrap: 20 replicates converged, and 0 did not
    >>> len(replicates.blend().components)
    20
    """

    fits: tuple[AgePeriodCohortFit, ...]
    failed: int

    def blend(self) -> Blend:
        """Return a law whose every path comes from one replicate, so that prices include parameter error.

        Returns
        -------
        Blend
            With equal weights, and a caveat if any replicate failed.
        """
        if not self.fits:
            raise InputError(f"all {self.failed} bootstrap replicates failed to converge")
        mixture = blend(self.fits, np.full(len(self.fits), 1 / len(self.fits)))
        if not self.failed:
            return mixture
        total = self.failed + len(self.fits)
        return mixture.with_caveats(
            f"{self.failed} of {total} bootstrap replicates did not converge and are left out"
        )

    def __repr__(self) -> str:
        return f"Bootstrap: {len(self.fits):,} replicates converged, and {self.failed:,} did not"


@checked
def bootstrap(
    model: AgePeriodCohortModel,
    data: Surface,
    replicates: Annotated[int, Field(ge=1, le=MAX_REPLICATES)],
    rng: RandomSource = 0,
    *,
    ages: Span | None = None,
    years: Span | None = None,
    method: Resampling = "semiparametric",
) -> Bootstrap:
    """Measure the error in an age-period-cohort fit, by refitting it to resampled deaths.

    Parameters
    ----------
    model : Model
        `LeeCarter`, `CBD`, `M7` or another of their family.
    data : Surface
        The deaths and exposures.
    replicates : int
        The number of refits.
    rng : int or numpy.random.Generator, default 0
        A seed, or a generator.
    ages, years : (int, int), optional
        As for `Model.fit`.
    method : {"semiparametric", "residual"}, default "semiparametric"
        The first redraws each cell's deaths around the observed ones. The second reshuffles the
        deviance residuals, and so allows for a fit that misses by more than chance.

    Returns
    -------
    Bootstrap
        The refits.

    References
    ----------
    Brouhns, Denuit and Van Keilegom (2005), Scandinavian Actuarial Journal 2005(3), 212–224.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> replicates = ms.bootstrap(ms.LeeCarter(), men, 50, ages=(55, 89))
    >>> len(replicates.fits), replicates.failed
    (50, 0)
    """
    data.require_period("the bootstrap")
    data = data.select(years=years)
    window, cells = model.prepare(data.until_last_weighted(), ages)
    if method == "semiparametric" and cells.likelihood == "normal":
        raise InputError(f"{model.name} fits log rates, not deaths; use the residual bootstrap")
    original = model.estimate(window, cells)
    shared = model.shared_fields(data, ages, int(window.ages[0]), int(cells.years[-1]))
    fitted = cells.moments(original.terms.predictor(cells))[0]
    residuals = cells.residuals(fitted)
    fitter = Fitter(model.terms, cells)
    ridge = model.terms.free and model.terms.has_cohorts
    rng = np.random.default_rng(rng)
    fits = []
    for _ in range(replicates):
        if method == "residual":
            deaths = _deaths_with_residuals(cells, fitted, rng.choice(residuals, len(residuals)))
        elif cells.likelihood == "poisson":
            deaths = rng.poisson(cells.deaths).astype(np.float64)
        else:
            lives = np.floor(cells.size) + 1
            drawn = rng.binomial(lives.astype(np.int64), cells.deaths / cells.size)
            deaths = drawn * cells.size / lives
        replicate = replace(cells, deaths=deaths)
        if ridge:
            resample = model.estimate(window, replicate)
        else:
            resample = fitter.solve(replicate, original.terms, tolerance=_NEAR)
        fit = model.build(window, replicate, resample).model_copy(update=shared)
        if fit.statistics and fit.statistics.converged:
            fits.append(fit)
    return Bootstrap(tuple(fits), replicates - len(fits))


def _deaths_with_residuals(cells: Cells, fitted: FloatArray, residuals: FloatArray) -> FloatArray:
    """Return the deaths that have these deviance residuals, or the nearest possible, by Newton's method."""
    if cells.likelihood == "normal":
        return fitted + residuals
    binomial = cells.likelihood == "binomial"
    highest = cells.size * (1 - 1e-9) if binomial else np.inf
    variance = fitted * (1 - fitted / cells.size * binomial)
    deaths = np.clip(fitted + residuals * np.sqrt(variance), 1e-9, highest)
    for _ in range(6):
        resampled = replace(cells, deaths=deaths).residuals(fitted)
        slope = np.log(deaths / fitted)
        if binomial:
            slope -= np.log((cells.size - deaths) / (cells.size - fitted))
        scale = np.divide(resampled, slope, out=np.sqrt(variance), where=np.abs(slope) > 1e-5)
        deaths = np.clip(deaths - (resampled - residuals) * scale, 1e-9, highest)
    return np.asarray(deaths)
