"""Estimates how often a shock year comes, and how large it is, from the long series without 2020.

A year's excess is the log of women's death rate in a band of ages, less the median of the nine years
around it. Men are left out, as their rates hold the deaths of soldiers. The excess is taken as normal
noise of the population's own size, plus an exponential shock in some years.

Each line gives the estimate as a multiple of the figure in use, which should be 1.
"""

from harness import finish, hmd_parser, show

# isort: split
import warnings

import numpy as np
import pandas as pd
from scipy import optimize, stats

import mortstats as ms
from mortstats.models.shock_years import CHANCE, MEAN_EXCESS

FIRST_YEAR, LAST_YEAR, WORKING_AGES = 1900, 2019, (30, 59)


def excesses(women, ages):
    """Return each year's excess, and the deviation of the noise in it."""
    table = women.select(ages).until(LAST_YEAR)
    levels = pd.Series(np.log(np.nanmean(table.exposure, axis=1) @ table.rates), table.years)
    excess = (levels - levels.rolling(9, center=True, min_periods=5).median()).loc[FIRST_YEAR:]
    # A year is often its own median, so the noise is measured on the changes from year to year.
    noise = stats.median_abs_deviation(levels.loc[FIRST_YEAR:].diff().dropna(), scale="normal")
    return pd.DataFrame({"excess": excess.dropna(), "noise": noise / np.sqrt(2)})


def deviance(table, chance, mean):
    calm = stats.norm.pdf(table.excess, scale=table.noise)
    shocked = stats.exponnorm.pdf(table.excess, mean / table.noise, scale=table.noise)
    return -np.log((1 - chance) * calm + chance * shocked + 1e-300).sum()


def likeliest(loss, *start):
    return np.exp(optimize.minimize(lambda x: loss(*np.exp(x)), np.log(start), method="Powell").x)


def compare(what, estimate, in_use):
    multiple = estimate / in_use
    show(f"{what}: {estimate:.3f}", f"{multiple:.2f}x", "within 5%", abs(multiple - 1) <= 0.05)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ms.MortstatsWarning)
    data = ms.read(hmd_parser(__doc__).parse_args().hmd)
    long = [data[code]["female"] for code in data if data[code]["female"].years[0] < 1914]
    tables = {ages: pd.concat(excesses(women, ages) for women in long) for ages in MEAN_EXCESS}
    chance, _ = likeliest(lambda *both: deviance(tables[WORKING_AGES], *both), 0.05, 0.1)
    compare(f"The chance, from {len(long)} populations", chance, CHANCE)
    for ages, table in tables.items():
        (mean,) = likeliest(lambda mean, table=table: deviance(table, chance, mean), 0.1)
        compare("The mean excess at {}–{}".format(*ages), mean, MEAN_EXCESS[ages])
    finish()
