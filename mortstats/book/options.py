"""The settings of a book's valuation."""

from typing import Literal

from pydantic import Field

from mortstats.records import OneOrMore, Record

ASSUMED_CORRELATION = 0.75
"""Between populations and sexes whose models were fitted apart, and so give no estimate of it."""


class BookOptions(Record):
    """How a book's risk is measured.

    Parameters
    ----------
    scenarios : int, default 10,000
        Of the run-off; an even number. The one-year view takes five times as many, up to 100,000.
    refits : int, default 250
        The least number of scenarios in the one-year view.
    shock : float, default 0.2
        The fall in mortality under the Solvency II longevity shock.
    shock_basis : {"q", "m"}, default "q"
        Whether it applies to the chance of dying or to the death rate.
    correlation : float, optional
        Between the values of different populations and sexes, in place of the estimated one.
    hedge_years : int, default 25
        The term of the hedges.
    hedge_spread : float, default 0.002
        What a hedge costs a year. The EIB bond's was 20 basis points.
    totals_by : str or list of str, optional
        Columns of the policy file to total by.
    basis_by : str, optional
        In a run, the column of the policy file whose value picks each row's basis from ``[bases]``.
    regime : {"EU", "UK", "none"}, default "EU"
        Whose Solvency II rules give the capital and the risk margin. "none" is for a pension scheme.

    Examples
    --------
    >>> import mortstats as ms
    >>> ms.BookOptions(scenarios=2000).one_year_scenarios
    10000
    """

    scenarios: int = Field(default=10_000, ge=200, le=1_000_000, multiple_of=2)
    refits: int = Field(default=250, ge=20, le=100_000)
    shock: float = Field(default=0.2, ge=0, lt=1)
    shock_basis: Literal["q", "m"] = "q"
    correlation: float | None = Field(default=None, ge=0, le=1)
    hedge_years: int = Field(default=25, ge=1, le=100)
    hedge_spread: float = Field(default=0.002, ge=0, lt=0.5)
    totals_by: OneOrMore[str] = ()
    basis_by: str | None = None
    regime: Literal["EU", "UK", "none"] = "EU"

    @property
    def labels(self) -> dict[str, str]:
        """The columns of the policy file whose text is kept, each with its purpose."""
        for_bases = {self.basis_by: "to pick the basis by"} if self.basis_by else {}
        return dict.fromkeys(self.totals_by, "to total by") | for_bases

    @property
    def one_year_scenarios(self) -> int:
        """The number of scenarios in the one-year view. They are cheap, and a far quantile needs many."""
        return max(self.refits, min(5 * self.scenarios, 100_000))

    @property
    def assumed_correlation(self) -> float:
        """The correlation between groups whose models estimate none."""
        return ASSUMED_CORRELATION if self.correlation is None else self.correlation
