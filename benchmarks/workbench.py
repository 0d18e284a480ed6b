"""The library's backtest: its speed, and the scores of the models that compete only when named."""

from harness import finish, hmd_parser, show

# isort: split
import time
import warnings

import numpy as np

import mortstats as ms
from mortstats.models.graduation.laws import LAWS

NEW_MODELS = ["m8", "plat_full", "p_spline", "functional", "product_ratio"]
MOST_SECONDS = 10


def scores(data):
    """Each model's scores over those of `lc`, on the forecasts that both could make."""
    table = ms.backtest(["lc", "outlook", *NEW_MODELS], data, sexes=["female", "male"])
    by_model = table.dropna(subset="origin").set_index(["model", "population", "sex", "origin"])
    figures = ["crps", "annuity_crps"]
    for model in ["lc", "outlook", *NEW_MODELS]:
        own = by_model.loc[model]
        ratios = np.exp(np.log(own[figures] / by_model.loc["lc"][figures]).mean())
        measured = f"{ratios.crps:.2f}; {ratios.annuity_crps:.2f}; {own.coverage_90.mean():.0%}"
        failed = own.crps.isna().sum()
        show(f"{model}: rates; annuities; covers ({failed} of {len(own)} failed)", measured)


def graduations(data):
    for law in LAWS:
        fits = [
            ms.graduate(data[code][sex].weighted(ms.DEFAULT_YEAR_WEIGHTS), law)
            for code in data
            for sex in ("female", "male")
        ]
        converged = sum(fit.statistics.converged for fit in fits)
        loose = sum(fit.std_errors.isna().any() for fit in fits)
        show(
            f"{law}: converged; with a parameter that is not fixed",
            f"{converged}; {loose} of {len(fits)}",
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", ms.MortstatsWarning)
    data = ms.read(hmd_parser(__doc__).parse_args().hmd)
    start = time.perf_counter()
    rows = len(ms.backtest("lc", data))
    taken = time.perf_counter() - start
    what = f"Lee–Carter on every population and sex, {rows} forecasts"
    show(what, f"{taken:.1f} s", f"{MOST_SECONDS} s", taken <= MOST_SECONDS)
    scores(data)
    graduations(data)
    finish()
