"""Each hand-written routine beside the library's, which must give the same answer."""

from harness import finish, hmd_parser, seconds, show

# isort: split
import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy import stats

import mortstats as ms
from mortstats.data.anomalies import detrended_windows
from mortstats.data.cohorts import cohort_dataset
from mortstats.models.cohort.filter import gompertz_lines
from mortstats.numerics.monte_carlo import moments, quantiles
from mortstats.report.rows import Rows


def compare(what, ours, library, tolerance, least=3):
    np.testing.assert_allclose(ours(), library(), rtol=tolerance, atol=1e-12, err_msg=what)
    ratio = seconds(library, 3) / seconds(ours)
    show(what, f"{ratio:.1f}x as fast", f"at least {least}x", ratio >= least)


def theil_sen(surface, size=21):
    years, logs = surface.years, np.log(surface.rates.sum(axis=0))

    def library():
        for at in range(len(years)):
            start = np.clip(at - size // 2, 0, len(years) - size)
            x, y = years[start : start + size] - years[at], logs[start : start + size]
            yield y - stats.theilslopes(y, x).slope * x

    compare(
        "Theil–Sen, against scipy",
        lambda: detrended_windows(years, logs, size),
        lambda: list(library()),
        1e-9,
    )


def gompertz(surface):
    cohorts = cohort_dataset(surface, 15, (60, 75))
    design = sm.add_constant(cohorts.years - cohorts.years.mean())

    def library():
        return [
            sm.GLM(deaths, design, sm.families.Poisson(), exposure=exposure).fit().params[1]
            for deaths, exposure in zip(cohorts.deaths.T, cohorts.exposure.T, strict=True)
        ]

    # Ours has a weak prior on the slope.
    compare(
        "Gompertz lines, against statsmodels", lambda: gompertz_lines(cohorts)[1], library, 1e-3
    )


def lee_yang(surface):
    age, year = (axis.ravel() for axis in np.indices(surface.m.shape))
    by_age, by_year = np.eye(age.max() + 1)[age], np.eye(year.max() + 1)[year]
    design = np.hstack([by_age, by_age * year[:, None], by_year[:, 2:]])
    counts = {"endog": surface.deaths.ravel(), "exposure": surface.exposure.ravel()}
    compare(
        "Lee–Yang, against statsmodels",
        lambda: ms.get_model("lee_yang").fit(surface).statistics.deviance,
        lambda: sm.GLM(exog=design, family=sm.families.Poisson(), **counts).fit().deviance,
        1e-6,
    )


def report_rows():
    columns = {f"figure_{number}": np.arange(114.0) for number in range(12)}
    columns |= {"population": np.full(114, "AUT", object), "model": np.arange(114) % 19}
    rows, frame = Rows("", columns), pd.DataFrame(columns)
    compare(
        "A report's rows, against pandas",
        lambda: [row["figure_0"] for row in rows.where(model=3)],
        lambda: [row["figure_0"] for row in frame[frame["model"] == 3].to_dict("records")],
        0,
    )


def simulation_summaries():
    samples = np.random.default_rng(0).uniform(size=(10_000, 3, 10))
    levels = [0.025, 0.5, 0.975]
    compare(
        "Quantiles of scenarios, against numpy",
        lambda: quantiles(samples, levels),
        lambda: np.quantile(samples, levels, axis=0),
        1e-12,
        least=1.5,
    )
    by_cell = samples.reshape(-1, 160)[:260]
    compare(
        "Means and variances of a backtest's cells, against numpy",
        lambda: moments(by_cell),
        lambda: (by_cell.mean(axis=-1), by_cell.var(axis=-1)),
        1e-12,
        least=1.5,
    )


if __name__ == "__main__":
    hmd = hmd_parser(__doc__).parse_args().hmd
    men = ms.read(hmd, populations=["GBRTENW"])["GBRTENW"]["male"].until(2019)
    theil_sen(men.select((55, 89)))
    gompertz(men)
    lee_yang(men.select((55, 89), (1990, 2019)))
    report_rows()
    simulation_summaries()
    finish()
