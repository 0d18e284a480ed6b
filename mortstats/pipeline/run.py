"""One run from request to report. Direct and Prefect runs differ only in their `Runner`."""

from collections.abc import Sequence
from contextlib import closing
from functools import partial
from itertools import groupby
from typing import Any

from mortstats.data.reading.members import InputFile
from mortstats.errors import InputError
from mortstats.pipeline.execution.results import Analysis
from mortstats.pipeline.execution.runner import Pending, Runner, ThreadRunner, result_of
from mortstats.pipeline.execution.step_task import StepTasks
from mortstats.pipeline.execution.workers import LocalWorkers, Workers
from mortstats.pipeline.intake.ingest import Ingested, ingest
from mortstats.pipeline.intake.plan import Plan, checked_settings, make_plan
from mortstats.pipeline.progress import Progress
from mortstats.pipeline.reporting import Outcome, outcome_if_unchanged, tell_outcome, write_report
from mortstats.pipeline.settings import Request
from mortstats.pipeline.steps.base import Step
from mortstats.pipeline.steps.registry import steps_of
from mortstats.pipeline.storage.workspace import Workspace

Submitted = dict[str, dict[str, Pending[Analysis]]]
"""By step and population."""


def run_pipeline(
    request: Request,
    runner: Runner,
    workers: Workers,
    progress: Progress,
    *,
    after: Sequence[Pending[Any]] = (),
    files: list[InputFile] | None = None,
) -> Outcome:
    """`after` are finished tasks that fetched the inputs. `files` are as for `make_plan`."""
    settings = checked_settings(request)
    with Workspace(request.workspace.absolute()).locked(progress.tell), closing(runner):
        plan = make_plan(request, settings, files)
        if (unchanged := outcome_if_unchanged(plan, progress)) is not None:
            return unchanged
        if settings.until != "ingest":
            workers.warm_up()
        reading = runner.submit("ingest", "ingest", lambda *_: ingest(plan), after)
        ingested = _await_ingest(reading, progress)
        steps = steps_of(settings, with_book=ingested.portfolio is not None)
        submitted = _submit_steps(steps, plan, reading, runner, workers)
        _await_steps(steps, submitted, progress)
        needed = {need.name for step in steps for need in step.needs}
        last = [
            task
            for name, tasks in submitted.items()
            if name not in needed
            for task in tasks.values()
        ]
        report = partial(write_report, plan, steps, workers)
        progress.start("report", 1)
        outcome = runner.submit("report", "report", report, [reading, *last]).result()
        progress.finish()
        tell_outcome(outcome, settings, progress)
        return outcome


def run_directly(
    request: Request, progress: Progress | None = None, files: list[InputFile] | None = None
) -> Outcome:
    """On this machine, with no Prefect server."""
    if request.dask:
        raise InputError("dask goes through Prefect: use the flow mortstats_flows.pipeline.run_all")
    with closing(LocalWorkers(request.workers)) as workers:
        runner = ThreadRunner(workers.in_flight)
        return run_pipeline(request, runner, workers, progress or Progress(), files=files)


def unchanged_outcome(request: Request, progress: Progress) -> Outcome | None:
    """The latest run, if `request` would only repeat it. Asking first spares starting a server."""
    settings = checked_settings(request)
    with Workspace(request.workspace.absolute()).locked(progress.tell):
        return outcome_if_unchanged(make_plan(request, settings), progress)


def _await_ingest(reading: Pending[Ingested], progress: Progress) -> Ingested:
    progress.start("ingest", 1)
    ingested = reading.result()
    progress.finish()
    for note in ingested.notes:
        progress.tell(note)
    return ingested


def _submit_steps(
    steps: list[Step[Any]], plan: Plan, reading: Pending[Ingested], runner: Runner, workers: Workers
) -> Submitted:
    """Step by step, so that a task's inputs are mostly there by the time it gets a thread."""
    ingested = reading.result()
    tasks = StepTasks(ingested, steps, plan.workspace, workers)
    submitted: Submitted = {}
    for step in steps:
        submitted[step.name] = {
            code: runner.submit(
                step.name,
                f"{step.name} {code}",
                partial(tasks.run, step, code),
                [submitted[need.name][code] for need in step.needs] or [reading],
            )
            for code in ingested.populations
            if tasks.sexes(step, code)
        }
    return submitted


def _await_steps(steps: list[Step[Any]], submitted: Submitted, progress: Progress) -> None:
    for stage, members in groupby(steps, lambda step: step.reported_as):
        tasks = [(step, task) for step in members for task in submitted[step.name].values()]
        progress.start(stage, len(tasks))
        computed = False
        for step, task in tasks:
            analysis = result_of(task)
            computed |= analysis.results[step.name].computed
            for sex, reason in analysis.results[step.name].failures.items():
                progress.tell(f"Failed: {stage} {analysis.population} {sex}: {reason}")
            progress.advance()
        progress.finish(computed=computed)
