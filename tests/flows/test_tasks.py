"""The tasks that a user's flow can call, here without Prefect's engine."""

import pytest

import mortstats as ms
from mortstats.pipeline.steps.registry import STEPS
from mortstats_flows import tasks


def test_every_step_has_a_task():
    names = {
        getattr(member, "name", None) for member in vars(tasks).values() if hasattr(member, "fn")
    }
    assert names == {"ingest", *(step.name for step in STEPS), "report"}


def test_a_step_out_of_turn_is_refused(workspace):
    with tasks.started(ms.Request(workspace=workspace, settings={"until": "diagnose"})) as run:
        population = tasks.ingest.fn(run)["SYN_LC"]
        with pytest.raises(ms.InputError, match="residuals needs the result of cohort-datasets"):
            tasks.residuals.fn(run, population)
        with pytest.raises(
            ms.InputError, match="no step prices for SYN_LC; see the setting `until`"
        ):
            tasks.prices.fn(run, population)
        with pytest.raises(ms.InputError, match="no rows for 'prices'"):
            tasks.cohorts.fn(run, population).table("prices")
