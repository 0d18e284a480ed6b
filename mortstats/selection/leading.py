"""The pin `leading`: the diffusion that the cohort study chose, as it was tested."""

from mortstats.data.surface import Sex
from mortstats.errors import InsufficientData
from mortstats.models.surface import SurfaceModel
from mortstats.selection.candidates import Rules, candidate
from mortstats.selection.cohort_study.choice import leading_among, tested_contenders
from mortstats.selection.cohort_study.trials import studied_models


def leading_model(rules: Rules, sex: Sex) -> SurfaceModel:
    """Return the leading diffusion, with the years, cohorts and correlation of its longest trial."""
    studied = studied_models(rules.models)
    cases = [case for case in rules.cohort_cases.get(sex, ()) if case.model in studied]
    try:
        trial = leading_among(tested_contenders(cases))[0].longest
    except InsufficientData as error:
        raise InsufficientData(f"leading is pinned, but no diffusion was tested: {error}") from None
    return candidate(trial.model, rules.options).replace(
        history=len(trial.data.years),
        structure=trial.correlations[0].structure,
        tested_ages=tuple(trial.data.ages.tolist()),
    )
