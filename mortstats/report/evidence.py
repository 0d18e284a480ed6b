"""A population page's sections on the data and the cohort diffusions."""

import numpy as np

from mortstats import palette
from mortstats.report import charts
from mortstats.report.blocks import Block, Chart, Section, Text, grid, section
from mortstats.report.rows import Rows, Tables
from mortstats.report.words import name

MODEL = ("Model", "model", "name")
P_VALUES = (
    ("p, textbook", "p_value", "p", "p-value"),
    ("p, calibrated", "p_calibrated", "p", "p-value"),
)


def data_section(tables: Tables, *key: str) -> Section:
    about, improvement = tables("populations", *key).first(), None
    if len(rows := tables("improvements", *key)):
        improvement = Chart(
            "Yearly fall in death rates, smoothed. Diagonals are cohorts.",
            [rows.source],
            charts.figure(
                [charts.heat(rows, "year", "age", "improvement", "% a year", 5, 100)],
                "Calendar year",
                "Age (years)",
            ),
            wide=True,
        )
    summary = about and Text(
        f"Years {about['first_year']} to {about['last_year']}, ages {about['first_age']} to "
        f"{about['last_age']}, {'with' if about['has_counts'] else 'without'} deaths and exposures. The "
        f"cohort diffusions take the force of mortality from the {about['force_source']}."
    )
    status = tables("status", *key)
    anomalies = [
        ("Kind", "kind"),
        ("Year", "year", ".0f"),
        ("Born", "birth_year", ".0f"),
        ("Excess", "excess", "+.1%"),
        ("What", "description"),
    ]
    omissions = [
        ("Dataset", "dataset", "", "datasets"),
        MODEL,
        ("Born", "birth_year", "d"),
        ("Reason", "reason"),
    ]
    return section(
        "Data",
        summary or None,
        improvement,
        grid(
            "Wars, pandemics and suspect cohorts found in the data",
            tables("anomalies", *key),
            anomalies,
            folded=True,
        ),
        grid(
            "Cohorts left out of the tests",
            tables("cohort_omissions", *key),
            omissions,
            folded=True,
        ),
        grid(
            "What was skipped or failed",
            status.take(status["reason"] != ""),
            [("Step", "step", "step"), ("Outcome", "outcome"), ("Reason", "reason")],
            folded=True,
        ),
    )


def residual_section(tables: Tables, *key: str) -> Section:
    rows, lags = tables("chosen_residuals", *key), tables("chosen_autocorrelation", *key)
    chosen = tables("cohort_selection", *key).first(selected=True)
    if chosen is None:
        return section("")
    edge = [rows["normal_quantile"].min(), rows["normal_quantile"].max()]
    ends, bound = [0.5, lags["lag"].max() + 0.5], lags["bound"][0]
    return section(
        f"Residuals of the leading diffusion ({name(chosen['model']).removesuffix(' diffusion').lower()})",
        Chart(
            "Standardised residuals. White noise shows no stripes.",
            [rows.source],
            charts.figure(
                [charts.heat(rows, "year", "birth_year", "standardised", "standard deviations", 3)],
                "Calendar year",
                "Year of birth",
            ),
            wide=True,
        ),
        Chart(
            "Q–Q plot. Normal residuals lie on the line.",
            [rows.source],
            charts.figure(
                [
                    charts.line(edge, edge, "", palette.GREY, "dash"),
                    charts.line(rows["normal_quantile"], rows["standardised"], "", mode="markers"),
                ],
                "Normal quantile (standard deviations)",
                "Residual (standard deviations)",
            ),
        ),
        Chart(
            "Autocorrelation, one dot per cohort. About 95% lie between the lines for white noise.",
            [lags.source],
            charts.figure(
                [
                    charts.line(lags["lag"], lags["autocorrelation"], "", mode="markers"),
                    *(
                        charts.line(ends, [at, at], "", palette.GREY, "dash")
                        for at in (bound, -bound)
                    ),
                ],
                "Lag (years)",
                "Autocorrelation",
                yaxis={"range": [-1, 1]},
                xaxis={"dtick": 1},
            ),
        ),
    )


def verdict_section(tables: Tables, *key: str) -> Section:
    dataset = ("Dataset", "dataset", "", "datasets")
    parts = [
        MODEL,
        dataset,
        *((part.title(), part, ".0%", "variance") for part in ("sampling", "passing", "lasting")),
        ("σ", "sigma", "figure"),
    ]
    return section(
        "Tests of the cohort diffusions",
        *_verdicts(tables, *key),
        grid(
            "Where the variance of a year's change in the log rate comes from, over all years",
            tables("variance_parts", *key),
            parts,
            folded=True,
        ),
        grid(
            "Joint tests on the long dataset",
            tables("joint_tests", *key),
            [MODEL, ("Test", "test", "name"), ("Statistic", "statistic", "figure"), *P_VALUES],
            folded=True,
        ),
    )


def _verdicts(tables: Tables, *key: str) -> list[Block | None]:
    """One table gives the verdict. Where years are weighted, the paper's tests are only evidence."""
    weighted, every_year = tables("cohort_selection", *key), tables("verdicts", *key)
    leading = weighted.first(selected=True)
    paper = [
        MODEL,
        ("Dataset", "dataset", "", "datasets"),
        ("p, calibrated", "p_calibrated", "p", "p-value"),
        ("Cohorts", "cohorts", "d"),
        *(
            (name(test), f"rejected_{test}", "d")
            for test in ("shapiro_wilk", "ljung_box", "turning_point")
        ),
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
        grid("The verdicts, on the years that have weight", weighted, verdicts),
        grid(caption, every_year, paper, folded=True),
    ]


def _correlation_chart(rows: Rows, column: str, caption: str) -> Chart | None:
    if not len(rows):
        return None
    trace = charts.heat(rows, "other_birth_year", "birth_year", column, "correlation", 1)
    return Chart(caption, [rows.source], charts.figure([trace], "Year of birth", "Year of birth"))


def correlation_section(tables: Tables, *key: str) -> Section:
    cells = tables("chosen_correlation", *key)
    fits = tables("chosen_structures", *key)
    caption = "The structures behind the verdict, on the years that have weight, best first"
    structures = [
        MODEL,
        ("Dataset", "dataset"),
        ("Structure", "structure", "", "structure"),
        ("Level", "level", ".3f"),
        ("Shape", "shape", "figure"),
        ("BIC", "bic", ".1f", "bic"),
    ]
    if not len(fits):
        fits = tables("correlations", *key)
        fits = fits.take(np.equal(fits["rank"], 1))
        caption = "The best structure for each model and dataset, on every year"
        structures.append(("Least eigenvalue", "min_eigenvalue", ".3f"))
    pairs = [
        MODEL,
        ("Ages", "pair"),
        ("Observed", "observed", ".2f"),
        ("Hypothesis", "hypothesised", ".1f"),
        *P_VALUES,
    ]
    return section(
        "Correlation between cohorts",
        _correlation_chart(cells, "observed", "Observed correlation of the residuals."),
        _correlation_chart(cells, "fitted", "Fitted correlation."),
        grid(caption, fits, structures, folded=True),
        grid(
            "The paper's hypothesis: 0.3 between neighbours, 0 beyond",
            tables("correlation_tests", *key),
            pairs,
            folded=True,
        ),
    )
