"""The outlook's rates in each year on its own, which depend on only a few normals for each series."""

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
        self._local = [fit.risk.passing[row] ** 2 * fit.risk.cohorts[row].local for row in rows]
        self.variables: int = self._roots.shape[-1] + 1

    def rates(self, ages: IntArray, normals: FloatArray) -> FloatArray:
        """Turn standard normals [year, variable, point] into death rates [year, point, age].

        The last variable is the mean of the local shocks at `ages`, which is all that matters to a sum.
        """
        factors = (self._roots @ normals[:, :-1]).swapaxes(1, 2)
        by_series = np.split(factors, len(self._logits), axis=2)
        rates = []
        for logits, of_series, local in zip(self._logits, by_series, self._local, strict=True):
            shock = np.sqrt(local[np.ix_(ages, ages)].mean()) * normals[:, -1, :, None]
            rates.append(
                special.expit(logits[:, None, ages] + of_series @ LOADINGS[:, ages] + shock)
            )
        if self._female_shares is None:
            return np.asarray(rates[0])
        women, men = rates
        return np.asarray(men + self._female_shares[:, None, ages] * (women - men))


def next_year(fit: OutlookFit, ages: IntArray) -> tuple[FloatArray, FloatArray]:
    """Return the mean of next year's death rates at `ages`, and their covariance."""
    years = fit.lead_in + 1
    rows = fit.own_places
    central = special.expit(fit.central_logits(years))
    loadings = np.kron(np.eye(len(rows)), LOADINGS[:, ages])
    of_factors = fit.risk.yearly_covariances(rows, fit.excess_errors(years))[-1]
    local = np.vstack(
        [fit.risk.passing[row] * fit.risk.cohorts[row].local_root[ages] for row in rows]
    )
    of_logits = loadings.T @ of_factors @ loadings + local @ local.T
    # One year's shocks are small, so the second order serves for the mean, and the first for the rest.
    rates = central[rows, -1][:, ages].ravel()
    slopes = rates * (1 - rates)
    means = rates + slopes * (1 - 2 * rates) * np.diag(of_logits) / 2
    mix = np.eye(len(ages))
    if len(rows) > 1:
        women = fit.female_shares(central)[-1, ages]
        mix = np.hstack([np.diag(women), np.diag(1 - women)])
    return mix @ means, (mix * slopes) @ of_logits @ (mix * slopes).T
