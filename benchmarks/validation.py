"""The tests of the priced forecast, and its one-year risk, on real data and on data simulated from it."""

from harness import SET_ASIDE, finish, hmd_parser, show

# isort: split
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise

import numpy as np
import pandas as pd
from statsmodels.stats.diagnostic import acorr_ljungbox

import mortstats as ms
from mortstats.models.news import Revaluation, news_of
from mortstats.seeds import stream
from mortstats.selection.candidates import Rules
from mortstats.selection.choose import select_population

SEXES = ("female", "male")
FIRST_ORIGIN, LAST_CALM_YEAR, GAPS = 1979, 2019, (1, 5, 15)
AGE, TERM, PATHS = 70, 50, 4000
WORKING_AGES = range(30, 60)
SIMULATED_YEARS = 30


def chosen(surfaces, sexes=SEXES, models=("outlook",)):
    rules = Rules(models, ms.LeagueOptions(), ms.Outlook())
    return select_population(surfaces, sexes, rules, ms.CohortOptions())


def up_to(population, year):
    return {
        sex: data.until(min(year, data.last_year)).weighted(ms.DEFAULT_YEAR_WEIGHTS)
        for sex, data in population.period.items()
    }


def yearly_fits(population):
    surface = population["male"]
    years = range(
        max(FIRST_ORIGIN, surface.years[0] + 9), min(surface.last_year, LAST_CALM_YEAR) + 1
    )
    return [ms.Outlook().fit_population(up_to(population, year)) for year in years]


def level_error(fit, surface):
    """The log of next year's deaths at 55–89 over those predicted."""
    seen = surface.select((55, 89), (fit.last_year + 1,) * 2)
    return np.log(seen.deaths.sum() / (fit.central_rates(1, (55, 89)) @ seen.exposure).item())


def annuity(rates):
    """The value at 3% in arrears, of rates [year, ...]."""
    return np.exp(-(rates + np.log(1.03)).cumsum(axis=0)).sum(axis=0)


def move_over_stated(fit, refit, surface):
    """An annuity's move when a year is seen and the forecast refitted, over the stated deviation."""
    central = fit.central_cohorts([AGE], TERM)[0]
    question = Revaluation(
        [AGE], TERM, lambda x: annuity(central[:, None] * x[:, 0]), False, PATHS, 0
    )
    news = news_of(fit, question, stream(0, "moves"))
    seen = surface.select((AGE, AGE), (refit.last_year,) * 2)
    lives, died = seen.exposure.item(), seen.rates.item()
    deaths = stream(0, "deaths").poisson(lives * central[0] * np.exp(news.first_year[:, 0]))
    by_deaths = annuity(central) * np.exp(central[0] - deaths / lives)
    after = annuity(np.append(died, refit.central_cohorts([AGE + 1], TERM - 1)))
    return (after - annuity(central)) / (news.change + by_deaths).std()


def passes_quantile(fit, surface):
    """Whether the deaths at 30–59 in 2020 were above the 99.5% quantile, as a book would state it."""
    seen = surface.select((WORKING_AGES[0], WORKING_AGES[-1]), (2020, 2020))
    question = Revaluation(WORKING_AGES, 2, lambda x: x[1].sum(axis=0), False, 20_000, 0)
    ratios = np.exp(news_of(fit, question, stream(0, "2020")).first_year)
    expected = fit.central_cohorts(WORKING_AGES, 1)[:, 0] * seen.exposure[:, 0]
    deaths = stream(0, "deaths").poisson(ratios / ratios.mean(axis=0) @ expected)
    return seen.deaths.sum() > np.quantile(deaths, 0.995)


def measures(population):
    """Return rows of a measure's name and one figure of it."""
    warnings.simplefilter("ignore", ms.MortstatsWarning)
    rows = []
    fits = yearly_fits(population)
    calm = chosen(up_to(population, LAST_CALM_YEAR), list(population.period))
    today = chosen(up_to(population, 9999), list(population.period))
    for sex, surface in population.period.items():
        errors = [level_error(one[sex], surface) for one in fits[:-1] if one[sex].last_year >= 1994]
        if len(errors) >= 20:
            rows.append(("ljung_box", acorr_ljungbox(errors, 1).lb_pvalue.item() < 0.05))
        if sex in SEXES:
            moves = (move_over_stated(a[sex], b[sex], surface) for a, b in pairwise(fits))
            rows += [("move", move) for move in moves]
        if surface.last_year >= 2020:
            rows.append(("2020", passes_quantile(fits[-1][sex], surface)))
        if "forecast_gaps" in calm[sex].findings.names:
            gaps = calm[sex].findings["forecast_gaps"].set_index("gap").loc[list(GAPS)]
            rows += [(f"gap {gap}", row.scenarios - row.observed) for gap, row in gaps.iterrows()]
        if "forecast_tests" in today[sex].findings.names:
            tests = today[sex].findings["forecast_tests"]
            rows += [(f"real {row.test}", not row.passes) for row in tests.itertuples()]
    return pd.DataFrame(rows, columns=["measure", "figure"]).assign(code=population.code)


def simulated(population, seed):
    """The population, with its last years replaced by one scenario of the fit to the years before."""
    origin = min(population["male"].last_year, LAST_CALM_YEAR) - SIMULATED_YEARS
    fits = chosen({sex: population[sex].until(origin) for sex in SEXES})
    surfaces = {}
    for sex in SEXES:
        data = population[sex].select((0, 100)).until(origin + SIMULATED_YEARS)
        scenario = stream(seed, population.code)
        rates = fits[sex].fit.simulate_rates(SIMULATED_YEARS, 1, scenario, (0, 100))[0].T
        deaths = data.deaths.copy()
        lives = data.exposure[:, -SIMULATED_YEARS:]
        deaths[:, -SIMULATED_YEARS:] = stream(seed, data.label).poisson(rates * lives)
        surfaces[sex] = ms.Surface.from_arrays(
            data.ages, data.years, deaths=deaths, exposure=data.exposure, sex=sex
        )
    return surfaces


def false_alarms(population, seeds):
    warnings.simplefilter("ignore", ms.MortstatsWarning)
    tables = [
        choice.findings["forecast_tests"]
        for seed in range(seeds)
        for choice in chosen(simulated(population, seed)).values()
    ]
    rows = [(f"simulated {row.test}", not row.passes) for row in pd.concat(tables).itertuples()]
    return pd.DataFrame(rows, columns=["measure", "figure"]).assign(code=population.code)


def report(table, judged):
    figures = {
        name: rows.figure.astype(float) for name, rows in table.groupby("measure", sort=False)
    }

    def line(what, measured, target, met):
        show(what, measured, *((target, met) if judged else ()))

    share = figures["ljung_box"].mean()
    line("Series whose yearly errors Ljung–Box rejects", f"{share:.0%}", "20%", share <= 0.2)
    for gap in GAPS:
        excess = figures[f"gap {gap}"].mean()
        what = f"Cohorts {gap} apart: correlation in scenarios less observed"
        line(what, f"{excess:+.3f}", "within 0.08", abs(excess) <= 0.08)
    moves = figures["move"].dropna()
    ratio = np.sqrt((moves**2).mean())
    what = f"Real one-year moves over their deviation, {len(moves)} refits"
    line(what, f"{ratio:.2f}", "0.8-1.1", 0.8 <= ratio <= 1.1)
    show("  above the 99.5% quantile", f"{(moves > 2.576).mean():.1%}")
    passed = figures["2020"]
    what = "Deaths at 30–59 in 2020 above the 99.5% quantile"
    line(what, f"{passed.sum():.0f} of {len(passed)}", "3", passed.sum() <= 3)
    for name, rejected in figures.items():
        kind, _, test = name.partition(" ")
        what, measured = (
            f"On {kind} data, {test} rejects",
            f"{rejected.mean():.1%} of {len(rejected)}",
        )
        if name == "simulated verdict":
            line(what, measured, "3-7%", 0.03 <= rejected.mean() <= 0.07)
        elif kind in ("real", "simulated"):
            show(what, measured)


if __name__ == "__main__":
    parser = hmd_parser(__doc__)
    parser.add_argument("--tuning", action="store_true", help="leave out the countries set aside")
    parser.add_argument("--seeds", type=int, default=20, help="simulations of each population")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ms.MortstatsWarning)
    data = ms.read(arguments.hmd)
    populations = [data[code] for code in data if not (arguments.tuning and code in SET_ASIDE)]
    long = [one for one in populations if len(one["male"].years) >= SIMULATED_YEARS + 20]
    with ProcessPoolExecutor() as pool:
        tables = [*pool.map(measures, populations)]
        tables += pool.map(false_alarms, long, [arguments.seeds] * len(long))
    table = pd.concat(tables)
    report(table, judged=True)
    if not arguments.tuning:
        print("The countries set aside")
        report(table[table.code.isin(SET_ASIDE)], judged=False)
    finish()
