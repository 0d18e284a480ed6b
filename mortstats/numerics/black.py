"""Black's formula."""

import math

from scipy import special


def black_call(forward: float, strike: float, deviation: float) -> float:
    """Return E(X − strike)⁺ for lognormal X with that mean; `deviation` is that of log X."""
    if deviation == 0 or strike <= 0 or forward <= 0:
        return max(forward - strike, 0.0)
    upper = math.log(forward / strike) / deviation + deviation / 2
    return float(forward * special.ndtr(upper) - strike * special.ndtr(upper - deviation))
