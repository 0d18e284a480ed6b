"""Synthetic weekly deaths, written as the HMD's weekly series is."""

import datetime as dt

import numpy as np

FIRST_AGES = (0, 15, 65, 75, 85)
BANDS = "0-14,15-64,65-74,75-84,85+,Total"
HEADER = f"CountryCode,Year,Week,Sex,{BANDS},{BANDS},Split,SplitSex,Forecast\n"


def weekly_rows(population, years, *, code=None, gap=1.0, factor=lambda year, week: 1.0):
    """A population's bands through the seasons. Its rates are the yearly ones over `gap`."""
    rows = []
    for year in years:
        weeks = np.arange(1, dt.date(year, 12, 28).isocalendar().week + 1)
        season = 1 + 0.12 * np.cos(2 * np.pi * (weeks - 3) / len(weeks))
        season = season * np.random.default_rng(year).normal(1, 0.01, len(weeks))
        for week, size in zip(weeks, season / season.mean(), strict=True):
            for letter, sex in (("m", "male"), ("f", "female"), ("b", "total")):
                one = population[sex].select(years=(year, year))
                deaths, lived = (
                    np.add.reduceat(cells[:, 0], FIRST_AGES) for cells in (one.deaths, one.exposure)
                )
                deaths = deaths * size * factor(year, week) / 52 / gap
                figures = [
                    *deaths,
                    deaths.sum(),
                    *(52 * deaths / lived),
                    52 * deaths.sum() / lived.sum(),
                ]
                rows.append(
                    f"{code or population.code},{year},{week},{letter},{','.join(map(str, figures))},0,0,0\n"
                )
    return rows


def write_weeks(folder, rows, name="SYN_LCstmfout.csv"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(HEADER + "".join(rows))
    return folder / name
