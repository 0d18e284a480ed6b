"""The pipeline, and the flows that run it. Each takes a `Request`, and publishes up to its stage."""

from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any

from prefect import flow
from prefect.artifacts import create_table_artifact

from mortstats.errors import MortstatsError
from mortstats.findings import plain_records
from mortstats.pipeline.execution.workers import Workers
from mortstats.pipeline.progress import Progress
from mortstats.pipeline.reporting import Outcome
from mortstats.pipeline.request import Request
from mortstats.pipeline.run import Run, open_workspace
from mortstats.pipeline.settings import Stage
from mortstats.pipeline.storage.manifest import open_run

from . import tasks
from .dask_workers import workers_for
from .fan_out import FanOut
from .notifications import Notifier


def run_steps(run: Run, after: Sequence[Any] = ()) -> Outcome:
    """Do the whole pipeline within a flow. `after` are tasks that fetched the inputs.

    A step that the settings leave out is passed over, and one population's failure stops no other.
    """
    if (unchanged := run.unchanged()) is not None:
        return unchanged
    run.warm_up()
    with closing(FanOut(run)) as for_each:
        populations = tasks.ingest(run, wait_for=list(after))
        cohorts = for_each(tasks.cohorts, populations)
        residuals = for_each(tasks.residuals, cohorts)
        tests = for_each(tasks.tests, residuals)
        correlation = for_each(tasks.correlation, tests)
        selection = for_each(tasks.selection, correlation)
        weeks = for_each(tasks.weeks, selection)
        prices = for_each(tasks.prices, selection)
        book = for_each(tasks.book, selection)
        return tasks.report(run, for_each.finished(weeks, prices, book))


class PopulationsFailed(MortstatsError):
    """The run is published, but its flow ends as failed so that alerts fire."""

    outcome: Outcome


@flow(name="mortstats-ingest", persist_result=False)
def ingest(request: Request) -> Outcome:
    """Read, check and store the tables."""
    return _run(_until(request, "ingest"))


@flow(name="mortstats-diagnose", persist_result=False)
def diagnose(request: Request) -> Outcome:
    """Fit and test the cohort diffusions, and their correlation."""
    return _run(_until(request, "diagnose"))


@flow(name="mortstats-select", persist_result=False)
def select(request: Request) -> Outcome:
    """Backtest the models and choose among them."""
    return _run(_until(request, "select"))


@flow(name="mortstats-price", persist_result=False)
def price(request: Request) -> Outcome:
    """Price the standard contracts and the book."""
    return _run(_until(request, "price"))


@flow(name="mortstats-run", persist_result=False)
def run_all(request: Request) -> Outcome:
    """Do every step that the settings ask for, and write the report."""
    return _run(request)


def watched_run(workers: Workers, progress: Progress) -> Callable[[Request], Outcome]:
    """Return `run_all` for workers that are there already, which tells `progress` how it goes."""

    @flow(name=run_all.name, description=run_all.description, persist_result=False)
    def run(request: Request) -> Outcome:
        return _run_on(request, workers, progress)

    return run


def concluded(outcome: Outcome, notifier: Notifier) -> Outcome:
    """Leave a summary with the flow run, send its alerts, and fail it if any population failed."""
    report = f"Report: {outcome.run_dir / 'index.html'}"
    if not outcome.unchanged:
        rows = plain_records(open_run(outcome.run_dir).summary())
        for row in rows:
            kinds = (
                alert.kind for alert in outcome.alerts if row["population"] in alert.populations
            )
            row["alerts"] = ", ".join(dict.fromkeys(kinds))
        create_table_artifact(rows, "mortstats-summary", report)
    if outcome.alerts:
        alerts = [{"kind": alert.kind, "message": alert.message} for alert in outcome.alerts]
        create_table_artifact(alerts, "mortstats-alerts", report)
    notifier.alerts(outcome)
    if outcome.failed:
        failure = PopulationsFailed(f"{', '.join(outcome.failed)} failed; see {outcome.run_dir}")
        failure.outcome = outcome
        raise failure
    return outcome


def _until(request: Request, stage: Stage) -> Request:
    return request.replace(settings=request.settings | {"until": stage})


def _run(request: Request) -> Outcome:
    with closing(workers_for(request)) as workers:
        return _run_on(request, workers, Progress())


def _run_on(request: Request, workers: Workers, progress: Progress) -> Outcome:
    notifier = Notifier(request, progress)
    notifier.check()
    with notifier.of_failure():
        with open_workspace(request, workers, progress) as run:
            outcome = run_steps(run)
        return concluded(outcome, notifier)
