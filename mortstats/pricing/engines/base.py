"""What an engine is, and what it is asked."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from mortstats.models.base import Fit
from mortstats.pricing.discounting.curves import Curve
from mortstats.pricing.engines.market import Market
from mortstats.pricing.instruments.base import CohortInstrument, Instrument, PayoffInstrument
from mortstats.pricing.payoffs import Payoff
from mortstats.pricing.price import Price
from mortstats.pricing.scenarios import SurvivalScenarios
from mortstats.seeds import stream

Contract = TypeVar("Contract", bound=Instrument, covariant=True)
Underlying = TypeVar("Underlying", covariant=True)


@dataclass(frozen=True, eq=False)
class Valuation(Generic[Contract, Underlying]):
    """`underlying` is a fit, or a mortality index. `scenarios` are any that were drawn already."""

    instrument: Contract
    underlying: Underlying
    curve: Curve
    paths: int
    seed: int
    scenarios: SurvivalScenarios | None = None
    second_life: Fit | None = None

    def stream(self) -> np.random.Generator:
        """The same for every instrument, so that differences between prices are precise."""
        return stream(self.seed, "price")

    @cached_property
    def market(self) -> Market:
        assert isinstance(self.instrument, CohortInstrument) and isinstance(self.underlying, Fit)
        return Market(self.underlying, self.curve, self.instrument.age, self.instrument.spread)

    @cached_property
    def payoffs(self) -> list[Payoff]:
        assert isinstance(self.instrument, PayoffInstrument)
        return self.instrument.payoffs(self.market.lifetime)


class Engine(ABC, Generic[Contract, Underlying]):
    """A way to value some instruments under some laws."""

    instrument_type: ClassVar[type[Instrument]]
    underlying_type: ClassVar[type] = Fit

    def supports(self, valuation: Valuation[Any, Any]) -> bool:
        return (
            isinstance(valuation.instrument, self.instrument_type)
            and isinstance(valuation.underlying, self.underlying_type)
            and self.applies(valuation)
        )

    def applies(self, valuation: Valuation[Contract, Underlying]) -> bool:
        """Any condition beyond the two types."""
        return True

    @abstractmethod
    def price(self, valuation: Valuation[Contract, Underlying]) -> Price:
        """Per unit of the instrument's `amount`."""
