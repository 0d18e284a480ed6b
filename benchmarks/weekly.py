"""What weekly deaths do for the annuity, and what one more week costs a refresh."""

from harness import finish, hmd_parser, show

# isort: split
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np

import mortstats as ms
from mortstats.data.weekly import WeeklyDeaths
from mortstats.selection.weekly.update import Update

FIRST_AGES = (0, 15, 65, 75, 85)
LAST_YEARS = (1999, 2003, 2007, 2011, 2015, 2019)
SEXES = ("female", "male")
YEARS_SHORT = 3


def as_weeks(surface, years):
    """Return the bands of some years, spread evenly over their weeks."""
    part = surface.select(years=(years[0], years[-1]))
    deaths, exposure = (
        np.add.reduceat(cells, FIRST_AGES).T for cells in (part.deaths, part.exposure)
    )
    return WeeklyDeaths(
        first_ages=FIRST_AGES,
        years=np.repeat(years, 52).tolist(),
        weeks=list(range(1, 53)) * len(years),
        deaths=np.repeat(deaths / 52, 52, axis=0),
        rates=np.repeat(deaths / exposure, 52, axis=0),
    )


def annuity(fit, year):
    return ms.value(ms.LifeAnnuity(age=65), fit.as_of(year), 0.03, paths=2000).value


def errors(population, year, weekly=None):
    """Return each sex's error against the full data: without the weeks, and with them."""
    whole, short = (
        {sex: population[sex].until(last) for sex in SEXES} for last in (year, year - YEARS_SHORT)
    )
    years = range(year - YEARS_SHORT + 1, year + 1)
    weekly = weekly or {sex: as_weeks(population[sex], years) for sex in SEXES}
    update = Update(short, weekly, years, {}, ms.Outlook(), ms.LeagueOptions())
    full, stale = (ms.Outlook().fit_population(data) for data in (whole, short))
    return [
        [
            annuity(fit, year) / annuity(full[sex], year) - 1
            for fit in (stale[sex], update.of_fit(stale[sex], sex))
        ]
        for sex in SEXES
    ]


def timed_run(workspace):
    start = time.perf_counter()
    command = [
        Path(sys.executable).with_name("mortstats"),
        "run",
        "--direct",
        "--workspace",
        workspace,
    ]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start


def refresh_over_run(hmd, weekly):
    with tempfile.TemporaryDirectory() as scratch:
        raw = Path(scratch, "data_raw")
        raw.mkdir()
        shutil.copy(hmd, raw)
        lines = weekly.read_bytes().splitlines(keepends=True)
        (raw / weekly.name).write_bytes(b"".join(lines[:-3]))
        whole = timed_run(scratch)
        (raw / weekly.name).write_bytes(b"".join(lines))
        return timed_run(scratch), whole


if __name__ == "__main__":
    warnings.simplefilter("ignore", ms.MortstatsWarning)
    parser = hmd_parser(__doc__)
    parser.add_argument(
        "--weekly", type=Path, help="a folder of STMF files; by default, weekly beside the data"
    )
    parser.add_argument("--quick", action="store_true", help="leave out the timed runs")
    arguments = parser.parse_args()
    files = sorted((arguments.weekly or arguments.hmd.with_name("weekly")).glob("*stmfout.csv"))
    data = ms.read(arguments.hmd, *files)
    cases = [
        pair
        for population in data.values()
        for year in LAST_YEARS
        if population["male"].years[0] + 12 <= year <= population["male"].last_year
        for pair in errors(population, year)
    ]
    without, with_weeks = np.sqrt(np.mean(np.square(cases), axis=0))
    what = f"Three years short, {len(cases)} cases; without weeks {without:.2%}"
    show(what, f"{with_weeks:.2%}", "0.35%", with_weeks <= 0.0035)
    for code in (code for code in data if data[code].weekly):
        found = np.array(errors(data[code], 2019, data[code].weekly))
        what = f"{code}, real weeks of 2017-19; without them {found[0, 0]:+.2%}, {found[1, 0]:+.2%}"
        show(
            what,
            f"{found[0, 1]:+.2%}, {found[1, 1]:+.2%}",
            "0.5%",
            np.abs(found[:, 1]).max() <= 0.005,
        )
    if files and not arguments.quick:
        refresh, whole = refresh_over_run(arguments.hmd, files[-1])
        show(
            f"One new week ({refresh:.1f} s of {whole:.1f} s)",
            f"{refresh / whole:.2f}",
            "0.33",
            3 * refresh <= whole,
        )
    finish()
