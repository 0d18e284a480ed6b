"""A model or a step is one class and one line in its registry, and reaches the report."""

import pickle
from typing import ClassVar

import numpy as np
import pytest
from runs import make_workspace, run, tables

import mortstats as ms
from mortstats.findings import Findings
from mortstats.models.apc.model import AgePeriodCohortModel
from mortstats.models.apc.shape import Shape
from mortstats.models.registry import MODELS, Family, ModelEntry
from mortstats.pipeline.packing import pack, unpack
from mortstats.pipeline.steps.base import Output, Step
from mortstats.pipeline.steps.prices import PRICES
from mortstats.pipeline.steps.registry import STEPS
from mortstats.pipeline.steps.tables import TableSpec


class AgePeriod(AgePeriodCohortModel):
    name: ClassVar[str] = "age_period"
    shape: ClassVar[Shape] = Shape(static_age=True, fixed=(1,))


class SexGap(Step[None, float]):
    """It needs both sexes at once, and the value of an earlier step."""

    name = "sex-gap"
    stage = "price"
    needs = (PRICES,)
    tables: ClassVar = {"sex_gap": TableSpec("gap", caption="The annuity against the other sex's")}

    def options(self, settings, code):
        return None

    def compute(self, inputs):
        annuities = {sex: inputs.result_of(PRICES, sex)["annuity_65"].value for sex in inputs.sexes}
        outputs = {}
        for sex, annuity in annuities.items():
            gap, findings = 2 * annuity - sum(annuities.values()), Findings()
            findings.add("sex_gap", gap=gap)
            outputs[sex] = Output(gap, findings)
        return outputs


@pytest.fixture
def register():
    added = []

    def add(registry, entry):
        registry.append(entry)
        added.append((registry, entry))

    yield add
    for registry, entry in added:
        registry.remove(entry)


@pytest.fixture
def fresh(tmp_path):
    return make_workspace(tmp_path, ["SYN_LC"])


def page(outcome, name="populations/SYN_LC.html"):
    return (outcome.run_dir / name).read_text()


def test_a_model(register, fresh):
    register(
        MODELS, ModelEntry("age_period", "Age and period", Family.AGE_PERIOD_COHORT, AgePeriod, {})
    )
    outcome = run(
        fresh, settings={"models": ["lc", "age_period"], "pins": {"SYN_LC": "age_period"}}
    )
    assert "age_period" in tables(outcome.run_dir)["prices"]["model"].to_pylist()
    assert "Age and period" in page(outcome) and "Age and period" in page(outcome, "index.html")
    saved = ms.load_fit(outcome.run_dir / "fits" / "SYN_LC-male.json")
    assert [part.name for part in saved.components] == ["age_period"]


def test_a_step_that_sees_both_sexes(register, fresh):
    register(STEPS, SexGap())
    outcome = run(fresh, settings={"sexes": ["female", "male"]})
    stored = tables(outcome.run_dir)
    prices = stored["prices"].to_pandas().query("model == 'auto' and instrument == 'annuity_65'")
    gap = prices.value.iloc[0] - prices.value.iloc[1]
    assert stored["sex_gap"]["gap"].to_pylist() == pytest.approx([gap, -gap])
    assert "The annuity against the other sex" in page(outcome) and f"{gap:#.4g}" in page(outcome)
    assert stored["status"]["step"].to_pylist().count("sex-gap") == 2


def test_a_cached_value_holds_data_and_no_code():
    value = {"rates": np.arange(3.0), "curve": ms.Flat(annual=0.03)}
    again = unpack(pack(value))
    assert again["curve"] == value["curve"] and again["rates"].tolist() == [0, 1, 2]
    for code in (print, ms.run, SexGap):
        with pytest.raises(pickle.UnpicklingError, match="cannot hold"):
            unpack(pickle.dumps(code))
