"""From real-world to market prices: three adjustments, each given or calibrated to quotes."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from mortstats.errors import InputError
from mortstats.models.base import Fit
from mortstats.models.curves import least_squares
from mortstats.models.markov.law import SubordinatedMarkovLaw
from mortstats.models.markov.model import fit_loadings
from mortstats.models.wang import wang_transform
from mortstats.pricing.curves import Curve
from mortstats.pricing.engines import DEFAULT_PATHS, value
from mortstats.pricing.instruments import Instrument
from mortstats.records import FloatArray

Adjustment = Literal["price_of_risk", "wang", "markov_loadings"]


class Quote(NamedTuple):
    instrument: Instrument
    price: float


class Calibration(NamedTuple):
    """`fit` is the adjusted law, and `errors` its prices less the quotes."""

    fit: Fit
    parameters: dict[str, float | list[float]]
    errors: FloatArray


def markov_law(fit: Fit) -> SubordinatedMarkovLaw:
    if not isinstance(fit, SubordinatedMarkovLaw):
        raise InputError(f"the Markov loadings apply to subordinated_markov, not {fit.name}")
    return fit


def adjusted(fit: Fit, method: Adjustment, price: float) -> Fit:
    return wang_transform(fit, price) if method == "wang" else fit.with_market_price_of_risk(price)


def calibrate(
    fit: Fit,
    curve: Curve,
    quotes: Sequence[Quote],
    method: Adjustment,
    *,
    per_state: bool = False,
    nu1: float | None = None,
    paths: int = DEFAULT_PATHS,
    seed: int = 0,
) -> Calibration:
    """Least squares on the quoted prices, with the same scenarios at every step.

    A single quote cannot settle two Markov loadings, so ν₁ is then 0 unless given.
    """
    if not quotes:
        raise InputError("a calibration needs at least one quote")

    def errors(law: Fit) -> FloatArray:
        return np.array(
            [
                value(q.instrument, law, curve, paths=paths, seed=seed).value - q.price
                for q in quotes
            ]
        )

    law: Fit
    parameters: dict[str, float | list[float]]
    if method == "markov_loadings":
        u, nu1, law = fit_loadings(
            markov_law(fit),
            errors,
            per_state=per_state,
            nu1=0.0 if nu1 is None and len(quotes) == 1 else nu1,
        )
        parameters = {"u": u.tolist(), "nu1": nu1}
    elif method in ("wang", "price_of_risk") and not per_state and nu1 is None:
        (price,), _ = least_squares(
            lambda x: errors(adjusted(fit, method, x[0])), [[0.01]], -5, 5, 60
        )
        law, parameters = adjusted(fit, method, price), {"price": float(price)}
    else:
        raise InputError(
            "the method is price_of_risk, wang or markov_loadings; only the last takes nu1 and per_state"
        )
    missed = errors(law)
    if len(quotes) == 1 and abs(missed[0]) > 1e-5 * abs(quotes[0].price):
        raise InputError(
            f"no {method} reaches the quoted {quotes[0].price:g}: "
            f"the nearest price is {quotes[0].price + missed[0]:g}"
        )
    return Calibration(law, parameters, missed)
