"""Fitting a law to one year's deaths and exposures, by Poisson likelihood."""

import numpy as np
from scipy import optimize, special

from mortstats.arguments import CalendarYear, checked
from mortstats.data.surface import Surface
from mortstats.errors import InsufficientData, warn
from mortstats.models.graduation.fit import Graduation
from mortstats.models.graduation.laws import LAWS, Law, LawName
from mortstats.models.results.observed import Observed, poisson_statistics
from mortstats.models.results.statistics import Origin
from mortstats.records import FloatArray, IntArray, Record, Span
from mortstats.wording import listing

_LIMITS = (1e-13, 100.0)
"""The range of a parameter for which the law has no other."""
_AT_LIMIT = 1e-3
"""A parameter this near to a limit, in logs, is held there."""
_COMPLEX_STEP = 1e-40
_SINGULAR = 1e-9
"""A direction with this little information, beside the greatest, is not fixed by the data."""


@checked
def graduate(
    data: Surface, law: LawName, *, year: CalendarYear | None = None, ages: Span | None = None
) -> Graduation:
    """Fit a law of mortality by age to one year's deaths and exposures.

    Deaths are Poisson. With m the central death rate at age x last birthday, and q = 1 − exp(−m)::

        gompertz           m = a·exp(b·x)
        makeham            m = a·exp(b·x) + c
        kannisto           m = a·exp(b·x) / (1 + a·exp(b·x))
        siler              m = a·exp(b·x) + c + d·exp(−e·x)
        heligman_pollard   q/(1 − q) = A^((x + B)^C) + D·exp(−E·log(x/F)²) + G·Hˣ

    Every parameter is positive, and the hump peaks between ages 10 and 50. A parameter that ends at a
    limit, or has no effect, is named in the summary. On recent national data that is usual for the last two laws.

    The standard errors are from Fisher's information, times Pearson's
    dispersion, so they grow where the law misses by more than chance.

    Parameters
    ----------
    data : Surface
        The deaths and exposures. The weights of its cells are used.
    law : str
        One of those above.
    year : int, optional
        By default, the last that has weight.
    ages : (int, int), optional
        The first and last age to fit. By default, as many as the data have of 40–90 for Gompertz,
        30–90 for Makeham, 80–109 for Kannisto, and 0–90 for the other two.

    Returns
    -------
    Graduation
        The table, with its parameters and their errors.

    References
    ----------
    Heligman and Pollard (1980), Journal of the Institute of Actuaries 107, 49–80.

    Siler (1979), Ecology 60, 750–757.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_CBD")["male"]
    >>> fit = ms.graduate(men, "gompertz", ages=(60, 89))
    >>> print(f"{fit.params['b']:.3f}", fit.std_errors["b"] < 0.001)
    0.101 True
    """
    data.require_period("a graduation")
    if not data.has_counts:
        raise InsufficientData(f"{data.label}: a graduation needs deaths and exposures")
    shape = LAWS[law]
    year = data.last_weighted(1)[0] if year is None else year
    window = data.select(ages or _usual_ages(data, shape), (year, year))
    window = window.select(window.closed_ages)
    cells = (window.deaths, window.exposure, window.weights)
    deaths, exposure, weights = (values[:, 0] for values in cells)
    used = (weights > 0) & (exposure > 0) & np.isfinite(deaths)
    if (count := int((deaths[used] > 0).sum())) <= len(shape.meanings):
        raise InsufficientData(
            f"{data.label}: in {year}, {count} of the ages {window.ages[0]}-{window.ages[-1]} have "
            f"both deaths and weight, and {law} needs {len(shape.meanings) + 1}"
        )
    seen = (window.ages[used], deaths[used], exposure[used], weights[used])
    estimates, converged = _likeliest(shape, *seen)
    errors = _standard_errors(shape, estimates, *seen)
    fitted = shape.rate(window.ages, *estimates)[:, None]
    loose = [name for name, error in zip(shape.meanings, errors, strict=True) if np.isnan(error)]
    notes = [f"The deaths do not fix {listing(loose)} within the law's limits."] if loose else []
    statistics = poisson_statistics(window, fitted, len(estimates), converged)
    fit = Graduation(
        law=law,
        estimates=estimates,
        errors=errors,
        first_age=int(window.ages[0]),
        last_age=int(window.ages[-1]),
        last_year=year,
        statistics=statistics.replace(notes=notes),
        origin=Origin(
            population=data.population,
            sex=data.sex,
            ages=window.closed_ages,
            years=(year, year),
            options={},
        ),
        observed=Observed(Record(), {data.sex: window}),
    )
    warn(fit.doubts)
    return fit


def _usual_ages(data: Surface, law: Law) -> Span:
    first = max(law.ages[0], data.closed_ages[0])
    last = min(law.ages[1], data.closed_ages[1])
    if first >= last:
        raise InsufficientData(
            f"{data.label}: no data at ages {law.ages[0]}-{law.ages[1]}; give ages"
        )
    return first, last


def _limits(law: Law) -> FloatArray:
    """Return the least and the greatest value of each parameter, as two rows."""
    return np.transpose([law.limits.get(name, _LIMITS) for name in law.meanings])


def _likeliest(
    law: Law, ages: IntArray, deaths: FloatArray, exposure: FloatArray, weights: FloatArray
) -> tuple[FloatArray, bool]:
    """Minimise the deviance from each start, as a sum of squared residuals, in the parameters' logs."""

    def residuals(logs: FloatArray) -> FloatArray:
        mean = np.clip(exposure * law.rate(ages, *np.exp(logs)), 1e-300, 1e100)
        deviances = np.maximum(2 * weights * special.kl_div(deaths, mean), 0)
        return np.asarray(np.sign(deaths - mean) * np.sqrt(deviances))

    tight = {"ftol": 1e-12, "xtol": 1e-12, "gtol": 1e-10, "max_nfev": 3000}
    with np.errstate(over="ignore", invalid="ignore"):
        searches = [
            optimize.least_squares(
                residuals, np.log(start), "3-point", np.log(_limits(law)), **tight
            )
            for start in law.starts
        ]
    best = min(searches, key=lambda found: float(found.cost))
    return np.exp(best.x), bool(best.success)


def _standard_errors(
    law: Law,
    estimates: FloatArray,
    ages: IntArray,
    deaths: FloatArray,
    exposure: FloatArray,
    weights: FloatArray,
) -> FloatArray:
    """Return the parameters' standard errors, with NaN for any that is at a limit or has no effect."""
    mean = exposure * law.rate(ages, *estimates)
    nudged = estimates + 1j * _COMPLEX_STEP * np.eye(len(estimates))
    slopes = np.array([law.rate(ages, *row).imag / _COMPLEX_STEP for row in nudged])
    slopes[(np.abs(np.log(estimates / _limits(law))) < _AT_LIMIT).any(axis=0)] = 0
    scaled = slopes * exposure * np.sqrt(weights / mean)
    sizes = np.linalg.norm(scaled, axis=1)
    # A parameter that moves no rate, such as the width of a hump that is not there, has a nil row.
    sizes[sizes < _SINGULAR] = np.inf
    directions, strengths, _ = np.linalg.svd(scaled / sizes[:, None], full_matrices=False)
    is_fixed = strengths > _SINGULAR * strengths[0]
    variances = (directions[:, is_fixed] ** 2 / strengths[is_fixed] ** 2).sum(axis=1) / sizes**2
    dispersion = weights @ ((deaths - mean) ** 2 / mean) / (len(ages) - len(estimates))
    is_loose = (directions[:, ~is_fixed] ** 2).sum(axis=1) > 1e-6
    return np.where(is_loose, np.nan, np.sqrt(dispersion * variances))
