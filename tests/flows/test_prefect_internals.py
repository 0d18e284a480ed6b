"""If one of these fails after an upgrade of Prefect, flows/prefect_internals.py is the one place to mend."""

import ast
import importlib.util
import inspect
import re
from pathlib import Path

import pytest

import mortstats_flows
from mortstats_flows import environment, prefect_internals

FLOWS = Path(mortstats_flows.__file__).parent
PREFECT = Path(importlib.util.find_spec("prefect").origin).parent
DOCUMENTED = (
    r"prefect(\.(artifacts|blocks\.(abstract|core|system)|cache_policies|client\.schemas\.\w+|events"
    r"|exceptions|schedules|settings|states|types\.entrypoint))?"
)


def test_the_server_is_built_and_switched_as_we_expect():
    module, factory = prefect_internals.SERVER_FACTORY.split(":")
    source = PREFECT.parent.joinpath(*module.split(".")).with_suffix(".py").read_text()
    assert f"def {factory}(" in source, "Prefect's server has moved"
    for switch in (prefect_internals.SERVER_IS_FINAL, prefect_internals.SERVER_IS_TEMPORARY):
        assert switch in source, f"Prefect's server no longer reads {switch}"


def test_logs_and_events_can_be_drained():
    prefect_internals.send_waiting_logs_and_events()
    from prefect.events.worker import EventsWorker

    assert "timeout" in inspect.signature(EventsWorker.drain_all).parameters


def test_a_block_loads_without_a_coroutine():
    assert "_sync" in (PREFECT / "_internal" / "compatibility" / "async_dispatch.py").read_text()


def test_a_task_runner_opens_outside_a_flow():
    threads = prefect_internals.TaskThreads(1)
    assert {"task", "parameters"} <= inspect.signature(threads._runner.submit).parameters.keys()
    threads.close()


def test_each_default_that_we_set_is_still_a_setting():
    from prefect.settings import Settings

    ours = {name for name in environment._DEFAULTS if name.startswith("PREFECT_")}
    known = Settings().to_environment_variables(include_aliases=True).keys()
    assert ours - known == set()


@pytest.mark.parametrize("path", sorted(FLOWS.rglob("*.py")), ids=lambda path: path.name)
def test_no_other_module_reaches_inside(path):
    source = path.read_text()
    imported = [
        node.module or ""
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.ImportFrom)
    ]
    inside = [
        name
        for name in imported
        if name.split(".")[0] == "prefect" and not re.fullmatch(DOCUMENTED, name)
    ]
    inside += re.findall(r"PREFECT__\w+|_sync=|prefect\.server", source)
    assert bool(inside) == (path.name == "prefect_internals.py"), inside
