"""Estimates the usual sizes of the outlook's shocks from past forecasts' errors.

Only the populations that are not set aside are used. The errors in the drift are those
with the least CRPS over the trials of backtest.py, each of which has an equal say. So the two turns
of the trend, in the 1970s and from 2011, count beside the calm years between them. The other sizes
are the likeliest for the errors of cohorts of all ages, one to thirty years ahead.

Each line gives the estimate as a multiple of the size in use, which should be 1.
"""

from harness import SET_ASIDE, finish, hmd_parser, show

# isort: split
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from backtest import OLD, SEXES, TRIALS, observed, outcome, trials_from
from scipy import optimize

import mortstats as ms
from mortstats.models.outlook import sizing
from mortstats.models.outlook.risk import SIZES
from mortstats.models.surface import cohort_diagonals
from mortstats.selection.backtests.scores import normal_crps

COHORTS = range(10, 91, 10)
HORIZONS = (1, 2, 3, 5, 10, 20, 30)
ORIGINS = range(1969, 2019)
"""From when the reference group has 20 years."""
LAST_YEAR, OLDEST, FEWEST_DEATHS = 2019, 100, 10
BY_CRPS = ["drift_error", "drift_error_per_gap"]
BY_LIKELIHOOD = ["passing", "start_error", "young_walk", "old_start_error"]
PARTS = [*BY_CRPS, *BY_LIKELIHOOD, "held", "noise"]


def parts(fit, row):
    """Return, for each usual size, a risk that has only what that size gives one series.

    The part called "held" has the walk and the change of drift, which are not estimated here.
    """
    risk = fit.risk.of_series([row])
    from_gap = sizing.DRIFT_ERROR_PER_GAP * abs(fit.projection.gap[row, sizing.GAP_AGE])
    kept = {name: {name: getattr(risk, name)} for name in BY_LIKELIHOOD} | {
        "held": {"walk": risk.walk, "drift_change": risk.drift_change},
        "drift_error": {"drift_error": [sizing.DRIFT_ERROR]},
        "drift_error_per_gap": {"drift_error": [from_gap]},
        "start_error": {
            "start_error": risk.start_error,
            "young_start_error": risk.young_start_error,
        },
    }
    return {name: risk.replace(**dict.fromkeys(SIZES, (0,)) | own) for name, own in kept.items()}


def cohort_cases(fit, row, surface):
    """Yield each cohort's error at each horizon, with its variance from sampling and from each part."""
    years = min(max(HORIZONS), min(surface.last_year, LAST_YEAR) - fit.last_year)
    future = surface.select(years=(fit.last_year + 1, fit.last_year + years))
    risks = parts(fit, row)
    for age in COHORTS:
        ahead = np.arange(min(years, OLDEST - age))
        rates, exposure = (
            cohort_diagonals(cells.T[ahead], 0, [age])[0]
            for cells in (future.rates, future.exposure)
        )
        central = fit.central_cohorts([age], len(ahead))[0]
        per_logit = np.outer(central * (1 - central), central * (1 - central))
        variances = {
            name: (per_logit * risk.covariance(0, ahead + 1, age + ahead)).cumsum(0).cumsum(1)
            for name, risk in risks.items()
        }
        for horizon in (horizon for horizon in HORIZONS if horizon <= len(ahead)):
            lives, total = exposure[:horizon], central[:horizon].sum()
            if (lives > 0).all() and central[:horizon] @ lives >= FEWEST_DEATHS:
                noise = (central[:horizon] / lives).sum() / total**2
                error = np.log(rates[:horizon].sum() / total) + noise / 2
                own = {
                    name: v[horizon - 1, horizon - 1] / total**2 for name, v in variances.items()
                }
                yield {"trial": "", "error": error, "noise": noise} | own


def trial_cases(fit, row, surface, name):
    """Yield the same for the outcomes of one trial, which are taken as linear in the logits."""
    trial, risks = TRIALS[name], parts(fit, row)
    ahead = np.arange(trial.years)
    met = zip(trial.cohorts, *observed(trial, surface, fit.last_year), strict=True)
    for age, rates, exposure in (cohort for cohort in met if (cohort[2] > 0).all()):
        central = fit.central_cohorts([age], trial.years)[0]
        nudged = central * np.exp(1e-5 * np.eye(trial.years))
        per_log = (outcome(trial, nudged) - outcome(trial, central)) / 1e-5
        per_logit = per_log * (1 - central)
        own = {
            part: per_logit @ risk.covariance(0, ahead + 1, age + ahead) @ per_logit
            for part, risk in risks.items()
        }
        error = outcome(trial, rates) - outcome(trial, central)
        yield {
            "trial": name,
            "error": error,
            "noise": per_log**2 @ (central * exposure) ** -1,
        } | own


def population_cases(population):
    rows = []
    for origin in ORIGINS:
        if population["male"].years[0] + 5 <= origin < population["male"].last_year:
            past = {sex: population[sex].until(origin) for sex in SEXES}
            fits = ms.Outlook().fit_population(past)
            for row, sex in enumerate(SEXES):
                rows += cohort_cases(fits[sex], row, population[sex])
                for name, trial in trials_from(population, origin).items():
                    if min(trial.cohorts) >= min(OLD):
                        rows += trial_cases(fits[sex], row, population[sex], name)
    return pd.DataFrame(rows)


def mean_log_crps(table, variance):
    crps = normal_crps(table.error.to_numpy(), 0, np.sqrt(variance))
    return np.log(pd.Series(crps).groupby(table.trial.to_numpy()).mean()).mean()


def deviance(table, variance):
    return np.mean(np.log(variance) + table.error.to_numpy() ** 2 / variance)


def multiples(table, names, loss):
    """Return the multiples of those parts' sizes that have the least `loss`, with the others held."""
    free, held = table[names].to_numpy(), table[PARTS].drop(columns=names).sum(axis=1).to_numpy()
    best = optimize.minimize(
        lambda x: loss(table, free @ x**2 + held), np.ones(len(names)), tol=1e-9
    )
    return dict(zip(names, np.abs(best.x), strict=True))


if __name__ == "__main__":
    warnings.simplefilter("ignore", ms.MortstatsWarning)
    data = ms.read(hmd_parser(__doc__).parse_args().hmd)
    with ProcessPoolExecutor() as pool:
        tables = pool.map(population_cases, [data[code] for code in data if code not in SET_ASIDE])
    table = pd.concat(tables, ignore_index=True)
    table = table[np.isfinite(table.error)]
    found = multiples(table[table.trial != ""], BY_CRPS, mean_log_crps)
    found |= multiples(table[table.trial == ""], BY_LIKELIHOOD, deviance)
    for name, multiple in found.items():
        estimate = getattr(sizing, name.upper()) * multiple
        show(f"{name}: {estimate:.4f}", f"{multiple:.2f}x", "within 10%", abs(multiple - 1) <= 0.1)
    finish()
