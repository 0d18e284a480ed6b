"""A population page's sections on the data and the cohort diffusions."""

import numpy as np

from mortstats.report import charts
from mortstats.report.blocks import (
    MODEL,
    STEP,
    Block,
    Section,
    Text,
    chart,
    folded_grid,
    grid,
    section,
)
from mortstats.report.residual_charts import (
    autocorrelation_plot,
    correlation_map,
    quantile_plot,
    residual_map,
)
from mortstats.report.rows import Tables
from mortstats.report.words import name

_TESTS = ("shapiro_wilk", "ljung_box", "turning_point")
_DATASET = ("Dataset", "dataset", "", "datasets")
_CORRELATIONS = {
    "observed": "The correlation between cohorts that the leading diffusion's residuals show.",
    "fitted": "The correlation that was fitted to them.",
}
P_VALUES = (
    ("p, textbook", "p_value", "p", "p-value"),
    ("p, calibrated", "p_calibrated", "p", "p-value"),
)
STRUCTURE = (
    ("Structure", "structure", "", "structure"),
    ("Level", "level", ".3f"),
    ("Shape", "shape", "figure"),
    ("BIC", "bic", ".1f", "bic"),
)


def data_section(tables: Tables, *key: str) -> Section:
    about = tables("populations", *key).first()
    improvement = None
    if len(rows := tables("improvements", *key)):
        caption = (
            "The yearly fall in death rates, smoothed. Each diagonal follows one year of birth."
        )
        heat = charts.heat(rows, "year", "age", "improvement", "% a year", 5, 100)
        improvement = chart(caption, rows, [heat], "Calendar year", "Age (years)", wide=True)
    summary = about and Text(
        f"The data cover the years {about['first_year']} to {about['last_year']} and the ages "
        f"{about['first_age']} to {about['last_age']}, {'with' if about['has_counts'] else 'without'} "
        f"deaths and exposures. The cohort diffusions take the force of mortality from the {about['force_source']}."
    )
    anomalies = [
        ("Kind", "kind"),
        ("Year", "year", ".0f"),
        ("Born", "birth_year", ".0f"),
        ("Excess", "excess", "+.1%"),
        ("What", "description"),
    ]
    omissions = [_DATASET, MODEL, ("Born", "birth_year", "d"), ("Reason", "reason")]
    return section(
        "Data",
        summary or None,
        improvement,
        folded_grid(
            "Wars, pandemics and suspect cohorts found in the data",
            tables("anomalies", *key),
            anomalies,
        ),
        folded_grid("Cohorts left out of the tests", tables("cohort_omissions", *key), omissions),
        folded_grid("What was skipped or failed", tables("status", *key).having("reason"), STEP),
    )


def residual_section(tables: Tables, *key: str) -> Section:
    chosen = tables("cohort_selection", *key).first(selected=True)
    if chosen is None:
        return section("")
    rows = tables("chosen_residuals", *key)
    return section(
        f"Residuals of the leading diffusion ({name(chosen['model']).removesuffix(' diffusion').lower()})",
        residual_map(rows, "standardised"),
        quantile_plot(rows, rows["standardised"]),
        autocorrelation_plot(tables("chosen_autocorrelation", *key)),
    )


def verdict_section(tables: Tables, *key: str) -> Section:
    parts = [
        MODEL,
        _DATASET,
        *((part.title(), part, ".0%", "variance") for part in ("sampling", "passing", "lasting")),
        ("σ", "sigma", "figure"),
    ]
    return section(
        "Tests of the cohort diffusions",
        _about_diffusions() if len(tables("verdicts", *key)) else None,
        *_verdicts(tables, *key),
        folded_grid(
            "Where the variance of a year's change in the log rate comes from, over all years",
            tables("variance_parts", *key),
            parts,
        ),
        folded_grid(
            "Joint tests on the long dataset",
            tables("joint_tests", *key),
            [MODEL, ("Test", "test", "name"), ("Statistic", "statistic", "figure"), *P_VALUES],
        ),
    )


def _about_diffusions() -> Text:
    return Text(
        "The sections from here on repeat the study of Iwanik (2007). It asks whether a cohort "
        "diffusion, a simple model that follows each year of birth apart, describes the past. "
        "A diffusion enters the prices above only if it has weight in the forecast.",
        link="terms.html#diffusion",
    )


def _verdicts(tables: Tables, *key: str) -> list[Block | None]:
    """Return the one grid of verdicts. Where years are weighted, the paper's tests follow as evidence."""
    weighted = tables("cohort_selection", *key)
    every_year = tables("verdicts", *key)
    leading = weighted.first(selected=True)
    paper = [
        MODEL,
        _DATASET,
        ("p, calibrated", "p_calibrated", "p", "p-value"),
        ("Cohorts", "cohorts", "d"),
        *((name(test), f"rejected_{test}", "d") for test in _TESTS),
        ("The paper allows", "allowed_rejections", "d"),
        ("Within that", "fits_paper_rule", "yes", "verdict"),
    ]
    caption = "The paper's tests on every year, shock years included: how many cohorts fail each"
    if leading is None:
        paper.insert(2, ("On this dataset", "fits_calibrated", "passes", "verdict"))
        return [grid(caption, every_year, paper)]
    verdicts = [
        MODEL,
        ("Verdict", "fits", "passes", "verdict"),
        ("p", "p_calibrated", "p", "p-value"),
        ("p, short dataset", "p_short", "p", "datasets"),
        ("p, long dataset", "p_long", "p"),
        ("Correlation", "structure", "", "structure"),
        ("Leads", "selected", "yes", "diffusion"),
    ]
    return [
        Text(leading["reason"], "" if leading["fits"] else "bad"),
        Text(
            "A diffusion is rejected if its p, which joins both datasets, is below 0.05. The p of "
            "one dataset alone may be lower, as one of two often is by chance."
        ),
        grid("The verdicts, on the years that have weight", weighted, verdicts),
        folded_grid(caption, every_year, paper),
    ]


def correlation_section(tables: Tables, *key: str) -> Section:
    cells = tables("chosen_correlation", *key)
    fits = tables("chosen_structures", *key)
    caption = "The structures behind the verdict, on the years that have weight, best first"
    structures = [MODEL, ("Dataset", "dataset"), *STRUCTURE]
    if not len(fits):
        fits = tables("correlations", *key)
        fits = fits.take(np.equal(fits["rank"], 1))
        caption = "The best structure for each model and dataset, on every year"
        structures.append(("Least eigenvalue", "min_eigenvalue", ".3f"))
    pairs = [
        ("Ages", "pair"),
        ("Observed", "observed", ".2f"),
        ("Hypothesis", "hypothesised", ".1f"),
    ]
    return section(
        "Correlation in the cohort diffusions",
        *(correlation_map(cells, *shown) for shown in _CORRELATIONS.items() if len(cells)),
        folded_grid(caption, fits, structures),
        folded_grid(
            "Tests of the paper's hypothesis that neighbouring cohorts correlate at 0.3, and others not at all",
            tables("correlation_tests", *key),
            [MODEL, *pairs, *P_VALUES],
        ),
    )
