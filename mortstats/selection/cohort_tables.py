"""The cohort study of one population and sex, as tables."""

import numpy as np

from mortstats.arguments import checked
from mortstats.data.surface import Surface
from mortstats.diagnostics.correlation import hypothesised_matrix, paper_hypothesis
from mortstats.diagnostics.result import LEVEL, HypothesisTest
from mortstats.diagnostics.verdict import allowed_rejections, fits_paper_rule
from mortstats.diagnostics.white_noise import joint_tests
from mortstats.errors import InputError, InsufficientData
from mortstats.findings import Findings
from mortstats.records import FloatArray
from mortstats.selection.cohort_study import COHORT_MODELS, CohortOptions, Trial, run_trials
from mortstats.wording import spans


@checked
def diagnose(
    surface: Surface, options: CohortOptions | None = None, models: tuple[str, ...] = COHORT_MODELS
) -> Findings:
    """Fit, test and judge the cohort diffusions on every year of the data, as the paper does."""
    surface.require_period("the cohort study")
    if not models or not set(models) <= set(COHORT_MODELS):
        raise InputError(f"models must be among the cohort diffusions: {', '.join(COHORT_MODELS)}")
    options = options or CohortOptions()
    found = Findings()
    for attempt in run_trials(surface, options, models):
        key = {"dataset": attempt.dataset, "model": attempt.model}
        if omitted := attempt.omitted:
            found.add(
                "cohort_omissions", **key, birth_year=list(omitted), reason=list(omitted.values())
            )
        if attempt.trial is None:
            found.skip(f"diagnose/{attempt.dataset}/{attempt.model}", attempt.reason)
            continue
        if omitted:
            born = max(omitted)
            reason = (
                f"the cohorts of {spans(omitted)} are omitted; that of {born} has {omitted[born]}"
            )
            found.skip(f"diagnose/{attempt.dataset}/{attempt.model}/cohorts", reason)
        _add_estimates(found, attempt.trial)
        _add_tests(found, attempt.trial, len(omitted))
        _add_correlations(found, attempt.trial)
        if attempt.dataset == "long":
            try:
                _add_joint_tests(found, attempt.trial, options)
            except InsufficientData as error:
                found.skip(f"diagnose/joint/{attempt.model}", error)
    return found


def outcome_columns(test: HypothesisTest) -> dict[str, FloatArray]:
    return {"statistic": test.statistic, "p_value": test.p_value, "p_calibrated": test.p_calibrated}


def _add_estimates(found: Findings, trial: Trial) -> None:
    key = {"dataset": trial.dataset, "model": trial.model}
    born, fit = trial.data.birth_years, trial.estimates
    found.add(
        "cohort_parameters", **key, birth_year=born, a=fit.a, sigma=fit.sigma, mu0=fit.mu0,
        loglik=fit.loglik,
    )  # fmt: skip
    found.add(
        "cohort_residuals",
        **key,
        birth_year=born[:, None],
        year=fit.years,
        residual=fit.residuals.T,
    )
    if fit.variance_parts:
        variance = sum(fit.variance_parts)
        sampling, passing, lasting = (part / variance for part in fit.variance_parts)
        found.add(
            "variance_parts", **key, variance=variance, sampling=sampling, passing=passing,
            lasting=lasting, sigma=fit.sigma[0], passing_sigma=fit.passing_sigma,
        )  # fmt: skip


def _add_tests(found: Findings, trial: Trial, omitted: int) -> None:
    key = {"dataset": trial.dataset, "model": trial.model}
    born = trial.data.birth_years
    for test in trial.tests:
        found.add("cohort_tests", **key, birth_year=born, test=test.name, **outcome_columns(test))
    found.add(
        "verdicts",
        **key,
        fits_paper_rule=fits_paper_rule(trial.tests),
        p_calibrated=trial.verdict.p_calibrated,
        fits_calibrated=trial.verdict.passed,
        statistic=trial.verdict.statistic,
        cohorts=len(born),
        omitted=omitted,
        allowed_rejections=allowed_rejections(len(born)),
        **{f"rejected_{test.name}": (test.p_value < LEVEL).sum() for test in trial.tests},
    )


def _add_correlations(found: Findings, trial: Trial) -> None:
    for rank, fit in enumerate(trial.correlations, start=1):
        found.add(
            "correlations", dataset=trial.dataset, model=trial.model, structure=fit.structure,
            level=fit.level, shape=fit.shape, npar=fit.npar, loglik=fit.loglik, bic=fit.bic,
            rank=None if fit.bic is None else rank,
            min_eigenvalue=np.linalg.eigvalsh(fit.matrix)[0],
        )  # fmt: skip


def _add_joint_tests(found: Findings, trial: Trial, options: CohortOptions) -> None:
    chosen = trial.positions(options.joint_ages)
    residuals = trial.estimates.residuals[:, chosen]
    for test in joint_tests(residuals, trial.estimates.growth):
        found.add("joint_tests", model=trial.model, test=test.name, **outcome_columns(test))
    pairs, together = paper_hypothesis(residuals)
    first, second = np.triu_indices(len(chosen), 1)
    ages = trial.data.ages[chosen]
    found.add(
        "correlation_tests",
        model=trial.model,
        pair=[f"{ages[i]}-{ages[j]}" for i, j in zip(first, second, strict=True)],
        observed=np.asarray(np.corrcoef(residuals.T))[first, second],
        hypothesised=hypothesised_matrix(len(chosen))[first, second],
        **outcome_columns(pairs),
    )
    found.add(
        "correlation_tests", model=trial.model, pair="all", observed=None, hypothesised=None,
        **outcome_columns(together),
    )  # fmt: skip
