"""Hedges of a book's systematic risk."""

import numpy as np

from mortstats.pricing.book.options import BookOptions
from mortstats.pricing.book.points import ModelPoints
from mortstats.pricing.book.results import Hedge, Outcomes
from mortstats.records import FloatArray


def hedge_holdings(
    points: ModelPoints, book: FloatArray, options: BookOptions
) -> dict[str, FloatArray]:
    """A swap on the book's own cohorts and cash flows; a bond on its one most valuable cohort.

    Each is, like `book`, the present value of a unit of survival by cohort and year.
    """
    years = np.arange(points.horizon + 1.0)
    covered = (years >= 1) & (years <= options.hedge_years)
    bond = np.zeros_like(book)
    cohort = int(np.abs(book[:, covered]).sum(axis=1).argmax())
    bond[cohort] = covered * points.discount(years)
    return {"survivor swap": book * covered, f"longevity bond, age {points.ages[cohort]}": bond}


def sized_hedge(
    name: str, legs: FloatArray, payoffs: FloatArray, book: Outcomes, options: BookOptions
) -> Hedge | None:
    """In the size that minimises the systematic variance; None if it carries none of that risk.

    `legs` are its expected payments, and `payoffs` its value in each of the book's scenarios.
    """
    if payoffs.std() <= 1e-12 * abs(payoffs.mean()) or not book.systematic.std():
        return None
    units = np.cov(book.systematic, payoffs)[0, 1] / payoffs.var(ddof=1)
    margins = np.expm1(options.hedge_spread * np.arange(legs.shape[1]))
    gain = units * (payoffs - payoffs.mean())
    return Hedge(
        hedge=name,
        years=options.hedge_years,
        units=units,
        cost=abs(units) * (np.abs(legs) @ margins).sum(),
        systematic_variance_removed=1 - (book.systematic - gain).var() / book.systematic.var(),
        sd_before=book.total.std(),
        sd_after=(book.total - gain).std(),
        q995_before=np.quantile(book.total, 0.995),
        q995_after=np.quantile(book.total - gain, 0.995),
    )
