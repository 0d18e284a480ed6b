"""How far the annuity moves when single ages are estimated from five-year groups."""

from harness import finish, hmd_parser, show

# isort: split
import warnings

import numpy as np

import mortstats as ms

TARGETS = {100: None, 90: 0.004, 85: 0.007}
"""By the open group's first age, the largest root mean square error."""
LAST_YEARS = (1999, 2009, 2019)


def in_groups(population, open_age):
    rows = (
        ms.Database({population.code: population})
        .to_frame()
        .query("sex != 'total' and year >= 1955")
    )
    first = np.where(rows["age"] < 5, rows["age"].clip(upper=1), rows["age"] // 5 * 5).clip(
        max=open_age
    )
    last = np.where(first < 5, 4 * first, first + 4)
    rows["age"] = [
        f"{a}+" if a == open_age else f"{a}-{b}" for a, b in zip(first, last, strict=True)
    ]
    summed = rows.groupby(["population", "sex", "year", "age"], as_index=False)[
        ["deaths", "exposure"]
    ].sum()
    return ms.read(summed)[population.code]


def annuities(population):
    """Return the annuity at 65 for each sex, from the data up to each of several years."""
    values = []
    for year in LAST_YEARS:
        surfaces = {sex: population[sex] for sex in ("female", "male")}
        if surfaces["male"].years[0] + 10 <= year <= surfaces["male"].last_year:
            fits = ms.Outlook().fit_population(
                {sex: one.until(year) for sex, one in surfaces.items()}
            )
            values += [
                ms.value(ms.LifeAnnuity(age=65), fit, 0.03, paths=2000).value
                for fit in fits.values()
            ]
    return np.array(values)


if __name__ == "__main__":
    warnings.simplefilter("ignore", ms.MortstatsWarning)
    data = ms.read(hmd_parser(__doc__).parse_args().hmd)
    whole = {code: annuities(population) for code, population in data.items()}
    for open_age, target in TARGETS.items():
        by_code = {
            code: annuities(in_groups(data[code], open_age)) / whole[code] - 1 for code in data
        }
        errors = np.concatenate(list(by_code.values()))
        size = np.sqrt(np.mean(errors**2))
        worst = max(by_code, key=lambda code: np.abs(by_code[code]).max(initial=0))
        what = f"Open at {open_age}: {len(errors)} cases, mean {errors.mean():+.2%}, "
        what += f"worst {np.abs(errors).max():.2%} ({worst})"
        show(
            what,
            f"{size:.2%}",
            f"{target:.1%}" if target else "none",
            target is None or size <= target,
        )
    finish()
