"""What a valuation returns."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class QuoteMiss:
    """How far a calibrated law's price of one quoted contract lies from the quote."""

    kind: str
    quoted: float
    fitted: float
    miss: float

    def __str__(self) -> str:
        return f"{self.kind}: quoted {self.quoted:g}, fitted {self.fitted:.6g}, missed by {self.miss:+.3g}"


@dataclass(frozen=True)
class Price:
    """`std_error` is that of the simulation, and 0 without one. `details` depend on the kind.

    `warnings` are the doubts about its fit and terms. `quotes` are those of a valuation file.
    `quantiles` are of the value over scenarios, where those are kept.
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
