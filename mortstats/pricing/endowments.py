"""The portfolio of Iwanik (2007), section 4.2: one pure endowment on each of a few cohorts."""

import numpy as np

from mortstats.data.surface import Surface
from mortstats.diagnostics.correlation import structured_matrix
from mortstats.findings import Findings
from mortstats.models.cohort.law import CohortGroup, simulate_together
from mortstats.models.surface import SurfaceFit, survival_from_rates
from mortstats.numerics.monte_carlo import path_mean, quantiles
from mortstats.records import FloatArray
from mortstats.seeds import first_twin, stream

REJECTED = "rests on a model that the tests reject"
FORECAST_COLUMNS = ("forecast_value", "forecast_q025", "forecast_q975")
_INTERVAL = (0.025, 0.975)


def forecast_claims(
    fit: SurfaceFit,
    surface: Surface,
    ages: list[int],
    year: int,
    term: int,
    paths: int,
    rng: np.random.Generator,
) -> dict[str, FloatArray]:
    """Return claims from the end of `year` on the cohorts that had `ages` during it, and their interval.

    It allows for error in the start and the drift. Claims follow the population's observed rates,
    so they have its sampling noise too.
    """
    law = fit.rewound().as_of(year)
    # [year, cohort, path]
    rates = law.simulate_cohorts([age + 1 for age in ages], term, paths, rng).T
    expected = path_mean(_survival(rates))
    lives = surface.exposure[np.array(ages) - surface.ages[0], year - surface.years[0]]
    exposure = np.where(lives > 0, lives, np.inf) * expected
    observed = first_twin(rng).standard_normal(rates.shape)
    observed *= np.sqrt(path_mean(rates) / exposure)[..., None]
    observed += rates
    low, high = quantiles(np.minimum(_survival(observed), 1).sum(axis=1).T, _INTERVAL)
    return dict(zip(FORECAST_COLUMNS, (expected.sum(axis=1), low, high), strict=True))


def _survival(rates: FloatArray) -> FloatArray:
    """Return survival to the end of each year, which is the first axis."""
    return survival_from_rates(rates.T, np.arange(1.0, len(rates) + 1)).T


def endowment_portfolio(
    group: CohortGroup,
    years: int,
    paths: int,
    rng: np.random.Generator,
    forecast: dict[str, FloatArray] | None = None,
) -> Findings:
    """Return expected claims, undiscounted, and their 95% interval, at each maturity up to `years`.

    That interval is of the diffusion's noise alone; `forecast` is from `forecast_claims`.
    The cohorts are taken as independent, as fitted, and as in the paper's matrix (15).
    """
    laws = group.laws
    times = np.arange(1, years + 1)
    key = {"model": laws[0].name, "selected": group.selected, "valuation_year": group.year}
    findings = Findings()
    expected = np.array([law.survival(times) for law in laws])
    matrices = {
        "independent": np.eye(len(laws)),
        "fitted": group.correlation,
        "paper": structured_matrix("linear", 1.0, 3.0, np.arange(len(laws))),
    }
    # One set of random numbers for all three, so that they differ by their correlation alone.
    seed = int(rng.integers(2**63))
    survival = np.empty(0)
    for dependence, matrix in matrices.items():
        if dependence != "fitted" or (matrix != matrices["independent"]).any():
            survival = simulate_together(laws, matrix, times, paths // 2, stream(seed), paired=True)
        claims = survival.sum(axis=1)
        low, high = quantiles(claims, _INTERVAL)
        pairs = claims.reshape(2, -1, years).mean(axis=0)
        findings.add(
            "endowment_portfolio",
            **key,
            dependence=dependence,
            maturity=times,
            value=expected.sum(axis=0),
            simulated=claims.mean(axis=0),
            std_error=pairs.std(axis=0, ddof=1) / np.sqrt(len(pairs)),
            q025=low,
            q975=high,
            **(forecast or dict.fromkeys(FORECAST_COLUMNS, np.full(years, np.nan))),
            flag=REJECTED if group.rejected else "",
        )
    # Each cohort's own law is the same under every correlation, so the last simulation serves.
    low, high = quantiles(survival, _INTERVAL)
    findings.add(
        "cohort_survival",
        **key,
        age=[[law.age] for law in laws],
        maturity=times,
        survival=expected,
        variance=[law.survival_variance(times) for law in laws],
        q025=low,
        q975=high,
        chance_negative=[[law.chance_negative(time) for time in times.tolist()] for law in laws],
    )
    return findings
