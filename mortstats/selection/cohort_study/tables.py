"""The cohort study of one population and sex, as tables."""

from collections.abc import Sequence

import numpy as np

from mortstats.arguments import as_names, checked
from mortstats.data.surface import Surface
from mortstats.diagnostics.correlation import hypothesised_matrix, paper_hypothesis
from mortstats.diagnostics.result import SIGNIFICANCE
from mortstats.diagnostics.verdict import allowed_rejections, fits_paper_rule
from mortstats.errors import InputError
from mortstats.findings import Findings
from mortstats.records import Span
from mortstats.selection.cohort_study.datasets import CohortOptions, study_datasets
from mortstats.selection.cohort_study.trials import (
    COHORT_MODELS,
    Estimated,
    Judged,
    Skipped,
    Tested,
    extract_residuals,
    fit_correlations,
    run_tests,
)
from mortstats.wording import spans, suggestion


@checked
def diagnose(
    surface: Surface,
    options: CohortOptions | None = None,
    models: str | Sequence[str] = COHORT_MODELS,
) -> Findings:
    """Test whether each cohort's force of mortality follows a diffusion.

    Each model says that, along a year of birth::

        dμ = a·μ dt + σ·μ^β dW

    Its residuals should then be normal white noise. Each cohort gets the Shapiro–Wilk, Ljung–Box
    and turning-point tests, and each dataset one verdict. As in the paper, every year counts,
    whatever its weight.

    Parameters
    ----------
    surface : Surface
        A period table.
    options : CohortOptions, optional
        The sizes of the datasets.
    models : str or list of str, optional
        Names of cohort diffusions. By default, all six.

    Returns
    -------
    Findings
        The tables of a run's diagnose step. Start with ``verdicts``.

    References
    ----------
    Iwanik (2007), Models for stochastic mortality, section 3.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_GBM")["male"]
    >>> verdicts = ms.diagnose(men, models="cohort_lognormal_filtered")["verdicts"]
    >>> verdicts[["dataset", "cohorts", "fits_calibrated"]]
      dataset  cohorts  fits_calibrated
    0   short       37             True
    1    long       12             True
    """
    surface.require_period("the cohort study")
    models = as_names(models)
    unknown = [name for name in models if name not in COHORT_MODELS]
    if unknown or not models:
        hint = suggestion(unknown[0], COHORT_MODELS) if unknown else ""
        raise InputError(
            f"models must be among the cohort diffusions: {', '.join(COHORT_MODELS)}{hint}"
        )
    options = options or CohortOptions()
    estimated = extract_residuals(study_datasets(surface, options, weighted=False), models, options)
    tested = run_tests(estimated, options.joint_ages)
    findings = residual_tables(estimated)
    findings.extend(tables_of_tests(tested))
    findings.extend(correlation_tables(fit_correlations(tested), options.joint_ages))
    return findings


def residual_tables(cases: Sequence[Estimated | Skipped]) -> Findings:
    findings = Findings()
    for case in cases:
        if case.omitted:
            born = list(case.omitted)
            reasons = list(case.omitted.values())
            findings.add("cohort_omissions", **case.key, birth_year=born, reason=reasons)
        if isinstance(case, Estimated):
            _add_estimates(findings, case)
    return findings


def _add_estimates(findings: Findings, case: Estimated) -> None:
    born = case.data.birth_years
    fit = case.estimates
    parameters = {"a": fit.a, "sigma": fit.sigma, "mu0": fit.mu0, "loglik": fit.loglik}
    findings.add("cohort_parameters", **case.key, birth_year=born, **parameters)
    cells = {"birth_year": born[:, None], "year": fit.years}
    findings.add("cohort_residuals", **case.key, **cells, residual=fit.residuals.T)
    if fit.variance_parts:
        variance = sum(fit.variance_parts)
        sampling, passing, lasting = (part / variance for part in fit.variance_parts)
        findings.add(
            "variance_parts",
            **case.key,
            variance=variance,
            sampling=sampling,
            passing=passing,
            lasting=lasting,
            sigma=fit.sigma[0],
            passing_sigma=fit.passing_sigma,
        )


def tables_of_tests(cases: Sequence[Tested | Skipped]) -> Findings:
    """Tabulate the tests, with a status for whatever could not be tested."""
    findings = Findings()
    for case in cases:
        part = f"diagnose/{case.dataset}/{case.model}"
        if isinstance(case, Skipped):
            findings.skip(part, case.reason)
            continue
        if omitted := case.omitted:
            last = max(omitted)
            reason = (
                f"the cohorts of {spans(omitted)} are omitted; that of {last} has {omitted[last]}"
            )
            findings.skip(f"{part}/cohorts", reason)
        if case.why_no_joint:
            findings.skip(f"diagnose/joint/{case.model}", case.why_no_joint)
        born = case.data.birth_years
        for test in case.tests:
            findings.add(
                "cohort_tests", **case.key, birth_year=born, test=test.name, **test.columns
            )
        for test in case.joint:
            findings.add("joint_tests", model=case.model, test=test.name, **test.columns)
    return findings


def correlation_tables(cases: Sequence[Judged | Skipped], joint_ages: Span) -> Findings:
    findings = Findings()
    for case in cases:
        if isinstance(case, Skipped):
            continue
        _add_verdict(findings, case)
        for rank, fit in enumerate(case.correlations, start=1):
            findings.add(
                "correlations",
                **case.key,
                structure=fit.structure,
                level=fit.level,
                shape=fit.shape,
                npar=fit.npar,
                loglik=fit.loglik,
                bic=fit.bic,
                rank=None if fit.bic is None else rank,
                min_eigenvalue=np.linalg.eigvalsh(fit.matrix)[0],
            )
        if case.joint:
            _add_paper_hypothesis(findings, case, joint_ages)
    return findings


def _add_verdict(findings: Findings, case: Judged) -> None:
    cohorts = len(case.data.birth_years)
    findings.add(
        "verdicts",
        **case.key,
        fits_paper_rule=fits_paper_rule(case.tests),
        p_calibrated=case.verdict.p_calibrated,
        fits_calibrated=case.verdict.passed,
        statistic=case.verdict.statistic,
        cohorts=cohorts,
        omitted=len(case.omitted),
        allowed_rejections=allowed_rejections(cohorts),
        **{f"rejected_{test.name}": (test.p_value < SIGNIFICANCE).sum() for test in case.tests},
    )


def _add_paper_hypothesis(findings: Findings, case: Judged, joint_ages: Span) -> None:
    chosen = case.positions(joint_ages)
    residuals = case.estimates.residuals[:, chosen]
    ages = case.data.ages[chosen]
    pairs, together = paper_hypothesis(residuals)
    first, second = np.triu_indices(len(chosen), 1)
    findings.add(
        "correlation_tests",
        model=case.model,
        pair=[f"{ages[i]}-{ages[j]}" for i, j in zip(first, second, strict=True)],
        observed=np.asarray(np.corrcoef(residuals.T))[first, second],
        hypothesised=hypothesised_matrix(len(chosen))[first, second],
        **pairs.columns,
    )
    overall = {"pair": "all", "observed": None, "hypothesised": None}
    findings.add("correlation_tests", model=case.model, **overall, **together.columns)
