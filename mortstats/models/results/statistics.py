"""How an estimate went, and what it was made from."""

import math
from typing import Any

from mortstats.records import Record, Span


class FitStatistics(Record):
    """How an estimate went. What a method does not define is None, never NaN.

    Attributes
    ----------
    converged : bool
        Whether the search reached an optimum.
    npar : int
        The number of parameters, net of constraints.
    nobs : int
        The number of cells or points that had weight.
    loglik : float or None
        The log-likelihood.
    deviance : float or None
        Twice its shortfall from that of a perfect fit.
    squared_error : float or None
        What a fit by least squares minimised.
    fitted_years : (int, int) or None
        The first and last year that were used, for a model that takes only some of those given.
    notes : tuple of str
        What a user should know: why it did not converge, cells left out, rules applied.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
    >>> fit.statistics.converged, fit.statistics.npar, round(fit.statistics.bic)
    (True, 98, 12412)
    """

    converged: bool
    npar: int
    nobs: int
    loglik: float | None = None
    deviance: float | None = None
    squared_error: float | None = None
    fitted_years: Span | None = None
    notes: tuple[str, ...] = ()

    @property
    def aic(self) -> float | None:
        """Akaike's criterion, 2·npar − 2·loglik. Lower is better."""
        return None if self.loglik is None else 2 * self.npar - 2 * self.loglik

    @property
    def bic(self) -> float | None:
        """The Bayesian criterion, log(nobs)·npar − 2·loglik. Lower is better."""
        return None if self.loglik is None else math.log(self.nobs) * self.npar - 2 * self.loglik

    def agrees_with(self, other: "FitStatistics | None") -> bool:
        """Return whether the two could be of one fit, made on two machines."""
        if other is None or self.nobs != other.nobs:
            return False
        pairs = ((self.loglik, other.loglik), (self.squared_error, other.squared_error))
        return all(
            math.isclose(ours or 0, theirs or 0, rel_tol=1e-6, abs_tol=1e-9)
            for ours, theirs in pairs
        )


class Origin(Record):
    """The data and options behind a fit: enough to repeat it."""

    population: str
    sex: str
    ages: Span | None
    years: Span | None
    options: dict[str, Any]

    def describe(self) -> str:
        spans = {"ages": self.ages, "years": self.years}
        window = [f"{name} {span[0]}-{span[1]}" for name, span in spans.items() if span]
        return ", ".join([f"{self.population} {self.sex}", *window])
