"""One run from request to report. A Prefect flow and a direct run call the same methods of it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from itertools import groupby

from mortstats.data.reading.members import InputFile
from mortstats.errors import InputError
from mortstats.pipeline.execution.results import Analysis
from mortstats.pipeline.execution.stepping import Stepper
from mortstats.pipeline.execution.workers import LocalWorkers, Workers
from mortstats.pipeline.intake.ingest import Ingested, ingest
from mortstats.pipeline.intake.plan import Plan, checked_settings, make_plan
from mortstats.pipeline.progress import Progress
from mortstats.pipeline.reporting import Outcome, outcome_if_unchanged, tell_outcome, write_report
from mortstats.pipeline.request import Request
from mortstats.pipeline.steps.base import AnyStep
from mortstats.pipeline.steps.registry import steps_of
from mortstats.pipeline.steps.weeks import WEEKS
from mortstats.pipeline.storage.workspace import Workspace

Waits = Mapping[str, Sequence[Callable[[], Analysis]]]
"""By step, a call that waits for each population's result."""


class Run:
    """A run that is under way. `open_workspace` makes one."""

    def __init__(self, plan: Plan, workers: Workers, progress: Progress) -> None:
        self.workers = workers
        self.steps: list[AnyStep] = []
        self._plan = plan
        self._progress = progress
        self._ingested: Ingested | None = None

    def unchanged(self) -> Outcome | None:
        """Return the latest run, if this one would only repeat it."""
        return outcome_if_unchanged(self._plan, self._progress)

    def warm_up(self) -> None:
        if self._plan.settings.until != "ingest":
            self.workers.warm_up()

    def ingest(self) -> dict[str, Analysis]:
        """Read, check and store the inputs, and return each population with nothing yet analysed."""
        self._progress.start("ingest", 1)
        self._ingested = ingested = ingest(self._plan)
        self._progress.finish()
        for note in ingested.notes:
            self._progress.tell(note)
        self.steps = steps_of(
            ingested.settings,
            with_book=ingested.portfolio is not None,
            with_data=bool(ingested.populations),
        )
        return {code: Analysis(code) for code in ingested.codes}

    def includes(self, name: str, code: str) -> bool:
        """Say whether the step of that name has anything to do for a population in this run."""
        return any(step.name == name and self._stepper().sexes(step, code) for step in self.steps)

    def step(self, step: AnyStep, earlier: Analysis) -> Analysis:
        """Return `earlier` with the results of one more step. A failure is recorded among them."""
        stepper = self._stepper()
        if not self.includes(step.name, earlier.population):
            raise InputError(
                f"this run has no step {step.name} for {earlier.population}; "
                "see the setting `until`, and whether it has data and policies"
            )
        return stepper.run(next(one for one in self.steps if one.name == step.name), earlier)

    def follow(self, waits: Waits) -> None:
        """Wait for the steps, and tell of their progress and their failures."""
        for stage, steps in groupby(self.steps, lambda step: step.reported_as):
            tasks = [(step, wait) for step in steps for wait in waits.get(step.name, ())]
            if not tasks and stage == WEEKS.reported_as:
                continue
            self._progress.start(stage, len(tasks))
            computed = False
            for step, wait in tasks:
                analysis = wait()
                computed |= analysis.results[step.name].computed
                for sex, reason in analysis.results[step.name].failures.items():
                    self._progress.tell(f"Failed: {stage} {analysis.population} {sex}: {reason}")
                self._progress.advance()
            self._progress.finish(computed=computed)

    def report(self, analyses: Iterable[Analysis]) -> Outcome:
        """Publish the run's folder, from the last results of every population."""
        assert self._ingested is not None
        self._progress.start("report", 1)
        outcome = write_report(self._plan, self.steps, self.workers, self._ingested, *analyses)
        self._progress.finish()
        tell_outcome(outcome, self._plan.settings, self._progress)
        return outcome

    def _stepper(self) -> Stepper:
        if self._ingested is None:
            raise InputError("a run's first step is ingest")
        return Stepper(self._ingested, self._plan.workspace, self.workers)


@contextmanager
def open_workspace(
    request: Request, workers: Workers, progress: Progress, files: list[InputFile] | None = None
) -> Iterator[Run]:
    """Lock the workspace for a run. `files` are as for `make_plan`."""
    settings = checked_settings(request)
    with Workspace(request.workspace.absolute()).locked(progress.tell):
        yield Run(make_plan(request, settings, files), workers, progress)


def run_directly(
    request: Request, progress: Progress | None = None, files: list[InputFile] | None = None
) -> Outcome:
    """Do a whole run on this machine, with no Prefect server."""
    if request.dask:
        raise InputError("dask goes through Prefect: use the flow mortstats_flows.pipeline.run_all")
    with (
        closing(LocalWorkers(request.workers)) as workers,
        open_workspace(request, workers, progress or Progress(), files) as run,
    ):
        if (unchanged := run.unchanged()) is not None:
            return unchanged
        run.warm_up()
        return run.report(_all_steps(run, run.ingest()))


def _all_steps(run: Run, populations: dict[str, Analysis]) -> list[Analysis]:
    """Do every step in turn for all populations, with enough under way to keep the workers busy."""

    def do(step: AnyStep, code: str, needs: list[Future[Analysis]]) -> Analysis:
        return run.step(step, populations[code].merged(*(need.result() for need in needs)))

    threads = ThreadPoolExecutor(run.workers.in_flight)
    started: dict[str, dict[str, Future[Analysis]]] = {}
    try:
        for step in run.steps:
            started[step.name] = {
                code: threads.submit(
                    do, step, code, [started[one.name][code] for one in step.needs]
                )
                for code in populations
                if run.includes(step.name, code)
            }
        waits = {name: [one.result for one in tasks.values()] for name, tasks in started.items()}
        run.follow(waits)
    finally:
        threads.shutdown(cancel_futures=True)
    return [wait() for of_step in waits.values() for wait in of_step]


def unchanged_outcome(request: Request, progress: Progress) -> Outcome | None:
    """Return the latest run, if `request` would only repeat it. Asking first spares starting a server."""
    with open_workspace(request, LocalWorkers(1), progress) as run:
        return run.unchanged()
