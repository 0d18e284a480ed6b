"""The quantiles that a fan chart draws."""

import numpy as np

from mortstats.numerics.monte_carlo import quantiles
from mortstats.records import FloatArray

LEVELS = {"q025": 0.025, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q975": 0.975}
_DEGREE = 3
_LEAST_YEARS = 10


def fan(samples: FloatArray) -> dict[str, FloatArray]:
    """Return the quantiles of `LEVELS`, over axis 0."""
    return dict(zip(LEVELS, quantiles(samples, list(LEVELS.values())), strict=True))


def steady_fan(samples: FloatArray) -> dict[str, FloatArray]:
    """Return the fan of samples [path, year, ...], with far less noise from one year to the next.

    Each year keeps its own mean and deviation. A quantile's distance from the mean, in deviations,
    is noisy but changes slowly, so it is taken from a cubic in the root of time.
    """
    rough = fan(samples)
    years = samples.shape[1]
    mean = samples.mean(axis=0)
    deviation = samples.std(axis=0)
    if years < _LEAST_YEARS or not (deviation > 1e-9 * np.abs(mean)).all():
        return rough
    basis = np.linalg.qr(np.vander(np.sqrt(np.arange(1, years + 1) / years), _DEGREE + 1)).Q
    return {
        name: mean + deviation * np.tensordot(basis @ basis.T, (quantile - mean) / deviation, 1)
        for name, quantile in rough.items()
    }


def rate_fan(rates: FloatArray) -> dict[str, FloatArray]:
    """Return the mean and `steady_fan` of positive rates, which are near normal in logs."""
    logs = steady_fan(np.log(np.maximum(rates, 1e-300)))
    return {"mean": rates.mean(axis=0)} | {name: np.exp(level) for name, level in logs.items()}
