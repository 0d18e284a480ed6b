"""The pin `leading`: the diffusion that the cohort study chose, as it was tested."""

from mortstats.data.surface import Sex
from mortstats.models.surface import SurfaceModel
from mortstats.selection.candidates import Rules, candidate
from mortstats.selection.cohort_study.choice import choose_cohort_model
from mortstats.selection.cohort_study.datasets import CohortOptions
from mortstats.selection.cohort_study.trials import studied_models


def leading_model(rules: Rules, sex: Sex, options: CohortOptions) -> SurfaceModel:
    """Return the leading diffusion, with the years, cohorts and correlation of its longest trial."""
    studied = studied_models(rules.models)
    cases = [case for case in rules.cohort_cases.get(sex, ()) if case.model in studied]
    trial = choose_cohort_model(cases, options.joint_ages).chosen.longest
    return candidate(trial.model, rules.options).replace(
        history=len(trial.data.years),
        structure=trial.correlations[0].structure,
        tested_ages=tuple(trial.data.ages.tolist()),
    )
