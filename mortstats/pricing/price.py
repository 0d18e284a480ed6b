"""What a valuation returns."""

from dataclasses import dataclass, field

from mortstats.reprs import wrapped


@dataclass(frozen=True)
class QuoteMiss:
    """How far a calibrated law's price of one quoted contract lies from the quote."""

    kind: str
    quoted: float
    fitted: float
    miss: float

    def __str__(self) -> str:
        return f"{self.kind}: quoted {self.quoted:g}, fitted {self.fitted:.6g}, missed by {self.miss:+.3g}"


@dataclass(frozen=True, repr=False)
class Price:
    """What a valuation returns.

    Attributes
    ----------
    kind : str
        Of the instrument.
    value : float
        The expected present value, times the instrument's amount.
    std_error : float
        The noise of the simulation, and 0 without one. It is not a measure of risk.
    method : str
        How it was computed.
    measure : str
        "real-world", or the adjustment for risk in the law.
    details : dict of str to float
        Further figures for some kinds, such as a swap's ``fair_premium``.
    warnings : tuple of str
        Doubts about the law and the terms.
    quotes : tuple
        For a valuation file, how far the law misses each quote.
    quantiles : dict of str to float
        Of the value over scenarios, where those are kept.

    Examples
    --------
    >>> import mortstats as ms
    >>> law = ms.CohortDiffusion(a=0.09, sigma=0.0005, mu0=0.01)
    >>> ms.value(ms.PureEndowment(maturity=10), law, 0.03)
    pure_endowment: 0.63275; closed form, real-world
    """

    kind: str
    value: float
    std_error: float
    method: str
    measure: str
    details: dict[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    quotes: tuple[QuoteMiss, ...] = ()
    quantiles: dict[str, float] = field(default_factory=dict)

    def __repr__(self) -> str:
        error = f" (standard error {self.std_error:.2g})" if self.std_error else ""
        worth = f"{self.value:,.2f}" if abs(self.value) >= 1e4 else f"{self.value:.6g}"
        figures = [f"{name} = {figure:.6g}" for name, figure in self.details.items()]
        lines = [
            f"{self.kind}: {worth}{error}; {self.method}, {self.measure}",
            ", ".join(figures),
            *map(str, self.quotes),
            *(f"Warning: {warning}" for warning in self.warnings),
        ]
        return "\n".join(wrapped(*lines))
