"""Size and power of the cohort tests, and recovery of the filtered σ, on synthetic cohorts.

With HMD data: how often Ljung–Box rejects the plain and the filtered model on 20 countries.
"""

from harness import PAPER_COUNTRIES, finish, hmd_parser, show

# isort: split
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import mortstats as ms
from mortstats.data import Surface, read
from mortstats.data.synthetic import TRUTHS
from mortstats.diagnostics.verdict import fits_paper_rule
from mortstats.diagnostics.white_noise import joint_tests, series_tests
from mortstats.models.cohort.law import DIFFUSIONS, Transition
from mortstats.selection.cohort_study.datasets import CohortOptions, study_datasets
from mortstats.selection.cohort_study.trials import extract_residuals, fit_correlations, run_tests

SIGMAS = {0.0: 4e-5, 0.5: 1e-3, 1.0: 0.02}
AGES, YEARS = np.arange(24, 76), np.arange(1980, 2020)


def true_surface(model, correlation, rng):
    """Cohorts that follow `model`. A filtered one is seen through 300,000 lives an age."""
    beta, filtered = DIFFUSIONS[model]
    force = np.empty((len(AGES), len(YEARS)))
    force[:, 0] = 1e-3 * np.exp(0.075 * (AGES - AGES[0]))
    force[0] = force[0, 0]

    def shocks():
        separate = rng.standard_normal(len(AGES) - 1)
        return np.sqrt(correlation) * rng.standard_normal() + np.sqrt(1 - correlation) * separate

    for year in range(1, len(YEARS)):
        force[1:, year] = Transition.of(beta, 0.075, SIGMAS[beta], 1.0).advance(
            force[:-1, year - 1], shocks()
        )
    if not filtered:
        return Surface.from_arrays(AGES, YEARS, m=force)
    force[1:] *= np.exp(0.01 * np.transpose([shocks() for _ in YEARS]))
    exposure = np.full_like(force, 3e5)
    return Surface.from_arrays(AGES, YEARS, deaths=rng.poisson(force * exposure), exposure=exposure)


def study(surface, model):
    options = CohortOptions()
    residuals = extract_residuals(
        study_datasets(surface, options, weighted=False), [model], options
    )
    return fit_correlations(run_tests(residuals, None))


def size(countries):
    for model in (
        "cohort_gaussian",
        "cohort_sqrt",
        "cohort_lognormal",
        "cohort_lognormal_filtered",
    ):
        for correlation in (0.0, 0.3, 0.6):
            rng = np.random.default_rng(1)
            trials = {"short": [], "long": []}
            for _ in range(countries):
                for trial in study(true_surface(model, correlation, rng), model):
                    rejected = not trial.verdict.passed[0], not fits_paper_rule(trial.tests)
                    trials[trial.dataset].append((*rejected, trial.estimates.sigma[0]))
            for dataset, rows in trials.items():
                ours, paper, _ = np.mean(rows, axis=0)
                what = f"{model}, {dataset}, correlation {correlation}"
                show(
                    f"Rejected: {what}",
                    f"{ours:.1%} (paper {paper:.0%})",
                    "3.5-6.5%",
                    0.035 <= ours <= 0.065,
                )
                if DIFFUSIONS[model].filtered:
                    ratio = np.median(rows, axis=0)[2] / SIGMAS[1.0]
                    show(
                        "  median σ over the true σ",
                        f"{ratio:.2f}",
                        "0.85-1.15",
                        abs(ratio - 1) <= 0.15,
                    )


def power(draws=4000):
    rng = np.random.default_rng(2)
    for n in (14, 39):
        white = rng.standard_normal((n + 20, 3 * draws))
        auto = white.copy()
        for t in range(1, len(auto)):
            auto[t] += 0.5 * auto[t - 1]
        outlier = white[:n].copy()
        outlier[n // 2] += 4
        alternatives = {
            "white noise": white[:n],
            "AR(1) 0.5": auto[-n:],
            "MA(1), lag-1 correlation -0.3": white[1 : n + 1] - white[:n] / 3,
            "t, 3 degrees of freedom": rng.standard_t(3, (n, 3 * draws)),
            "one 4 sigma shock": outlier,
        }
        for name, series in alternatives.items():
            rates = [np.mean(~test.passed) for test in series_tests(series)]
            if n == 39:
                panels = np.split(series, draws, axis=1)
                rates += list(
                    np.mean([[~t.passed[0] for t in joint_tests(p)] for p in panels], axis=0)
                )
            show(f"Power, n = {n}, {name}", " ".join(f"{rate:.0%}" for rate in rates))


def ruled_out(seed):
    code = ("SYN_LC", "SYN_CBD", "SYN_APC")[seed % 3]
    table = ms.select(ms.synthetic_population(code, seed=seed)["male"]).table.set_index("model")
    return table.ruled_out[TRUTHS[code].model]


def ruling_out(countries=300):
    with ProcessPoolExecutor() as pool:
        share = np.mean(list(pool.map(ruled_out, range(countries))))
    show("The backtests rule out the true model", f"{share:.1%}", "at most 6.5%", share <= 0.065)


def real(path):
    data = read(path, populations=PAPER_COUNTRIES)
    for model in ("cohort_lognormal", "cohort_lognormal_filtered"):
        p_values = [
            trial.tests[1].p_value
            for population in data.values()
            for trial in study(population["male"].until(2019), model)
            if trial.dataset == "long"
        ]
        share = np.mean(np.concatenate(p_values) < 0.05)
        target = ("at most 12%", share <= 0.12) if DIFFUSIONS[model].filtered else ()
        show(f"Ljung–Box rejects, males, long, {model}", f"{share:.1%}", *target)


if __name__ == "__main__":
    parser = hmd_parser(__doc__)
    parser.add_argument("--countries", type=int, default=3000, help="simulated per setting")
    arguments = parser.parse_args()
    real(arguments.hmd)
    print("Power: Shapiro–Wilk, Ljung–Box, turning point; then the three joint tests, 3 series")
    power()
    size(arguments.countries)
    ruling_out()
    finish()
