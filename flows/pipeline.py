"""The flows. Each takes a `Request`, and alone runs everything up to its step and publishes that.

Inside `run_all` they share one run, and do only their own step.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, cast

from prefect import Task, flow
from prefect.artifacts import create_table_artifact
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from mortstats.errors import InputError, MortstatsError
from mortstats.findings import plain_records
from mortstats.pipeline.analysis import Submit
from mortstats.pipeline.jobs import Job, compute
from mortstats.pipeline.manifest import open_run
from mortstats.pipeline.run import Outcome, Run
from mortstats.pipeline.settings import Request, Step

_ACTIVE: ContextVar[Run | None] = ContextVar("run", default=None)


class PopulationsFailed(MortstatsError):
    """The run is published, but its flow ends as failed so that alerts fire."""


def _is_io_error(task: Any, task_run: Any, state: Any) -> bool:
    return isinstance(state.result(raise_on_failure=False), OSError)


# Prefect's cache cannot see changed files or code, so the run keeps its own.
_TASK: dict[str, Any] = {"cache_policy": NO_CACHE, "persist_result": False}
_IO_TASK: dict[str, Any] = _TASK | {
    "retries": 2,
    "retry_delay_seconds": [1, 4],
    "retry_condition_fn": _is_io_error,
}


def _active() -> Run:
    run = _ACTIVE.get()
    assert run is not None
    return run


def _on_local_worker(job: Job) -> bytes:
    return _active().workers.compute(job)


_read_inputs = Task(lambda: _active().ingest(), name="read-inputs", **_IO_TASK)
_write_report = Task(lambda: _active().publish(), name="write-report", **_IO_TASK)


def _task_runner(request: Request) -> TaskRunner[Any]:
    if request.dask is None:
        # Threads that hand work to a process pool are several times quicker than Prefect's own pool.
        return ThreadPoolTaskRunner(max_workers=request.workers)
    try:
        from distributed import Client
        from prefect_dask import DaskTaskRunner
    except ImportError:
        raise InputError(
            "--dask needs prefect-dask: install mortstats with its `dask` extra"
        ) from None
    try:
        with Client(request.dask, timeout=10, set_as_default=False) as client:  # type: ignore[no-untyped-call]
            client.wait_for_workers(1, timeout=60)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask cluster with a worker at {request.dask} ({error})") from None
    return cast(TaskRunner[Any], DaskTaskRunner(address=request.dask))


@contextmanager
def _submitter(run: Run) -> Iterator[Submit]:
    """The task runner is opened at the first job, since a step may find all it needs in the cache."""
    with ExitStack() as stack:
        runner = cache(lambda: stack.enter_context(_task_runner(run.request)))

        def submit(job: Job) -> Callable[[], bytes]:
            work = compute if run.request.dask else _on_local_worker
            named = Task(
                work,
                name=job.step,
                task_run_name=job.label.replace("{", "{{").replace("}", "}}"),
                **_TASK,
            )
            return cast(Callable[[], bytes], runner().submit(named, {"job": job}).result)

        yield submit


def _do(run: Run, step: Step) -> None:
    if step == "ingest":
        _read_inputs()
    else:
        with _submitter(run) as submit:
            run.analysis.complete(step, submit)


@contextmanager
def joined(run: Run) -> Iterator[Run]:
    """Flows called inside work on this run."""
    token = _ACTIVE.set(run)
    try:
        yield run
    finally:
        _ACTIVE.reset(token)


def _finish(run: Run, do: Callable[[Step], object]) -> Outcome:
    if run.outcome is not None:
        return run.outcome
    for step in run.settings.steps:
        do(step)
    with _submitter(run) as submit:
        run.compare(submit)
    outcome: Outcome = _write_report()
    _summarise(outcome)
    if outcome.failed:
        raise PopulationsFailed(f"{', '.join(outcome.failed)} failed; see {outcome.run_dir}")
    return outcome


def _summarise(outcome: Outcome) -> None:
    records = plain_records(open_run(outcome.run_dir).summary())
    create_table_artifact(records, "mortstats-summary", f"Report: {outcome.run_dir / 'index.html'}")


def _step(request: Request, step: Step) -> Outcome | None:
    if (run := _ACTIVE.get()) is not None:
        _do(run, step)
        return None
    with Run(request.replace(settings=request.settings | {"until": step})) as own, joined(own):
        return _finish(own, lambda each: _do(own, each))


@flow(name="mortstats-ingest", persist_result=False)
def ingest(request: Request) -> Outcome | None:
    """Read, check and store the tables."""
    return _step(request, "ingest")


@flow(name="mortstats-diagnose", persist_result=False)
def diagnose(request: Request) -> Outcome | None:
    """Fit and test the cohort diffusions, and their correlation."""
    return _step(request, "diagnose")


@flow(name="mortstats-select", persist_result=False)
def select(request: Request) -> Outcome | None:
    """Backtest the models and choose among them."""
    return _step(request, "select")


@flow(name="mortstats-price", persist_result=False)
def price(request: Request) -> Outcome | None:
    """Price the standard contracts and the book."""
    return _step(request, "price")


@flow(name="mortstats-run", persist_result=False)
def run_all(request: Request) -> Outcome:
    """Every step as a subflow, then the report."""
    return _all_steps(request)


def _all_steps(request: Request) -> Outcome:
    # Prefect pickles a served flow's body with its globals, and a context variable cannot be.
    flows = {"ingest": ingest, "diagnose": diagnose, "select": select, "price": price}
    with ExitStack() as stack:
        run = _ACTIVE.get() or stack.enter_context(joined(stack.enter_context(Run(request))))
        return _finish(run, lambda step: flows[step](request))
