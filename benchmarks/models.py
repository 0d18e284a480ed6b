"""Fits, simulation and bootstrap on one thread, beside pystmomo: ages 55–89 by 51 years.

Only times are compared, since pystmomo's APC and M7 results are wrong.
"""

from harness import finish, hmd_parser, seconds, show

# isort: split
import warnings
from functools import partial

import numpy as np
import pystmomo

import mortstats as ms

AGES = (55, 89)
FIT_TARGETS = {"lc": 3, "apc": 8, "cbd": 8, "m6": 8, "m7": 8, "plat": 8, "rh": 100}


def compare(what, ours, theirs, target_ms, count=1):
    our_time = seconds(ours, 15) * 1e3 / count
    peer = "no such model"
    if theirs is not None:
        taken = seconds(theirs, 3) * 1e3 / count
        peer = f"{taken:.0f} ms, {taken / our_time:.0f}x"
    show(
        f"{what} (pystmomo: {peer})", f"{our_time:.2f} ms", f"{target_ms} ms", our_time <= target_ms
    )


def main(path):
    warnings.simplefilter("ignore")
    data = ms.read(path)
    window = data["GBRTENW"]["male"].select(AGES, (1961, 2011))
    arrays = (window.deaths, window.exposure, window.ages, window.years)
    for name, target in FIT_TARGETS.items():
        peer = partial(getattr(pystmomo, name)().fit, *arrays) if hasattr(pystmomo, name) else None
        compare(f"Fit {name}", partial(ms.get_model(name).fit, window), peer, target)
    rng = np.random.default_rng(0)
    for name, target in (("lc", 80), ("m7", 150)):
        ours, theirs = ms.get_model(name).fit(window), getattr(pystmomo, name)().fit(*arrays)
        compare(
            f"5,000 paths x 50 years, {name}",
            partial(ours.simulate_rates, 50, 5000, rng),
            partial(pystmomo.simulate, theirs, 5000, 50),
            target,
        )
    compare(
        "Bootstrap replicate, lc",
        partial(ms.bootstrap, ms.get_model("lc"), window, 100, rng),
        partial(pystmomo.semiparametric_bootstrap, pystmomo.lc().fit(*arrays), 100),
        1.5,
        100,
    )
    times, fits = [], []
    for surface in (
        surface for population in data.values() for surface in population.period.values()
    ):
        years = (max(surface.years[0], surface.last_year - 50), surface.last_year)
        fit = partial(ms.get_model("rh", clip=3).fit, surface, ages=AGES, years=years)
        times.append(seconds(fit, 1) * 1e3)
        fits.append(fit().statistics)
    converged, held = (
        sum(statistics.converged for statistics in fits),
        sum("Hunt" in str(statistics.notes) for statistics in fits),
    )
    show(
        f"Renshaw–Haberman converged ({held} with the trend held)",
        f"{converged} of {len(fits)}",
        "all",
        converged == len(fits),
    )
    show("  its time, median and slowest", f"{np.median(times):.0f} ms, {max(times):.0f} ms")


if __name__ == "__main__":
    main(hmd_parser(__doc__).parse_args().hmd)
    finish()
