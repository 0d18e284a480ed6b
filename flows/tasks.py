"""The steps of a run as Prefect tasks, which a flow of your own can call too.

`ingest` returns each population by its code. Every later step takes the run and one population's
results so far, and returns them with its own added; their `table` method gives any of the tables.
"""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE

from mortstats.errors import MortstatsError
from mortstats.pipeline.execution.results import Analysis
from mortstats.pipeline.progress import Progress
from mortstats.pipeline.reporting import Outcome
from mortstats.pipeline.request import Request
from mortstats.pipeline.run import Run, open_workspace
from mortstats.pipeline.steps import study
from mortstats.pipeline.steps.base import AnyStep
from mortstats.pipeline.steps.book import BOOK
from mortstats.pipeline.steps.prices import PRICES
from mortstats.pipeline.steps.selection import SELECTION
from mortstats.pipeline.steps.weeks import WEEKS

from .dask_workers import workers_for


class StepFailed(MortstatsError):
    """Marks a task as failed. Later tasks can go on from its `analysis`, which records the failure."""

    analysis: Analysis


Earlier = Analysis | StepFailed


def _is_io_error(task: Any, task_run: Any, state: Any) -> bool:
    return isinstance(state.result(raise_on_failure=False), OSError)


OPTIONS: dict[str, Any] = {
    # Prefect's cache cannot see changed files or code, so the run keeps its own.
    "cache_policy": NO_CACHE,
    "persist_result": False,
    "retries": 2,
    "retry_delay_seconds": [1, 4],
    "retry_condition_fn": _is_io_error,
}


@contextmanager
def started(request: Request) -> Iterator[Run]:
    """Lock the workspace and start the workers, for as long as the tasks below need them."""
    with (
        closing(workers_for(request)) as workers,
        open_workspace(request, workers, Progress()) as run,
    ):
        yield run


@task(name="ingest", task_run_name="ingest", **OPTIONS)
def ingest(run: Run) -> dict[str, Analysis]:
    """Read, check and store every input."""
    return run.ingest()


@task(name="cohort-datasets", **OPTIONS)
def cohorts(run: Run, earlier: Earlier) -> Analysis:
    """Arrange a population's death rates by cohort, in a short and a long dataset."""
    return _do(study.DATASETS, run, earlier)


@task(name="residuals", **OPTIONS)
def residuals(run: Run, earlier: Earlier) -> Analysis:
    """Fit the diffusions to each cohort, and extract their residuals."""
    return _do(study.RESIDUALS, run, earlier)


@task(name="tests", **OPTIONS)
def tests(run: Run, earlier: Earlier) -> Analysis:
    """Put the residuals to the Shapiro–Wilk, Box–Ljung, turning-point and portmanteau tests."""
    return _do(study.TESTS, run, earlier)


@task(name="correlation", **OPTIONS)
def correlation(run: Run, earlier: Earlier) -> Analysis:
    """Fit the structures of correlation between cohorts, and give each diffusion its verdict."""
    return _do(study.CORRELATION, run, earlier)


@task(name="selection", **OPTIONS)
def selection(run: Run, earlier: Earlier) -> Analysis:
    """Backtest and weigh the models, which gives the forecast."""
    return _do(SELECTION, run, earlier)


@task(name="weeks", **OPTIONS)
def weeks(run: Run, earlier: Earlier) -> Analysis:
    """Set this year's weekly deaths against the forecast, for a population that has them."""
    return _do(WEEKS, run, earlier)


@task(name="prices", **OPTIONS)
def prices(run: Run, earlier: Earlier) -> Analysis:
    """Price the standard contracts on the forecast, and on each of its rivals."""
    return _do(PRICES, run, earlier)


@task(name="book", **OPTIONS)
def book(run: Run, earlier: Earlier) -> Analysis:
    """Value a population's part of the book."""
    return _do(BOOK, run, earlier)


@task(name="report", task_run_name="report", **OPTIONS)
def report(run: Run, results: Sequence[Earlier]) -> Outcome:
    """Write the tables and pages, from the last results of every population."""
    return run.report(map(analysis_of, results))


def analysis_of(result: Earlier) -> Analysis:
    return result.analysis if isinstance(result, StepFailed) else result


def _do(step: AnyStep, run: Run, earlier: Earlier) -> Analysis:
    analysis = run.step(step, analysis_of(earlier))
    result = analysis.results[step.name]
    if not result.failures:
        return analysis
    reasons = (f"{analysis.population} {sex}: {why}" for sex, why in result.failures.items())
    failure = StepFailed("; ".join(reasons))
    failure.analysis = analysis
    for sex in result.failures:
        for traceback in result.by_sex[sex].files.values():
            failure.add_note(traceback)
    raise failure
