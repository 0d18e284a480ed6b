"""Discounting: a flat rate, a zero curve, or Vasicek's short rate."""

import datetime as dt
import math
from abc import abstractmethod
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import (
    Field,
    PrivateAttr,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from mortstats.data.reading.account import Account
from mortstats.errors import InputError
from mortstats.numerics.quadrature import decayed, integral_from_zero
from mortstats.records import FloatArray, Numbers, Record

_HIGHEST_RATE = 0.5
_LONGEST_PUBLISHED = 150


class StatedDate(NamedTuple):
    """The days that the curve in the table `label` may be of, and how its file puts that in `words`."""

    label: str
    first: dt.date
    last: dt.date
    words: str


class Curve(Record):
    """A way to discount. `Flat`, `ZeroCurve` and `Vasicek` are its subclasses.

    Wherever a curve is wanted, a number is taken as a flat yearly rate.

    Examples
    --------
    >>> import mortstats as ms
    >>> isinstance(ms.Flat(0.03), ms.Curve)
    True
    """

    _notes: tuple[str, ...] = PrivateAttr(default=())
    _account: Account | None = PrivateAttr(default=None)
    _stated_date: StatedDate | None = PrivateAttr(default=None)

    @property
    def account(self) -> Account | None:
        """What its file was understood to be, and what became of each row; None without a file."""
        return self._account

    @property
    def notes(self) -> tuple[str, ...]:
        """What was passed over or assumed in reading its file."""
        return self._notes

    @property
    def mortality_correlation(self) -> float:
        """That of its shocks with mortality's."""
        return 0.0

    def with_notes(self, notes: tuple[str, ...]) -> Self:
        """Return a copy that carries these notes."""
        noted = self.model_copy()
        noted._notes = notes
        return noted

    def _as_read(self, account: Account | None, stated_date: StatedDate | None) -> Self:
        """Return a copy that carries what was learnt of its file."""
        read = self.with_notes((*account.notes, *account.doubts) if account else ())
        read._account = account
        read._stated_date = stated_date
        return read

    @abstractmethod
    def discount(self, times: ArrayLike) -> FloatArray:
        """Return the value now of 1 paid later.

        Parameters
        ----------
        times : array-like
            Years from now.

        Returns
        -------
        ndarray
            One discount factor for each.
        """

    @abstractmethod
    def describe(self) -> str:
        """Describe the curve in words, as the report gives it."""


class Flat(Curve):
    """One rate of interest for every maturity.

    The value now of 1 paid in t years is::

        v(t) = (1 + annual)^−t = exp(−force·t)

    Parameters
    ----------
    annual : float, optional
        The effective yearly rate, as a fraction.
    force : float, optional
        The force of interest, in its place.

    References
    ----------
    Dickson, Hardy and Waters (2020), Actuarial Mathematics for Life Contingent Risks.

    Examples
    --------
    >>> import mortstats as ms
    >>> ms.Flat(0.03).discount([1, 10]).round(4)
    array([0.9709, 0.7441])
    """

    kind: Literal["flat"] = "flat"
    annual: float | None = Field(default=None, gt=-_HIGHEST_RATE, lt=_HIGHEST_RATE)
    force: float | None = Field(default=None, gt=-_HIGHEST_RATE, lt=_HIGHEST_RATE)

    def __init__(
        self, annual: float | None = None, *, force: float | None = None, **others: Any
    ) -> None:
        rates = {"annual": annual, "force": force}
        for name, rate in rates.items():
            if isinstance(rate, int | float) and _HIGHEST_RATE <= rate < 100 * _HIGHEST_RATE:
                raise InputError(
                    f"{name} = {rate:g}: rates are fractions; did you mean {rate / 100:g}?"
                )
        given = {name: rate for name, rate in rates.items() if rate is not None}
        super().__init__(**given, **others)

    @model_validator(mode="after")
    def _one_rate(self) -> Self:
        if (self.annual is None) == (self.force is None):
            raise ValueError("a flat rate needs either `annual` or `force`")
        return self

    def discount(self, times: ArrayLike) -> FloatArray:
        force = math.log1p(self.annual or 0) if self.force is None else self.force
        return np.exp(-force * np.asarray(times, dtype=np.float64))

    def describe(self) -> str:
        if self.force is None:
            return f"a flat {self.annual:.2%} a year"
        return f"a flat force of {self.force:.2%}"


class ZeroCurve(Curve):
    """Zero-coupon rates by maturity, with constant forward rates between them.

    At a maturity t with the rate r, the value now of 1 is::

        v(t) = (1 + r)^−t, or exp(−r·t) under continuous compounding

    Parameters
    ----------
    maturities : array-like
        In years, rising.
    rates : array-like
        One for each, as fractions.
    compounding : {"annual", "continuous"}, default "annual"
        How the rates are quoted.
    extrapolate : bool, default False
        Whether the last forward rate continues. Without it, a later payment raises `InputError`.
    basic_rates : array-like, optional
        The same without the volatility adjustment, if ``rates`` have it. Only a book's risk margin
        uses them.

    References
    ----------
    Dickson, Hardy and Waters (2020), Actuarial Mathematics for Life Contingent Risks.

    Examples
    --------
    >>> import mortstats as ms
    >>> ms.ZeroCurve(maturities=[1, 10], rates=[0.02, 0.03]).discount([1, 5, 10]).round(4)
    array([0.9804, 0.8673, 0.7441])
    """

    kind: Literal["zero"] = "zero"
    maturities: Numbers
    rates: Numbers
    compounding: Literal["annual", "continuous"] = "annual"
    extrapolate: bool = False
    basic_rates: Numbers | None = None

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed.

        New rates or maturities make another curve, without this one's `basic_rates` and `account`.

        Parameters
        ----------
        **changes
            The new values, by field.

        Returns
        -------
        ZeroCurve
            The copy.
        """
        if changes.keys() & {"maturities", "rates"}:
            return super().replace(**{"basic_rates": None} | changes)
        changed = super().replace(**changes)
        is_as_read = changed.compounding == self.compounding
        return changed._as_read(self._account if is_as_read else None, self._stated_date)

    @model_serializer(mode="wrap")
    def _stored(self, usual: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Leave out `basic_rates` where there are none, as in the runs that were stored without them."""
        return {name: value for name, value in usual(self).items() if value is not None}

    @model_validator(mode="after")
    def _a_curve(self) -> Self:
        if self.rates.shape != self.maturities.shape or self.rates.ndim != 1 or not len(self.rates):
            raise ValueError("a zero curve needs one rate per maturity")
        if (np.diff(self.maturities, prepend=0) <= 0).any():
            raise ValueError("maturities must be positive and rising")
        if np.abs(self.rates).max() >= _HIGHEST_RATE:
            raise ValueError("rates are fractions, such as 0.035 for 3.5%")
        if self.basic_rates is not None and (
            self.basic_rates.shape != self.rates.shape
            or np.abs(self.basic_rates).max() >= _HIGHEST_RATE
        ):
            raise ValueError("basic_rates need one fraction per maturity, as rates do")
        if cause := why_not_years(self.maturities, stated=True):
            raise ValueError(f"{cause}; they are years from the valuation date")
        return self

    def discount(self, times: ArrayLike) -> FloatArray:
        at = np.asarray(times, dtype=np.float64)
        last = self.maturities[-1]
        if at.max(initial=0) > last + 1e-9 and not self.extrapolate:
            raise InputError(
                f"the curve is too short: it ends at {last:g} years, and {at.max():g} are needed. "
                "Lengthen it, or set `extrapolate = true` in its table of the settings to "
                "continue its last forward rate"
            )
        knots = np.append(0, self.maturities)
        forces = np.log1p(self.rates) if self.compounding == "annual" else self.rates
        logs = knots * np.append(0, forces)
        forward = (logs[-1] - logs[-2]) / (last - knots[-2])
        return np.asarray(np.exp(-np.interp(at, knots, logs) - forward * np.maximum(at - last, 0)))

    def describe(self) -> str:
        beyond = ", then its last forward rate" if self.extrapolate else ""
        return f"a zero curve to {self.maturities[-1]:g} years ({self.compounding} compounding){beyond}"


class Vasicek(Curve):
    """A random short rate of interest that reverts to a mean.

    From r0 now::

        dr = speed·(mean − r) dt + sigma·dW

    Parameters
    ----------
    speed : float
        Of the reversion.
    mean : float
        The long-run rate.
    sigma : float
        The volatility.
    r0 : float
        The short rate now.
    correlation : float, default 0
        Of W with the shocks to mortality. It needs a `CohortDiffusion` with β = 0.

    References
    ----------
    Vasicek (1977), Journal of Financial Economics 5, 177–188.

    Examples
    --------
    >>> import mortstats as ms
    >>> ms.Vasicek(speed=0.15, mean=0.045, sigma=0.01, r0=0.03).discount([10]).round(4)
    array([0.6935])
    """

    kind: Literal["vasicek"] = "vasicek"
    speed: float = Field(gt=0, le=5)
    mean: float = Field(gt=-_HIGHEST_RATE, lt=_HIGHEST_RATE)
    sigma: float = Field(ge=0, le=0.2)
    r0: float = Field(gt=-_HIGHEST_RATE, lt=_HIGHEST_RATE)
    correlation: float = Field(default=0.0, ge=-1, le=1)

    @property
    def mortality_correlation(self) -> float:
        return self.correlation

    def discount(self, times: ArrayLike) -> FloatArray:
        at = np.asarray(times, dtype=np.float64)
        variance = self.sigma**2 * span_overlap(self.speed, at, self.speed, at)
        from_start = (self.r0 - self.mean) * decayed(self.speed, at)
        return np.asarray(np.exp(variance / 2 - self.mean * at - from_start))

    def describe(self) -> str:
        return f"Vasicek rates from {self.r0:.2%} towards {self.mean:.2%}"


AnyCurve = Annotated[Flat | ZeroCurve | Vasicek, Field(discriminator="kind")]


def as_curve(curve: Curve | float) -> Curve:
    """Return a curve as it is, and a number as a flat yearly rate."""
    return curve if isinstance(curve, Curve) else Flat(curve)


def basic_curve(curve: Curve) -> Curve | None:
    """Return the curve without its volatility adjustment, or None if it is not known to have one."""
    if not isinstance(curve, ZeroCurve) or curve.basic_rates is None:
        return None
    return curve.replace(rates=curve.basic_rates)


def why_not_years(maturities: FloatArray, *, stated: bool = False) -> str | None:
    """Return what the maturities look like instead. If years are `stated`, only the absurd is doubted."""
    longest = maturities.max(initial=0)
    if ((maturities > 1900) & (maturities < 2300)).any() and maturities.min() > 1900:
        return f"maturities such as {longest:g} look like calendar years"
    if longest > 1000 and maturities.min() > 1000:
        return f"maturities such as {longest:.0f} look like dates"
    if longest > (1000 if stated else _LONGEST_PUBLISHED):
        return f"maturities up to {longest:g} look like months or days"
    later = maturities[maturities >= 12]
    if not stated and len(later) > 2 and not (later % 6).any() and np.isin(later, (12, 24)).any():
        return f"maturities such as {', '.join(f'{maturity:g}' for maturity in later[-3:])} look like months"
    return None


def span_overlap(
    first: float, until: FloatArray, second: float, also_until: FloatArray
) -> FloatArray:
    """Return Cov(∫x, ∫y) for unit Ornstein–Uhlenbeck processes of two speeds on one Brownian motion."""

    def product(inside: FloatArray) -> FloatArray:
        of_first = decayed(first, until[..., None] - inside)
        return of_first * decayed(second, also_until[..., None] - inside)

    return integral_from_zero(product, np.minimum(until, also_until))
