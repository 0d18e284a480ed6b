"""Discounting: a flat rate, a zero curve, or Vasicek's short rate."""

import math
import re
from abc import abstractmethod
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from mortstats.data.reading.files import read_one_table
from mortstats.data.reading.numbers import decimal_mark, require_numbers
from mortstats.data.reading.options import ReadOptions
from mortstats.errors import InputError
from mortstats.models.lognormal import decayed
from mortstats.records import FloatArray, Numbers, Record

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_HIGHEST_RATE = 0.5
_MATURITY = ("maturity", "maturityyears", "term", "tenor", "years", "year")
_RATE = ("rate", "zerorate", "spotrate", "spot", "yield")


class Curve(Record):
    @abstractmethod
    def discount(self, times: ArrayLike) -> FloatArray:
        """P(0, t)."""

    @abstractmethod
    def describe(self) -> str: ...


class Flat(Curve):
    """Give `annual`, the effective yearly rate, or `force`, the force of interest."""

    kind: Literal["flat"] = "flat"
    annual: float | None = Field(default=None, gt=-_HIGHEST_RATE, lt=_HIGHEST_RATE)
    force: float | None = Field(default=None, gt=-_HIGHEST_RATE, lt=_HIGHEST_RATE)

    @model_validator(mode="after")
    def _one_rate(self) -> Self:
        if (self.annual is None) == (self.force is None):
            raise ValueError("a flat rate needs either `annual` or `force`")
        return self

    def discount(self, times: ArrayLike) -> FloatArray:
        force = math.log1p(self.annual or 0) if self.force is None else self.force
        return np.exp(-force * np.asarray(times, dtype=np.float64))

    def describe(self) -> str:
        return (
            f"a flat {self.annual:.2%} a year"
            if self.force is None
            else f"a flat force of {self.force:.2%}"
        )


class ZeroCurve(Curve):
    """Zero rates, with constant forward rates between maturities.

    With `extrapolate`, the last forward rate continues; without, a later time is an error.
    """

    kind: Literal["zero"] = "zero"
    maturities: Numbers
    rates: Numbers
    compounding: Literal["annual", "continuous"] = "annual"
    extrapolate: bool = False

    @model_validator(mode="after")
    def _a_curve(self) -> Self:
        if (
            self.maturities.ndim != 1
            or self.rates.shape != self.maturities.shape
            or not len(self.rates)
        ):
            raise ValueError("a zero curve needs one rate per maturity")
        if (np.diff(self.maturities, prepend=0) <= 0).any():
            raise ValueError("maturities must be positive and rising")
        if np.abs(self.rates).max() >= _HIGHEST_RATE:
            raise ValueError("rates are fractions, such as 0.035 for 3.5%")
        return self

    def discount(self, times: ArrayLike) -> FloatArray:
        at, last = np.asarray(times, dtype=np.float64), self.maturities[-1]
        if at.max(initial=0) > last + 1e-9 and not self.extrapolate:
            raise InputError(
                f"the curve is too short: it ends at {last:g} years, and {at.max():g} are needed. "
                "Lengthen it, or set `extrapolate = true` under [rates] to continue its last forward rate"
            )
        knots = np.append(0, self.maturities)
        logs = knots * np.append(
            0, np.log1p(self.rates) if self.compounding == "annual" else self.rates
        )
        forward = (logs[-1] - logs[-2]) / (last - knots[-2])
        return np.asarray(np.exp(-np.interp(at, knots, logs) - forward * np.maximum(at - last, 0)))

    def describe(self) -> str:
        beyond = ", then its last forward rate" * self.extrapolate
        return f"a zero curve to {self.maturities[-1]:g} years ({self.compounding} compounding){beyond}"


class Vasicek(Curve):
    """dr = speed·(mean − r)dt + sigma·dW, with W correlated to a Gaussian force of mortality."""

    kind: Literal["vasicek"] = "vasicek"
    speed: float = Field(gt=0, le=5)
    mean: float = Field(gt=-_HIGHEST_RATE, lt=_HIGHEST_RATE)
    sigma: float = Field(ge=0, le=0.2)
    r0: float = Field(gt=-_HIGHEST_RATE, lt=_HIGHEST_RATE)
    correlation: float = Field(default=0.0, ge=-1, le=1)

    def discount(self, times: ArrayLike) -> FloatArray:
        at = np.asarray(times, dtype=np.float64)
        variance = self.sigma**2 * span_overlap(self.speed, at, self.speed, at)
        return np.asarray(
            np.exp(variance / 2 - self.mean * at - (self.r0 - self.mean) * decayed(self.speed, at))
        )

    def describe(self) -> str:
        return f"Vasicek rates from {self.r0:.2%} towards {self.mean:.2%}"


AnyCurve = Annotated[Flat | ZeroCurve | Vasicek, Field(discriminator="kind")]
_KINDS: dict[str, type[Flat | ZeroCurve | Vasicek]] = {
    "flat": Flat,
    "zero": ZeroCurve,
    "vasicek": Vasicek,
}


def span_overlap(
    first: float, until: FloatArray, second: float, also_until: FloatArray
) -> FloatArray:
    """Cov(∫x, ∫y) for unit Ornstein–Uhlenbeck processes of two speeds on one Brownian motion."""
    shared = np.minimum(until, also_until)[..., None]
    inside = shared * (_NODES + 1) / 2
    products = decayed(first, until[..., None] - inside) * decayed(
        second, also_until[..., None] - inside
    )
    return np.asarray((products * shared / 2) @ _WEIGHTS)


def curve_from_table(
    table: dict[str, Any], folder: Path, options: ReadOptions | None = None
) -> Flat | ZeroCurve | Vasicek:
    """A `[rates]` table. A zero curve may name a `file`, relative to `folder`, for its points."""
    fields = dict(table)
    kind = fields.setdefault("kind", "zero" if "file" in fields else "flat")
    if not isinstance(kind, str) or kind not in _KINDS:
        raise InputError(f"unknown kind {kind!r}; use {', '.join(_KINDS)}")
    if kind == "zero" and "file" in fields:
        if fields.keys() & {"maturities", "rates"}:
            raise InputError("give a `file` or the points themselves, not both")
        points = read_curve(folder / str(fields.pop("file")), options)
        fields |= {"maturities": points.maturities, "rates": points.rates}
    return _KINDS[kind](**fields)


def read_curve(path: str | Path, options: ReadOptions | None = None) -> ZeroCurve:
    """Columns `maturity` (years, or as `6M` and `10Y`) and `rate` (a fraction, or marked with %)."""
    options = options or ReadOptions()
    table = read_one_table(
        path,
        lambda keys: bool({*keys} & {*_MATURITY} and {*keys} & {*_RATE}),
        "columns maturity and rate",
        options,
    )
    table.require_whole_rows()
    when, what = table.find(_MATURITY), table.find(_RATE)
    assert when is not None and what is not None
    terms, quotes = pc.utf8_lower(table.text(when)), table.text(what)
    months = np.array([bool(re.search(r"\d\s*m$", text)) for text in terms.to_pylist()])
    percent = np.array(["%" in text + table.header[what] for text in quotes.to_pylist()])
    cells: list[pa.Array] = [
        pc.replace_substring_regex(terms, r"\s*[ym]$", ""),
        pc.replace_substring_regex(quotes, r"[\s\x{a0}\x{202f}]*%$", ""),
    ]
    mark = decimal_mark(table, cells, options.decimal)
    maturities = require_numbers(table, when, cells[0], mark) / np.where(months, 12, 1)
    rates = require_numbers(table, what, cells[1], mark) / np.where(percent, 100, 1)
    order = np.argsort(maturities, kind="stable")
    repeated = np.zeros(len(order), dtype=bool)
    repeated[order[1:]] = np.diff(maturities[order]) == 0
    faults = {
        "the maturity or the rate is missing": np.isnan(maturities + rates),
        "a maturity cannot be negative": maturities < 0,
        "this maturity is listed twice": repeated,
        "the rate looks like per cent; write 0.035 or 3.5%, or call the column 'rate (%)'": np.abs(
            rates
        )
        > 0.25,
    }
    for cause, rows in faults.items():
        if rows.any():
            raise InputError(f"{table.place(int(np.argmax(rows)))}: {cause}")
    # A rate for maturity zero discounts nothing.
    order = order[maturities[order] > 0]
    if not len(order):
        raise InputError(f"{table.label}: no positive maturity")
    return ZeroCurve(maturities=maturities[order], rates=rates[order])
