"""The outlook's rates in each year on its own, which depend on only three normals for each series."""

import numpy as np
from scipy import special

from mortstats.models.outlook.fit import OutlookFit
from mortstats.models.outlook.risk import LOADINGS
from mortstats.numerics.matrices import square_root
from mortstats.records import FloatArray, IntArray


class YearlyLaw:
    """The law of an outlook in each of the `horizon` years after its last.

    It says nothing of how one year follows another.
    """

    def __init__(self, fit: OutlookFit, horizon: int) -> None:
        years = fit.lead_in + horizon
        ahead = slice(fit.lead_in, None)
        rows = fit.own_places
        logits = fit.central_logits(years)
        self._logits = logits[rows, ahead]
        self._female_shares = None
        if len(rows) > 1:
            self._female_shares = fit.female_shares(special.expit(logits))[ahead]
        covariances = fit.risk.yearly_covariances(rows, fit.excess_errors(years))[ahead]
        self._roots = np.array([square_root(covariance) for covariance in covariances])
        self.variables: int = self._roots.shape[-1]

    def rates(self, ages: IntArray, normals: FloatArray) -> FloatArray:
        """Turn standard normals [year, variable, point] into death rates [year, point, age]."""
        by_series = np.split((self._roots @ normals).swapaxes(1, 2), len(self._logits), axis=2)
        rates = [
            special.expit(logits[:, None, ages] + factors @ LOADINGS[:, ages])
            for logits, factors in zip(self._logits, by_series, strict=True)
        ]
        if self._female_shares is None:
            return np.asarray(rates[0])
        women, men = rates
        return np.asarray(men + self._female_shares[:, None, ages] * (women - men))
