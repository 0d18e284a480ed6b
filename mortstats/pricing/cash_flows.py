"""What each product pays per unit of its amount. Instruments and books share these definitions.

Terms are numbers, or columns with a row per policy. `lifetime` is when the last life has ended.
"""

import math
from typing import NamedTuple

import numpy as np

from mortstats.records import FloatArray, IntArray

Terms = float | FloatArray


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
    escalation: Terms,
    frequency: int,
    arrears: bool,
    lifetime: float,
) -> Payments:
    """1 a year in `frequency` parts for `term` years, which may be infinite.

    Payments rise by `escalation` on each anniversary of their start.
    """
    years = np.minimum(term, np.maximum(np.ceil(lifetime - np.asarray(deferral)), 0))
    periods = np.arange(int(np.max(years)) * frequency)
    times = deferral + (periods + arrears) / frequency
    due = (periods < years * frequency) & (times < lifetime - 1e-9)
    amounts = np.where(due, (1 + escalation) ** (periods // frequency) / frequency, 0)
    return Payments(
        times, times, amounts, np.floor(deferral + periods / frequency).astype(np.int64)
    )


def two_point_annuity(
    *,
    deferral: Terms,
    term: Terms,
    escalation: Terms,
    frequency: int,
    arrears: bool,
    lifetime: float,
) -> Payments:
    """Each year's payments split between its two ends, as if discounted survival ran in a line."""
    yearly = annuity(
        deferral=deferral,
        term=term,
        escalation=escalation,
        frequency=1,
        arrears=False,
        lifetime=lifetime,
    )
    at_end = (frequency + (1 if arrears else -1)) / (2 * frequency)
    times = np.concatenate([yearly.paid, yearly.paid + 1], axis=-1)
    amounts = np.concatenate([(1 - at_end) * yearly.amounts, at_end * yearly.amounts], axis=-1)
    return Payments(times, times, amounts * (times < lifetime), np.tile(yearly.year, 2))


def pure_endowment(*, term: Terms, lifetime: float = math.inf) -> Payments:
    """1 to those alive after `term` years."""
    times = term * np.ones(1)
    amounts = np.where(times < lifetime, 1.0, 0.0)
    return Payments(times, times, amounts, np.ceil(times).astype(np.int64) - 1)


def assurance(*, term: Terms, lifetime: float) -> Payments:
    """1 at the end of the year of death, within `term` years, which may be infinite."""
    last = np.ceil(lifetime)
    ends = np.arange(1.0, np.max(np.minimum(term, last)) + 1)
    covered = np.asarray(ends <= term, dtype=np.float64)
    # Those alive at a year's start less those alive at its end; in the last year, all who are left.
    amounts = np.concatenate([covered, -covered * (ends < last)], axis=-1)
    years = np.tile(ends, 2).astype(np.int64) - 1
    return Payments(np.tile(ends, 2), np.concatenate([ends - 1, ends]), amounts, years)
