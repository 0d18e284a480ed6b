"""Terms that are left to be set from the law."""

import numpy as np

from mortstats.errors import InputError
from mortstats.models.base import Fit
from mortstats.numerics.monte_carlo import simulate_means
from mortstats.pricing.instruments.base import Instrument
from mortstats.pricing.instruments.survivor import SurvivorSwap
from mortstats.seeds import stream


def with_strike_set(instrument: Instrument, fit: Fit, paths: int, seed: int) -> Instrument:
    """A swap's default strike is real-world expected survival, on the scenarios of its price."""
    if not isinstance(instrument, SurvivorSwap) or instrument.strike is not None:
        return instrument
    if (law := fit.real_world()) is None:
        raise InputError(
            f"this law is {fit.measure}, and its real-world form is not known: give the swap's `strike`"
        )
    times = np.arange(instrument.maturity + 1.0)
    if law.closed_form:
        expected = law.survival(times, instrument.age)
    else:
        expected = simulate_means(
            lambda count, rng: law.simulate_survival(times, count, rng, instrument.age),
            paths,
            stream(seed, "price"),
        )[0]
    return instrument.replace(strike=np.clip(expected[1:], 0, 1).tolist())
