"""Forecasts out of sample: `auto` beside Lee–Carter, with and without error in its drift.

Everything, the reference included, is cut at each origin. Forecasts get Poisson noise at the actual
exposures. Cohorts are named by their age in the first forecast year.
"""

from harness import PAPER_COUNTRIES, SET_ASIDE, finish, hmd_parser, show

# isort: split
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
import pandas as pd

import mortstats as ms
from mortstats.models.outlook.model import Outlook
from mortstats.models.registry import competing_models
from mortstats.models.surface import cohort_diagonals
from mortstats.pricing.endowments import forecast_claims
from mortstats.seeds import stream
from mortstats.selection.candidates import Rules
from mortstats.selection.choose import select_population

PATHS, LAST_YEAR, SEXES = 2000, 2019, ("female", "male")
BASELINES = {
    "Lee–Carter": {},
    "with drift error": {"parameter_uncertainty": True},
    "and observed start": {"parameter_uncertainty": True, "jump_off": "observed"},
}
FORECASTS = (*BASELINES, "league", "outlook", "auto")


class Trial(NamedTuple):
    """The outcome is a log annuity at 3% in arrears, or else the log of the summed death rates.

    `ages` are those of the baselines. `ratio` is the most that the CRPS may be of Lee–Carter's.
    """

    origins: range
    cohorts: tuple[int, ...]
    years: int
    annuity: bool
    ages: tuple[int, int]
    covers: tuple[float, float]
    ratio: float | None = None


HEADLINE, WIDER = (0.88, 0.96), (0.85, 0.96)
OLD, YOUNG = (60, 70, 80), (20, 30, 40)
TRIALS = {
    "20-year annuity": Trial(range(1979, 2000, 5), OLD, 20, True, (55, 99), HEADLINE, 0.616),
    "30-year annuity": Trial(range(1979, 1990, 5), (65,), 30, True, (55, 99), HEADLINE, 0.584),
    "Ten-year rates": Trial(range(1989, 2010, 5), OLD, 10, False, (55, 89), HEADLINE, 0.628),
    "Five-year rates from 2011–14": Trial(range(2011, 2015), OLD, 5, False, (55, 89), WIDER),
    "20-year annuity from 1974": Trial(range(1974, 1975), OLD, 20, True, (55, 99), (0.8, 1)),
    "Ten-year rates of the young": Trial(range(1989, 2010, 5), YOUNG, 10, False, (20, 54), WIDER),
}
ORIGINS = sorted({origin for trial in TRIALS.values() for origin in trial.origins})


def outcome(trial, rates):
    if not trial.annuity:
        # Half a death in the smallest population keeps the logarithm finite.
        return np.log(np.maximum(rates.sum(axis=-1), 2e-4))
    return np.log(np.exp(-rates.cumsum(axis=-1)) @ 1.03 ** -np.arange(1.0, trial.years + 1))


def observed(trial, surface, origin):
    """Return the rates and exposures [cohort, year] that the trial's cohorts met."""
    future = surface.select(years=(origin + 1, origin + trial.years))
    return (
        cohort_diagonals(cells.T, 0, trial.cohorts) for cells in (future.rates, future.exposure)
    )


def scores(trial, surface, origin, fit):
    """For each cohort that was observed throughout: its age, CRPS, cover at 90%, and error."""
    rates, exposure = observed(trial, surface, origin)
    seen = (exposure > 0).all(axis=1)
    rng = stream(0, surface.label, origin, "standard backtest")
    expected = (
        fit.simulate_cohorts(trial.cohorts, trial.years, PATHS, rng)[:, seen] * exposure[seen]
    )
    draws = np.sort(outcome(trial, rng.poisson(np.minimum(expected, 1e9)) / exposure[seen]), axis=0)
    actual, (low, high) = outcome(trial, rates[seen]), np.quantile(draws, [0.05, 0.95], axis=0)
    mean_gap = (2 * np.arange(PATHS) + 1 - PATHS) @ draws / PATHS**2
    crps = np.abs(draws - actual).mean(axis=0) - mean_gap
    covered = (low <= actual) & (actual <= high)
    ages = np.array(trial.cohorts)[seen]
    return zip(ages, crps, covered, draws.mean(axis=0) - actual, strict=True)


def endowments_covered(surface, origin, fit):
    """Whether the claims after ten years on the cohorts aged 70–72 fell in their 95% interval."""
    past, rng = surface.until(origin), stream(0, surface.label, origin, "endowments")
    _, low, high = forecast_claims(fit, past, [70, 71, 72], origin, 10, PATHS, rng).values()
    met = cohort_diagonals(surface.select(years=(origin + 1, origin + 10)).rates.T, 0, [71, 72, 73])
    return low[-1] <= np.exp(-met.sum(axis=1)).sum() <= high[-1]


def trials_from(population, origin):
    first, last = population["male"].years[0], min(population["male"].last_year, LAST_YEAR)
    return {
        name: trial
        for name, trial in TRIALS.items()
        if origin in trial.origins and first + 19 <= origin <= last - trial.years
    }


def case(population, origin, quick):
    past = {sex: population[sex].until(origin) for sex in SEXES}
    rules = Rules(("outlook",) if quick else competing_models(), ms.LeagueOptions(), Outlook())
    chosen, rows = select_population(past, SEXES, rules, ms.CohortOptions()), []
    for sex in SEXES:
        surface, choice = population[sex], chosen[sex]
        window = (max(origin - 29, surface.years[0]), origin)
        for name, trial in trials_from(population, origin).items():
            baselines = (
                ms.get_model("lc", **options).fit(past[sex], ages=trial.ages, years=window)
                for options in BASELINES.values()
            )
            fits = (*baselines, choice.league, choice.fits["outlook"], choice.fit)
            for forecast, fit in zip(FORECASTS, fits, strict=True):
                for figures in scores(trial, surface, origin, fit) if fit else ():
                    rows.append((name, population.code, origin, forecast, *figures))
            if name == "Ten-year rates":
                covered = endowments_covered(surface, origin, choice.fit)
                rows.append(("Endowments", population.code, origin, "auto", 70, 0, covered, 0))
    return rows


def report(title, rows, trial, judged):
    means = rows.groupby("forecast")[["crps", "covered", "error"]].mean()
    print(f"{title}: {(rows.forecast == 'auto').sum()} cases")
    for forecast in (name for name in FORECASTS if name in means.index):
        crps, covered, error = means.loc[forecast]
        ratio, target = crps / means.crps[FORECASTS[0]], ()
        if judged and forecast == "auto":
            low, high = trial.covers
            wanted = f"{trial.ratio or 'any'}; {low:.0%}-{high:.0%}"
            target = (wanted, ratio <= (trial.ratio or np.inf) and low <= covered <= high)
        measured = f"{ratio:.3f}; {covered:.1%}; {error:+.3f}"
        show(f"  {forecast}: CRPS {crps:.4f}, ratio; covers; bias", measured, *target)
    if not trial.ratio:
        by = "origin" if trial.years == 5 else "age"
        covers = rows[rows.forecast == "auto"].groupby(by).covered.mean()
        show(f"  auto covers by {by}", ", ".join(f"{at}: {one:.0%}" for at, one in covers.items()))


if __name__ == "__main__":
    parser = hmd_parser(__doc__)
    parser.add_argument("--tuning", action="store_true", help="leave out the countries set aside")
    parser.add_argument("--quick", action="store_true", help="the outlook with no rivals")
    arguments = parser.parse_args()
    data = ms.read(arguments.hmd)
    cases = [
        (data[code], origin, arguments.quick)
        for code in data
        for origin in ORIGINS
        if trials_from(data[code], origin) and not (arguments.tuning and code in SET_ASIDE)
    ]
    with ProcessPoolExecutor() as pool:
        results = [row for rows in pool.map(case, *zip(*cases, strict=True)) for row in rows]
    table = pd.DataFrame(
        results, columns=["trial", "code", "origin", "forecast", "age", "crps", "covered", "error"]
    )
    for name, trial in TRIALS.items():
        rows = table[table.trial == name]
        standard = rows[rows.code.isin(PAPER_COUNTRIES)] if name == "Ten-year rates" else rows
        report(name, standard, trial, judged=True)
        if not arguments.tuning:
            report(f"{name}, countries set aside", rows[rows.code.isin(SET_ASIDE)], trial, False)
    covered = table[table.trial == "Endowments"].covered.mean()
    show("The endowments' 95% interval covers", f"{covered:.1%}", "90-98%", 0.9 <= covered <= 0.98)
    finish()
