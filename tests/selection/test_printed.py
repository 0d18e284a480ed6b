"""What a run prints of its choice is true of what it prices."""

import re

import numpy as np
import pytest
from runs import make_workspace

import mortstats as ms
from mortstats.selection.checks import Check
from mortstats.selection.reasons import choice_in_words, model_in_words
from mortstats.selection.weights import Assessment, model_weights
from mortstats.wording import SEX_WORDS

pytestmark = pytest.mark.xdist_group("printed")


@pytest.fixture(scope="module")
def synthetic_run(tmp_path_factory):
    settings = {
        "sexes": ["female", "male", "total"],
        "models": ["outlook", "lc", "apc", "plat", "m7", "cohort_lognormal"],
        "prices": {"paths": 2000, "rival_paths": 1000},
    }
    workspace = make_workspace(tmp_path_factory.mktemp("printed"), ["SYN_APC", "SYN_LC"])
    return ms.run(workspace=workspace, settings=settings)


@pytest.fixture(scope="module")
def real_run(tmp_path_factory, shared):
    return ms.run(
        shared / "hmd" / "hmd-2024.zip",
        workspace=tmp_path_factory.mktemp("real"),
        settings={"populations": ["AUT", "CAN", "RUS", "USA"], "outlook": {"prior": 5}},
    )


@pytest.fixture(params=["synthetic_run", pytest.param("real_run", marks=pytest.mark.slow)])
def run(request):
    return request.getfixturevalue(request.param)


def test_every_price_is_the_mean_of_its_parts_by_the_printed_weights(run):
    weights = run.table("selection").query("weight > 0")[["population", "sex", "model", "weight"]]
    assert weights.query("model != 'outlook'").weight.max() > 0.05
    prices = run.table("prices")
    keys = ["population", "sex", "instrument"]
    parts = prices.merge(weights).eval("value = value * weight\nstd_error = std_error * weight")
    expected = parts.groupby(keys)[["value", "std_error"]].sum()
    auto = prices.query("model == 'auto'").set_index(keys)
    errors = (auto.value - expected.value) / np.hypot(auto.std_error, expected.std_error)
    assert errors.notna().all() and errors.abs().max() < 4


def test_a_reason_quotes_the_figure_of_the_sex_that_it_names(run):
    table = run.table("selection").set_index(["population", "model", "sex"])
    sexes = {words: sex for sex, words in SEX_WORDS.items()}
    patterns = {
        "reach_110": r"([\d.]+)% of those aged 65 reach 110",
        "most_improvement": r"fall by up to ([\d.]+)% a year",
        "tail_margin": r"quantile is (\d+)% above the mean",
    }
    quoted = 0
    for (population, model, _), reason in table.reason.items():
        for column, pattern in patterns.items():
            for figure, words in re.findall(pattern + r"(?: for (women|men))?", reason):
                stored = 100 * table.loc[(population, model, sexes[words]), column]
                assert figure == f"{stored:.{len(figure.partition('.')[2])}f}"
                quoted += 1
    assert quoted


def test_a_fault_of_both_sexes_is_quoted_for_the_readers_own():
    checks = (Check("old age", 0, "9% reach 110", "female"), Check("old age", 0, "2% do", "male"))
    verdict = Assessment("m7", checks, 1.0)
    assert verdict.seen_from("female").failures() == ["9% reach 110 for women"]
    assert verdict.seen_from("male").failures() == ["2% do for men"]


def test_the_table_of_structures_is_the_one_behind_the_verdict(run):
    structures = run.table("chosen_structures").set_index(["population", "sex", "rank"])
    for row in run.table("cohort_selection").query("selected").itertuples():
        best, second = (structures.loc[row.population, row.sex, rank] for rank in (1, 2))
        assert (best.model, best.dataset, best.structure) == (row.model, row.dataset, row.structure)
        assert (
            f"the {best.structure} correlation has the lowest BIC, {second.bic - best.bic:.1f} "
            f"below the {second.structure} one"
        ) in row.reason
        page = (run.path / "populations" / f"{row.population}.html").read_text()
        table = page.partition("The structures behind the verdict")[2]
        assert f"{best.bic:.1f}".lstrip("-") in table


@pytest.mark.parametrize("kind", ["tail", "trend"])
def test_a_doubt_costs_the_outlook_and_a_rival_alike_and_makes_neither_unsound(kind):
    def rivals_weight(ours, theirs, prior):
        credits = {"outlook": ours, "lc": theirs}
        rows = [
            Assessment(name, (Check(kind, credits[name], "it is odd"),), 1.0) for name in credits
        ]
        return model_weights(rows, 6, prior)["lc"]

    assert rivals_weight(0, 1, 50) > rivals_weight(0.5, 1, 50) > rivals_weight(1, 1, 50)
    for credit in (0, 0.5, 1):
        assert rivals_weight(credit, 1, 1) == pytest.approx(1 - rivals_weight(1, credit, 1))
    doubted = Assessment("outlook", (Check(kind, 0, "it is odd"),), 1.0, weight=1.0)
    assert "leads although it is odd" in choice_in_words([doubted], 6, 50)
    assert not doubted.faults and "counts for less, as it is odd" in model_in_words(doubted)


def test_an_unsound_outlook_has_no_weight_whatever_its_head_start():
    unsound = Assessment("outlook", (Check("basic", 0, "it is unfit"),), 0.5)
    assert model_weights([unsound, Assessment("lc", (), 1.0)], 6, prior=1000) == {"lc": 1}


def test_the_weights_without_the_head_start_are_those_of_a_run_that_has_none(synthetic_run):
    settings = {
        "models": list(synthetic_run.table("selection").model.unique()),
        "sexes": ["female", "male", "total"],
        "outlook": {"prior": 1},
        "prices": {"paths": 4000},
    }
    level = ms.run(workspace=synthetic_run.path.parents[1], settings=settings)
    keys = ["population", "sex", "model"]
    shown, real = (
        run.table("selection").set_index(keys).sort_index() for run in (synthetic_run, level)
    )
    np.testing.assert_allclose(shown.weight_without_prior, real.weight, atol=1e-12)
    assert (shown.weight != real.weight).any()
    assert shown.query("selected").reason.str.contains("odds of 50 to 1").all()
    stated = synthetic_run.table("alternatives").query("model == 'without_prior'")
    both = stated.merge(
        level.table("prices").query("model == 'auto' and instrument == 'annuity_65'"),
        on=["population", "sex", "instrument"],
    )
    assert len(both) == 6
    np.testing.assert_allclose(both.value_x, both.value_y, rtol=2e-3)
