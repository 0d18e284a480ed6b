"""A whole run, looked at as an actuary would: tails, old ages, the sexes, and how stable it is."""

from harness import finish, hmd_parser, show

# isort: split
import tempfile
import warnings
from pathlib import Path

import numpy as np

import mortstats as ms

SEXES, LARGE_DEATHS, NORDIC = ("female", "male"), 100_000, ["DNK", "FIN", "NOR", "SWE"]
# Cohort life expectancy at 65 for women and men, by population and year: AG2022, IA|BE 2020, and the
# 2020-based projection of the Office for National Statistics.
OFFICIAL = {
    ("NLD", 2023): (23.27, 20.35),
    ("BEL", 2020): (23.14, 20.38),
    ("GBR_NP", 2020): (22.0, 19.7),
    ("GBR_NP", 2045): (24.1, 21.9),
}


def annuities(run):
    prices = run.table("prices").query("model == 'auto' and instrument == 'annuity_65'")
    return prices.set_index(["population", "sex"])


def fit_of(run, code, sex):
    return ms.load_fit(run.path / "fits" / f"{code}-{sex}.json")


def tails(run):
    prices = annuities(run)
    margins = prices.q995 / prices.value - 1
    median = margins.median()
    show("99.5% quantile over the mean: median", f"{median:.1%}", "5-11%", 0.05 <= median <= 0.11)
    silent = ((margins > 0.18) & ~prices.flag.str.contains("wide tail")).sum()
    most = f"{margins.max():.1%} ({' '.join(margins.idxmax())})"
    show("  most", most, "18%, or a reason", not silent)
    lifetimes = run.table("lifetimes")
    for what, column, limit in (("mean", "reach_110", 0.01), ("97.5%", "reach_110_q975", 0.05)):
        highest = lifetimes[column].max()
        show(
            f"Reaching 110 from 65: highest {what}",
            f"{highest:.2%}",
            f"{limit:.0%}",
            highest <= limit,
        )


def sexes(run):
    crossed, outside = [], []
    for code in run.manifest.sources:
        fits = [fit_of(run, code, sex) for sex in (*SEXES, "total")]
        women, men, both = (fit.central_rates(2070 - fit.last_year, (55, 95)) for fit in fits)
        if (men < women)[:, men[0] > women[0]].any():
            crossed.append(code)
        if ((both - women) * (both - men) > 0).any():
            outside.append(code)
    show("Men's rates fall below women's by 2070", " ".join(crossed) or "none", "none", not crossed)
    show(
        "  the total leaves the range of the two", " ".join(outside) or "none", "none", not outside
    )


def old_ages(run, data):
    """Against the deaths of the last five years before 2020, with no excess from the shock years."""
    ratios = {}
    for code, sex in ((code, sex) for code in data for sex in SEXES):
        surface = data[code][sex].until(2019)
        recent = surface.select((90, 104), (surface.last_year - 4, surface.last_year))
        if np.nansum(surface.deaths[:, -1]) >= LARGE_DEATHS:
            rates = fit_of(run, code, sex).central_rates(1, (90, 104))[0]
            ratios[f"{code} {sex}"] = rates @ recent.exposure.sum(axis=1) / recent.deaths.sum() - 1
    low, high = min(ratios, key=ratios.get), max(ratios, key=ratios.get)
    show(
        f"First-year rates at 90–104: {low}, {high}",
        f"{ratios[low]:+.1%}, {ratios[high]:+.1%}",
        "within 5%",
        max(-ratios[low], ratios[high]) <= 0.05,
    )


def official(run):
    for (code, year), published in OFFICIAL.items():
        fits = (fit_of(run, code, sex).rewound().as_of(year - 1) for sex in SEXES)
        ours = [ms.cohort_table(fit, 65).life_expectancy[0] for fit in fits]
        show(
            f"{code} cohort life expectancy at 65 in {year}, women / men",
            "{:.2f} / {:.2f}".format(*ours),
            "official {:.2f} / {:.2f}".format(*published),
        )


def stability(hmd, workspace, first):
    def moves(settings, other):
        values = (
            annuities(
                ms.run(hmd, workspace=workspace, workers=2, settings=settings | changed)
            ).value
            for changed in ({}, other)
        )
        return np.abs(np.divide(*values) - 1)

    dated = {"populations": NORDIC, "prices": {"valuation_year": 2023}}
    moved = moves(dated, {"last_year": 2022})
    met = moved.median() <= 0.015 and moved.max() <= 0.03
    show("Adding 2023: median, most", f"{moved.median():.2%}, {moved.max():.2%}", "1.5%, 3%", met)
    reseeded = ms.run(hmd, workspace=workspace, workers=2, settings={"seed": 1})
    moved = np.abs(annuities(reseeded).value / annuities(first).value - 1).max()
    show("Another seed moves the annuity: most", f"{moved:.3%}", "0.1%", moved <= 0.001)


def choices(hmd, workspace):
    """Add 2019 to the data of every population that has it, at one valuation date."""
    data = ms.read(hmd)
    codes = [code for code in data if data[code]["male"].last_year >= 2019]
    settings = {"populations": codes, "sexes": SEXES, "prices": {"valuation_year": 2019}}
    runs = [
        ms.run(hmd, workspace=workspace, workers=2, settings=settings | {"last_year": year})
        for year in (2018, 2019)
    ]

    def before_and_after(table, query, column):
        rows = (run.table(table).query(query).set_index(["population", "sex"]) for run in runs)
        before, after = (one[column] for one in rows)
        return before.align(after, join="inner")

    for what, *where in (
        ("the heaviest model", "selection", "selected", "model"),
        ("the verdict", "forecast_tests", "test == 'verdict'", "passes"),
        ("the best correlation structure", "forecast_correlations", "rank == 1", "structure"),
    ):
        before, after = before_and_after(*where)
        show(f"Adding 2019 changes {what}", f"{(before != after).sum()} of {len(before)}")
    half_lives = [
        [fit_of(run, code, "male").components[0].reaction.half_life for code in codes]
        for run in runs
    ]
    changed = np.exp(np.abs(np.log(np.divide(*half_lives)))) - 1
    show("  the half-life: median, most", f"{np.median(changed):.0%}, {changed.max():.0%}")
    moved = np.abs(annuities(runs[1]).value / annuities(runs[0]).value - 1)
    met = moved.median() <= 0.015 and moved.max() <= 0.03
    show("  the annuity: median, most", f"{moved.median():.2%}, {moved.max():.2%}", "1.5%, 3%", met)


if __name__ == "__main__":
    parser = hmd_parser(__doc__)
    parser.add_argument("--workspace", type=Path, help="keep the runs here")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ms.MortstatsWarning)
    with tempfile.TemporaryDirectory() as scratch:
        workspace = arguments.workspace or scratch
        whole = ms.run(arguments.hmd, workspace=workspace, workers=2)
        tails(whole)
        sexes(whole)
        old_ages(whole, ms.read(arguments.hmd))
        official(whole)
        stability(arguments.hmd, workspace, whole)
        choices(arguments.hmd, workspace)
    finish()
