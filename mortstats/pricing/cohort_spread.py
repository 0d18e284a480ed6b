"""What the correlation between cohorts adds to the risk of annuities that are spread over them."""

import numpy as np

from mortstats.findings import Findings
from mortstats.models.cohort.law import CohortGroup, simulate_together
from mortstats.pricing.discounting.curves import Curve
from mortstats.pricing.endowments import REJECTED

_TERM = 20
"""The years for which each annuity is paid."""


def annuity_spread(
    group: CohortGroup, curve: Curve, paths: int, rng: np.random.Generator
) -> Findings:
    """Return the table `annuity_correlation`: 1 a year in arrears on each cohort, under the diffusion alone."""
    times = np.arange(1.0, _TERM + 1)
    survival = simulate_together(group.laws, group.correlation, times, paths, rng)
    values = survival @ curve.discount(times)
    independent = np.sqrt(values.var(axis=0).sum())
    fitted = values.sum(axis=1).std()
    if np.array_equal(group.correlation, np.eye(len(group.laws))):
        # Any gap between the two would be sampling noise, reported as the effect of correlation.
        fitted = independent
    if independent < 1e-10 * values.mean():
        # A diffusion without noise: what is left is rounding.
        independent = fitted = 0.0
    ages = [law.age for law in group.laws]
    findings = Findings()
    findings.add(
        "annuity_correlation",
        model=group.laws[0].name,
        valuation_year=group.year,
        cohorts=len(ages),
        first_age=ages[0],
        last_age=ages[-1],
        term=_TERM,
        value=values.sum(axis=1).mean(),
        sd_independent=independent,
        sd_fitted=fitted,
        added=fitted / independent - 1 if independent else 0.0,
        flag=REJECTED if group.rejected else "",
    )
    return findings
