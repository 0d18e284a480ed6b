"""The standard backtest: `auto` beside textbook Lee–Carter, out of sample.

Females and males, origins 1989 to 2009, cohorts aged 60, 70 and 80. The outcome is the log of the
sum of a cohort's next ten death rates; forecasts get Poisson noise at the actual exposures. The
selection is handed only the years up to each origin.
"""

from harness import PAPER_COUNTRIES, hmd_parser, show

# isort: split
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from mortstats.data import read
from mortstats.models.apc.named import LeeCarter
from mortstats.models.surface import cohort_diagonals
from mortstats.seeds import stream
from mortstats.selection.league.selection import select

AGES, PATHS = (55, 89), 2000


def case(surface, origin, cohorts, years):
    """[forecaster, measure, cohort]: CRPS, inside the 90% interval, and error."""
    past = surface.until(origin)
    future = surface.select(AGES, (origin + 1, origin + years))
    rates, exposure = (
        cohort_diagonals(cells.T, AGES[0], cohorts) for cells in (future.rates, future.exposure)
    )
    outcome = np.log(rates.sum(axis=1))
    chosen = select(past)
    textbook = LeeCarter().fit(past, ages=AGES, years=(max(origin - 29, past.years[0]), origin))
    rows = []
    for fit in (textbook, chosen.fit, chosen.fits[chosen.winner]):
        rng = stream(0, surface.label, origin, "standard backtest")
        deaths = rng.poisson(fit.simulate_cohorts(cohorts, years, PATHS, rng) * exposure)
        draws = np.sort(np.log((deaths / exposure).sum(axis=2)), axis=0)
        mean_gap = (2 * np.arange(PATHS) + 1 - PATHS) @ draws / PATHS**2
        low, high = np.quantile(draws, [0.05, 0.95], axis=0)
        crps = np.abs(draws - outcome).mean(axis=0) - mean_gap
        rows.append([crps, (low <= outcome) & (outcome <= high), draws.mean(axis=0) - outcome])
    return rows


def report(title, surfaces, origins, targets, cohorts=(60, 70, 80), years=10):
    cases = [
        (s, o) for s in surfaces for o in origins if s.years[0] + 19 <= o <= s.last_year - years
    ]
    with ProcessPoolExecutor() as pool:
        results = np.array(
            list(pool.map(partial(case, cohorts=cohorts, years=years), *zip(*cases, strict=True)))
        )
    means = results.mean(axis=(0, 3))
    print(f"{title}: {len(cases) * len(cohorts)} cases")
    for name, (crps, covered, bias) in zip(
        ("Lee–Carter", "auto", "the winner alone"), means, strict=True
    ):
        ratio, judged = crps / means[0, 0], targets and name == "auto"
        show(
            f"  {name}: 90% interval covers",
            f"{covered:.1%}",
            *(("87-93%", 0.87 <= covered <= 0.93) if judged else ()),
        )
        show(
            f"  {name}: CRPS (ratio), bias",
            f"{crps:.4f} ({ratio:.3f}) {bias:+.3f}",
            *(("at most 0.75", ratio <= 0.75) if judged else ()),
        )


if __name__ == "__main__":
    parser = hmd_parser(__doc__)
    parser.add_argument("--sets", nargs="+", default=["standard", "other", "earlier", "long"])
    arguments = parser.parse_args()
    data = read(arguments.hmd)
    surfaces = [data[code][sex] for code in data for sex in ("female", "male")]
    standard = [surface for surface in surfaces if surface.population in PAPER_COUNTRIES]
    others = [surface for surface in surfaces if surface not in standard]
    sets = {
        "standard": ("The paper's 20 countries", standard, range(1989, 2010, 5), True),
        "other": ("All other populations", others, range(1989, 2010, 5), False),
        "earlier": ("All populations, origins 1974 and 1984", surfaces, (1974, 1984), False),
        "long": ("All populations, 25 years from age 65", surfaces, (1974, 1994), False, (65,), 25),
    }
    for name in arguments.sets:
        report(*sets[name])
