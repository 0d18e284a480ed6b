from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import mortstats as ms
from mortstats.selection.cohort_study import trials
from mortstats.selection.cohort_study.choice import choose_cohort_model
from mortstats.selection.cohort_study.datasets import study_datasets

PLAIN = ("cohort_gaussian", "cohort_sqrt", "cohort_lognormal")


def choose(surface):
    options = ms.CohortOptions()
    datasets = study_datasets(surface, options, weighted=True)
    residuals = trials.extract_residuals(datasets, trials.COHORT_MODELS, options)
    cases = trials.fit_correlations(trials.run_tests(residuals, None))
    choice = choose_cohort_model(cases, options.joint_ages)
    return choice.findings(), choice.groups


def test_agrees_with_the_reference_values(shared, hmd):
    cohorts, joint = (
        pd.read_csv(shared / "reference" / name) for name in ("cohort_tests.csv", "joint_tests.csv")
    )
    keys = ["dataset", "model", "birth_year"]
    for (code, sex, year), expected in cohorts.groupby(["population", "sex", "last_year"]):
        study = ms.diagnose(hmd(code)[sex].until(year), models=PLAIN)
        ours = study["cohort_tests"].pivot(index=keys, columns="test", values="p_value")
        ours = ours.join(study["cohort_parameters"].set_index(keys))
        expected = expected.set_index(keys).iloc[:, 3:]
        assert len(ours) == len(expected)
        np.testing.assert_allclose(ours.loc[expected.index, expected.columns], expected, rtol=1e-6)
        expected = joint[joint.population == code].set_index("model").iloc[:, 3:]
        ours = study["joint_tests"].pivot(index="model", columns="test", values="p_value")
        np.testing.assert_allclose(ours.loc[expected.index, expected.columns], expected, rtol=1e-6)


@pytest.mark.parametrize("code", ["ISL", "LUX", "NZL_MA", "KOR"])
def test_awkward_populations_give_reasons_and_no_nan(hmd, code):
    study = ms.diagnose(hmd(code)["female"])
    assert study.status and all(row.reason for row in study.status)
    assert study["cohort_omissions"].reason.str.len().min() > 5
    verdicts = study["verdicts"]
    assert set(verdicts.cohorts + verdicts.omitted) <= {12, 37}
    assert study["cohort_tests"][["p_value", "p_calibrated"]].notna().all(
        axis=None
    ) and verdicts.notna().all(axis=None)


def test_every_dataset_size_is_a_setting(synthetic):
    options = ms.CohortOptions(
        short_years=10, short_ages=(50, 54), long_years=20, long_ages=(60, 65), joint_ages=(61, 62)
    )
    study = ms.diagnose(synthetic("SYN_GBM")["male"], options, PLAIN[2:])
    assert study["cohort_residuals"].groupby("dataset").size().to_dict() == {
        "long": 19 * 6,
        "short": 9 * 5,
    }
    assert study["correlation_tests"].pair.tolist() == ["61-62", "all"]
    strict = ms.diagnose(
        synthetic("SYN_GBM")["male"],
        ms.CohortOptions(min_expected_deaths=1e9),
        ["cohort_sqrt_filtered"],
    )
    assert "deaths expected" in strict.status[0].reason


def test_without_counts_the_filtered_models_are_a_recorded_skip(synthetic):
    full = synthetic("SYN_GBM")["male"]
    study = ms.diagnose(ms.Surface.from_arrays(full.ages, full.years, q=full.q))
    assert set(study["verdicts"].model) == set(PLAIN)
    assert [row.reason for row in study.status] == [
        "the filtered models need deaths and exposures"
    ] * 6


def test_constant_rates_are_not_a_pass(synthetic):
    full = synthetic("SYN_GBM")["male"]
    study = ms.diagnose(
        ms.Surface.from_arrays(full.ages, full.years, m=np.full_like(full.m, 0.01)), models=PLAIN
    )
    assert "verdicts" not in study.names and "not testable" in study.status[0].reason


def test_the_choice_finds_the_generating_beta_and_its_variance_parts(synthetic):
    surface = synthetic("SYN_GBM")["male"]
    study, groups = choose(surface)
    chosen = study["cohort_selection"].query("selected").iloc[0]
    assert (chosen.model, chosen.structure, chosen.fits) == (
        "cohort_lognormal_filtered",
        "equal",
        True,
    )
    assert groups[0].laws[0].sigma == pytest.approx(0.03, rel=0.2)
    parts = ms.diagnose(surface)["variance_parts"]
    np.testing.assert_allclose(parts[["sampling", "passing", "lasting"]].sum(axis=1), 1)


def test_when_nothing_fits_it_says_so_unless_the_shock_has_no_weight(synthetic):
    calm = synthetic("SYN_GBM")["male"]
    factor = np.where(calm.years == 2012, 2, 1)
    shocked = replace(
        calm, deaths=calm.deaths * factor, q=np.where(factor > 1, 1 - (1 - calm.q) ** 2, calm.q)
    )
    study, groups = choose(shocked)
    assert (
        study["cohort_selection"]
        .query("selected")
        .reason.item()
        .startswith("No cohort diffusion fits")
    )
    assert groups[0].rejected
    assert choose(shocked.weighted({2012: 0}))[1] == choose(calm.weighted({2012: 0}))[1]
