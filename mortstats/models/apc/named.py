"""The named models of the family: each a declaration over one fitter."""

from dataclasses import replace
from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from mortstats.data.surface import Surface
from mortstats.docstrings import inherit_parameters
from mortstats.models.apc.cells import Cells, Likelihood
from mortstats.models.apc.fitter import Solution
from mortstats.models.apc.model import AgePeriodCohortModel
from mortstats.models.apc.search import estimate
from mortstats.models.apc.shape import Shape, curvature, falling_slope, slope, younger_half
from mortstats.records import FloatArray, IntArray


@inherit_parameters
class LeeCarter(AgePeriodCohortModel):
    """Lee–Carter: one index of time moves all ages, each by its own amount.

    For age x and year t, by maximum likelihood::

        log m(x, t) = a(x) + b(x)·k(t)

    a is the average level by age, k the period index, and b each age's sensitivity to it. b sums to
    1 and k to 0. The forecast continues k as a random walk with drift.

    References
    ----------
    Lee and Carter (1992), Journal of the American Statistical Association 87, 659–671.

    Brouhns, Denuit and Vermunt (2002), Insurance: Mathematics and Economics 31, 373–393.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
    >>> fit
    Lee–Carter (lc), real-world
    SYN_LC male, ages 55-89, years 1990-2019
    Converged; 98 parameters, 1,050 observations
    Log-likelihood -5,865.2, deviance 931.6, AIC 11,926.5, BIC 12,412.2
    <BLANKLINE>
                Estimate  Std. error      95% interval
    drift         -0.350       0.081  -0.509 to -0.191  Yearly change in k
    volatility     0.436       0.058    0.336 to 0.567  Deviation of k's yearly shock
    """

    name: ClassVar[str] = "lc"
    shape: ClassVar[Shape] = Shape(static_age=True, free=1)


@inherit_parameters
class LeeCarterSVD(LeeCarter):
    """Lee–Carter as first published, by least squares on log rates.

    The predictor is that of `LeeCarter`::

        log m(x, t) = a(x) + b(x)·k(t)

    The estimate is the singular value decomposition, or its weighted form where cells are missing.
    It needs no exposures, but no rate may be zero. k is not adjusted afterwards to match each
    year's deaths.

    Parameters
    ----------
    link : {"log"}
        The only choice.

    References
    ----------
    Lee and Carter (1992), Journal of the American Statistical Association 87, 659–671.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.LeeCarterSVD().fit(men, ages=(55, 89))
    >>> print(f"{fit.params['drift']:.2f}")
    -0.38
    """

    name: ClassVar[str] = "lc_svd"
    link: Literal["log"] = "log"

    @property
    def likelihood(self) -> Likelihood:
        return "normal"


@inherit_parameters
class LeeCarter2(AgePeriodCohortModel):
    """Lee–Carter with a second index, so that the pattern of improvement by age can change.

    For age x and year t::

        log m(x, t) = a(x) + b1(x)·k1(t) + b2(x)·k2(t)

    a is the average level by age. b1 sums to 1, and b2 has unit length and is orthogonal to b1. The
    indices k1 and k2 sum to 0, and go on as a random walk with correlated shocks.

    References
    ----------
    Renshaw and Haberman (2003), Insurance: Mathematics and Economics 33, 255–272.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.LeeCarter2().fit(men, ages=(55, 89))
    >>> list(fit.parameter_table()["term"].unique())
    ['drift1', 'volatility1', 'drift2', 'volatility2', 'a', 'b1', 'k1', 'b2', 'k2']
    """

    name: ClassVar[str] = "lc2"
    shape: ClassVar[Shape] = Shape(static_age=True, free=2)


@inherit_parameters
class RenshawHaberman(AgePeriodCohortModel):
    """Renshaw–Haberman: Lee–Carter with an effect of the year of birth.

    For age x and year t::

        log m(x, t) = a(x) + b(x)·k(t) + g(t − x)

    a is the level by age, k the period index, b each age's sensitivity to it, and g the cohort
    effect, which goes on as an ARIMA(1, 1, 0).

    A linear trend in g is all but unidentified. Forecasts always hold it at zero: a free trend is
    offset by k, and the two part ways in the future.

    Parameters
    ----------
    cohort_trend : bool, default True
        Whether g may have a linear trend in the reported fit. Where the likelihood has no maximum
        along it, it is held at zero all the same, and the fit's notes say so.

    References
    ----------
    Renshaw and Haberman (2006), Insurance: Mathematics and Economics 38, 556–570.

    Hunt and Villegas (2015), Insurance: Mathematics and Economics 64, 186–202.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_APC")["male"]
    >>> fit = ms.RenshawHaberman(cohort_trend=False).fit(men, ages=(55, 89))
    >>> fit.statistics.converged
    True
    """

    name: ClassVar[str] = "rh"
    shape: ClassVar[Shape] = Shape(static_age=True, free=1, cohort=1)
    cohort_differences: ClassVar[int] = 1
    cohort_trend: bool = True

    def estimate(self, window: Surface, cells: Cells) -> Solution:
        return estimate(self.terms, cells, window.ages, self.cohort_trend)


@inherit_parameters
class APC(AgePeriodCohortModel):
    """The age-period-cohort model: one effect each of age, year and year of birth.

    For age x and year t::

        log m(x, t) = a(x) + k(t) + g(t − x)

    The period index k sums to 0. The cohort effect g has no linear trend, and goes on as an
    ARIMA(1, 1, 0).

    References
    ----------
    Cairns and others (2009), North American Actuarial Journal 13, 1–35, model M3.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_APC")["male"]
    >>> fit = ms.APC().fit(men, ages=(55, 89))
    >>> print(f"{fit.params['drift']:.3f} ± {fit.std_errors['drift']:.3f}")
    -0.013 ± 0.002
    """

    name: ClassVar[str] = "apc"
    shape: ClassVar[Shape] = Shape(static_age=True, fixed=(1,), cohort=1)
    cohort_differences: ClassVar[int] = 1


@inherit_parameters
class CBD(AgePeriodCohortModel):
    """Cairns–Blake–Dowd: each year's rates are a straight line in age. It suits ages from about 55.

    For age x and year t, with x̄ the mean of the fitted ages::

        log m(x, t) = k1(t) + (x − x̄)·k2(t)

    k1 is the line's level and k2 its slope. They go on as a random walk with correlated shocks. The
    published model is of logit q: for that, give ``link="logit"``.

    References
    ----------
    Cairns, Blake and Dowd (2006b), Journal of Risk and Insurance 73, 687–718.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_CBD")["male"]
    >>> fit = ms.CBD(link="logit").fit(men, ages=(60, 89))
    >>> print(f"{fit.params['k2[2019]']:.3f}")
    0.103
    """

    name: ClassVar[str] = "cbd"
    shape: ClassVar[Shape] = Shape(static_age=False, fixed=(1, slope))


@inherit_parameters
class M6(AgePeriodCohortModel):
    """A straight line in age for each year, and an effect of the year of birth.

    For age x and year t, with x̄ the mean of the fitted ages::

        log m(x, t) = k1(t) + (x − x̄)·k2(t) + g(t − x)

    k1 is the line's level and k2 its slope. The cohort effect g has no linear trend, and goes on as
    an ARIMA(1, 1, 0). The published model has ``link="logit"``.

    References
    ----------
    Cairns and others (2009), North American Actuarial Journal 13, 1–35, model M6.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> ms.M6(link="logit", clip=3).fit(men, ages=(60, 89), years=(1990, 2019)).statistics.npar
    111
    """

    name: ClassVar[str] = "m6"
    shape: ClassVar[Shape] = Shape(static_age=False, fixed=(1, slope), cohort=1)
    cohort_differences: ClassVar[int] = 1


@inherit_parameters
class M7(AgePeriodCohortModel):
    """A parabola in age for each year, and an effect of the year of birth.

    For age x and year t, with x̄ and s² the mean and variance of the fitted ages::

        log m(x, t) = k1(t) + (x − x̄)·k2(t) + ((x − x̄)² − s²)·k3(t) + g(t − x)

    k1 is the level, k2 the slope and k3 the curvature. The cohort effect g has no quadratic trend,
    and goes on as an AR(1). The published model has ``link="logit"``.

    References
    ----------
    Cairns and others (2009), North American Actuarial Journal 13, 1–35, model M7.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_CBD")["male"]
    >>> fit = ms.M7(link="logit", clip=3).fit(men, ages=(60, 89))
    >>> print(f"{fit.params['drift1']:.3f}")
    -0.014
    """

    name: ClassVar[str] = "m7"
    shape: ClassVar[Shape] = Shape(static_age=False, fixed=(1, slope, curvature), cohort=1)


@inherit_parameters
class Plat(AgePeriodCohortModel):
    """Plat's reduced model, for older ages: a level by age, two period indices and a cohort effect.

    For age x and year t, with x̄ the mean of the fitted ages::

        log m(x, t) = a(x) + k1(t) + (x̄ − x)·k2(t) + g(t − x)

    k1 moves all ages alike, and k2 tilts young against old. The cohort effect g has no quadratic
    trend, and goes on as an AR(1). `PlatFull` has a third index, for young ages.

    References
    ----------
    Plat (2009), Insurance: Mathematics and Economics 45, 393–404.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.Plat().fit(men, ages=(60, 89))
    >>> print(f"{fit.params['volatility1']:.3f}")
    0.017
    """

    name: ClassVar[str] = "plat"
    shape: ClassVar[Shape] = Shape(static_age=True, fixed=(1, falling_slope), cohort=1)


@inherit_parameters
class PlatFull(AgePeriodCohortModel):
    """Plat's full model: his reduced one, with a third index for the younger ages.

    For age x and year t, with x̄ the mean of the fitted ages::

        log m(x, t) = a(x) + k1(t) + (x̄ − x)·k2(t) + max(x̄ − x, 0)·k3(t) + g(t − x)

    k3 moves only the ages below x̄. The cohort effect g has no quadratic trend, and goes on as an
    AR(1). The model is meant for a wide range of ages, such as 20–89.

    References
    ----------
    Plat (2009), Insurance: Mathematics and Economics 45, 393–404.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> ms.PlatFull().fit(men, ages=(20, 89), years=(1990, 2019)).kt.shape
    (3, 30)
    """

    name: ClassVar[str] = "plat_full"
    shape: ClassVar[Shape] = Shape(fixed=(1, falling_slope, younger_half), cohort=1)


@inherit_parameters
class M8(AgePeriodCohortModel):
    """A straight line in age for each year, and an effect of the year of birth that fades with age.

    For age x and year t, with x̄ the mean of the fitted ages::

        log m(x, t) = k1(t) + (x − x̄)·k2(t) + (pivot − x)·g(t − x)

    The cohort effect g sums to 0, and goes on as an ARIMA(1, 1, 0), as it often has a trend. The
    published model has ``link="logit"``.

    Parameters
    ----------
    pivot : float, optional
        The age at which the cohort effect is nil. By default, the oldest that is fitted.

    References
    ----------
    Cairns and others (2009), North American Actuarial Journal 13, 1–35, model M8.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_CBD")["male"]
    >>> ms.M8(pivot=110).fit(men, ages=(60, 89), years=(1990, 2019)).statistics.npar
    118
    """

    name: ClassVar[str] = "m8"
    shape: ClassVar[Shape] = Shape(static_age=False, fixed=(1, slope), cohort=1)
    cohort_differences: ClassVar[int] = 1
    pivot: float | None = Field(default=None, ge=0, le=1000)

    @property
    def terms(self) -> Shape:
        return replace(self.shape, cohort=self._until_pivot)

    def _until_pivot(self, ages: IntArray, all_ages: IntArray) -> FloatArray:
        return np.asarray((all_ages[-1] if self.pivot is None else self.pivot) - ages)
