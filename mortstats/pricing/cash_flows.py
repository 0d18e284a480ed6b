"""What each product pays per unit of its amount. Instruments and books share these definitions.

Terms are numbers, or columns with a row per policy. `lifetime` is when the last life has ended.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from mortstats.records import FloatArray, IntArray

Terms = float | FloatArray
Increases = Callable[[FloatArray], FloatArray]
"""From times to the rise in payments at each of them."""
_MOMENT = 1e-9
"""Times that differ by less are the same, but for rounding."""


class Payments(NamedTuple):
    """Σ amounts·S(seen), each paid at `paid`; the last axis counts them. Unused amounts are 0.

    `year` is the year from now in which a payment falls due, and `seen` lies within it.
    """

    paid: FloatArray
    seen: FloatArray
    amounts: FloatArray
    year: IntArray


def annuity(
    *,
    deferral: Terms,
    term: Terms,
    escalation: Terms | Increases,
    frequency: int,
    arrears: bool,
    lifetime: float,
    only_first: Terms = math.inf,
) -> Payments:
    """Pay 1 a year in `frequency` parts for `term` years, which may be infinite.

    Payments rise by `escalation` on each anniversary of their start. A last, broken period is paid in
    proportion. `only_first` keeps that many years' worth of the payments, on the same dates.
    """
    years = np.minimum(term, np.maximum(np.ceil(lifetime - np.asarray(deferral)), 0))
    kept = np.minimum(years, only_first) * frequency
    periods = np.arange(math.ceil(np.max(kept) - _MOMENT))
    length = np.clip(years * frequency - periods, 0, 1) if arrears else 0
    times = deferral + (periods + length) / frequency
    shares = np.clip(kept - periods, 0, 1)
    due = (shares > _MOMENT) & (times < lifetime - _MOMENT)
    anniversaries = np.arange(math.ceil(len(periods) / frequency))
    if callable(escalation):
        growth = 1 + escalation(np.add(deferral, anniversaries))
        growth[..., :1] = 1
        levels = np.cumprod(growth, axis=-1)
    else:
        levels = np.power(1 + escalation, anniversaries)
    amounts = np.where(due, shares * levels[..., periods // frequency] / frequency, 0)
    # A payment on an anniversary opens the next year if in advance, and closes the last if in arrears.
    year = np.floor(times + (-_MOMENT if arrears else _MOMENT))
    return Payments(times, times, amounts, year.astype(np.int64))


def premiums(*, term: FloatArray, frequency: int, lifetime: float) -> Payments:
    """Pay 1 a year in advance. The dates count back from the end of a `term`, as a policy's own do."""
    periods = np.floor(term * frequency + _MOMENT)
    first = np.subtract(term, periods / frequency, out=np.zeros_like(term), where=term < math.inf)
    return annuity(
        deferral=np.maximum(first, 0),
        term=periods / frequency,
        escalation=0.0,
        frequency=frequency,
        arrears=False,
        lifetime=lifetime,
    )


def by_two_point_rule(yearly: Payments, frequency: int, arrears: bool, lifetime: float) -> Payments:
    """Split each payment in advance between its year's two ends, as if discounted survival ran in a line."""
    at_end = (frequency + (1 if arrears else -1)) / (2 * frequency)
    times = np.concatenate([yearly.paid, yearly.paid + 1], axis=-1)
    amounts = np.concatenate([(1 - at_end) * yearly.amounts, at_end * yearly.amounts], axis=-1)
    return Payments(times, times, amounts * (times < lifetime), np.tile(yearly.year, 2))


def pure_endowment(*, term: Terms, lifetime: float = math.inf) -> Payments:
    """Pay 1 to those alive after `term` years."""
    times = term * np.ones(1)
    amounts = np.where(times < lifetime, 1.0, 0.0)
    return Payments(times, times, amounts, np.ceil(times).astype(np.int64) - 1)


def assurance(*, term: Terms, lifetime: float, loan_rate: FloatArray | None = None) -> Payments:
    """Pay 1 at the end of the year of death, or of the `term` if that comes first. It may be infinite.

    With a `loan_rate`, the cover is what is left at each year's start of a loan that is repaid in
    level amounts over the term. At a rate of 0 it falls in a straight line.
    """
    last = np.ceil(lifetime)
    starts = np.arange(np.ceil(np.max(np.minimum(term, last))))
    ends = np.minimum(starts + 1, term)
    cover = np.asarray(starts < term, dtype=np.float64)
    if loan_rate is not None:
        force = np.log1p(loan_rate)
        left = np.maximum(term - starts, 0)
        cover = left * special.exprel(-force * left) / (term * special.exprel(-force * term))
    # Those alive at a year's start less those alive at its end; in the last year, all who are left.
    amounts = np.concatenate([cover, -cover * (ends < last)], axis=-1)
    seen = np.concatenate(np.broadcast_arrays(starts, ends), axis=-1)
    return Payments(np.tile(ends, 2), seen, amounts, np.tile(starts, 2).astype(np.int64))


def endowment(*, term: Terms, lifetime: float) -> Payments:
    """Pay 1 on death within `term` years, or on survival to their end."""
    on_death, on_survival = (
        np.broadcast_arrays(*define(term=term, lifetime=lifetime))
        for define in (assurance, pure_endowment)
    )
    return Payments(*(np.concatenate(pair, -1) for pair in zip(on_death, on_survival, strict=True)))
