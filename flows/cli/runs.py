"""The commands that make runs, and feed them: demo, run, fetch and serve."""

import re
from contextlib import closing
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from mortstats.errors import InputError

from .options import (
    CORES,
    CurveColumn,
    CurveSheet,
    Data,
    Json,
    Place,
    Reading,
    Reference,
    Scope,
    Secret,
    Seed,
    Study,
    Workers,
    given,
    grouped,
    names,
)

if TYPE_CHECKING:
    from mortstats.pipeline.progress import Progress
    from mortstats.pipeline.reporting import Outcome
    from mortstats.pipeline.request import Request

Direct = Annotated[bool, Option("--direct", help="Do the same work without a Prefect server.")]
Weekly = Annotated[bool, Option("--weekly", help="Also download the weekly deaths.")]
_UNITS = {"": 1, "s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
_LONGEST_INTERVAL_DAYS = 1000


@dataclass(frozen=True)
class RunOptions:
    models: Annotated[str | None, Option(metavar="a,b", help="Let only these models compete.")] = (
        None
    )
    pin: Annotated[
        str | None,
        Option(
            metavar="MODEL",
            help="Price every population with this model, or with `league` or `leading`.",
        ),
    ] = None
    until: Annotated[
        str | None, Option(metavar="ingest|diagnose|select|price", help="Stop after this step.")
    ] = None
    reference: Reference = None
    seed: Seed = None
    valuation_date: Annotated[
        str | None,
        Option(
            metavar="2026-09-30", help="Value as of this day. The default is the end of the data."
        ),
    ] = None
    curve: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Discount on the zero curve in this file of maturities and rates."
        ),
    ] = None
    curve_sheet: CurveSheet = None
    curve_column: CurveColumn = None
    excel: Annotated[bool, Option("--excel", help="Also write the main tables as a workbook.")] = (
        False
    )
    notify: Annotated[
        str | None,
        Option(metavar="TYPE/NAME", help="Send alerts and failures to this Prefect block."),
    ] = None
    workers: Workers = CORES
    dask: Annotated[str | None, Option(metavar="ADDRESS", help="Compute on this Dask cluster.")] = (
        None
    )

    @property
    def settings(self) -> dict[str, Any]:
        return given(
            models=names(self.models),
            pins=self.pin and {"*": self.pin},
            reference=names(self.reference),
            until=self.until,
            seed=self.seed,
            excel=self.excel or None,
            alerts=given(notify=self.notify) or None,
            prices=given(valuation_date=self.valuation_date) or None,
        )

    @property
    def fields(self) -> dict[str, Any]:
        return {
            "curve": self.curve and self.curve.absolute(),
            "curve_sheet": self.curve_sheet,
            "curve_column": self.curve_column,
            "workers": self.workers,
            "dask": self.dask,
        }


@dataclass(frozen=True)
class Files(Reading, Study):
    experience: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Price on the experience in this file of a scheme's deaths or members.",
        ),
    ] = None
    portfolio: Annotated[
        Path | None,
        Option(metavar="FILE", help="Value the policies in this CSV, Excel or Parquet file."),
    ] = None
    since: Annotated[
        Path | None,
        Option(metavar="RUN", help="Explain the changes from this run, and not from the latest."),
    ] = None
    totals_by: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="Total the book by this column. Repeatable."),
    ] = None
    date_order: Annotated[
        str | None,
        Option(
            metavar="dmy|mdy",
            help="Say whether dates start with the day or the month, if that is in doubt.",
        ),
    ] = None


def _request(
    data: list[Path] | None, place: Place, scope: Scope, work: RunOptions, files: Files
) -> "Request":
    study = [field.name for field in fields(Study)]
    portfolio = files.portfolio and files.portfolio.absolute()
    return place.request(
        data,
        scope.settings,
        work.settings,
        files.settings("portfolio", "experience", "since", "totals_by", *study),
        {"book": {"totals_by": files.totals_by}} if files.totals_by else {},
        files.study_settings,
        portfolio=portfolio,
        experience=files.experience and files.experience.absolute(),
        since=files.since,
        **work.fields,
    )


def _through_prefect(request: "Request", progress: "Progress") -> "Outcome":
    from mortstats.pipeline.run import unchanged_outcome
    from mortstats.pipeline.storage.sent_alerts import unsent
    from mortstats.pipeline.storage.workspace import Workspace

    from ..dask_workers import workers_for

    if (unchanged := unchanged_outcome(request, progress)) is not None:
        # Without a block to send them to, alerts are not worth starting a server for.
        waiting = unsent(Workspace(request.workspace), unchanged.run_dir, unchanged.alerts)
        if waiting and request.resolve().alerts.notify:
            _send_alerts(request, unchanged, progress)
        return unchanged
    progress.tell("Starting Prefect (--direct runs without it)")
    with closing(workers_for(request)) as workers:
        workers.warm_up()
        from ..server import prefect_server

        with prefect_server():
            from ..pipeline import PopulationsFailed, watched_run

            try:
                return watched_run(workers, progress)(request)
            except PopulationsFailed as failure:
                return failure.outcome


def _send_alerts(request: "Request", outcome: "Outcome", progress: "Progress") -> None:
    from ..notifications import Notifier
    from ..server import prefect_server

    progress.tell("Starting Prefect, to send the alerts")
    with prefect_server():
        Notifier(request, progress).alerts(outcome)


def _execute(request: "Request", direct: bool, as_json: bool) -> None:
    from mortstats.pipeline.run import run_directly

    from .terminal import Terminal, print_json

    if direct and request.dask:
        raise InputError("--dask goes through Prefect, so it cannot be combined with --direct")
    with closing(Terminal()) as terminal:
        outcome = run_directly(request, terminal) if direct else _through_prefect(request, terminal)
        if direct and outcome.alerts and (block := request.resolve().alerts.notify):
            terminal.tell(f"Warning: {block} was not notified, as --direct runs without Prefect")
    if as_json:
        result = {
            "run_dir": outcome.run_dir,
            "recomputed": outcome.recomputed,
            "failed": outcome.failed,
        }
        alerts = [alert.model_dump() for alert in outcome.alerts]
        print_json(result | given(warnings=outcome.warnings or None, alerts=alerts or None))
    else:
        print(outcome.run_dir / "index.html")
    raise typer.Exit(1 if outcome.failed else 0)


@grouped
def run(
    *,
    data: Data = None,
    place: Place,
    scope: Scope,
    work: RunOptions,
    files: Files,
    direct: Direct = False,
    as_json: Json = False,
) -> None:
    """Test the models, choose one, price, and write a report."""
    _execute(_request(data, place, scope, work, files), direct, as_json)


@grouped
def demo(
    *, place: Place, scope: Scope, work: RunOptions, direct: Direct = False, as_json: Json = False
) -> None:
    """Make a report from synthetic data and a sample book."""
    from mortstats.pricing.valuation_files import price_file

    from .demo import BOND, CONFIG, with_sample_book, write_demo
    from .terminal import Terminal

    terminal = Terminal()
    folder = write_demo(place.workspace.absolute(), terminal)
    bond = price_file(folder / BOND)[0]
    terminal.tell(f"Wrote synthetic data and a sample book to {folder}")
    terminal.tell(f"The EIB bond in {BOND} is worth {bond.value:.3f}, {bond.measure}")
    config = place.config.absolute() if place.config else folder / CONFIG
    request = place.request(
        [folder / "tables"], scope.settings, work.settings, config=config, **work.fields
    )
    if request.resolve().until == "price":
        request = with_sample_book(request, folder)
    _execute(request, direct, as_json)


@grouped
def fetch(
    *, place: Place, secret: Secret = None, weekly: Weekly = False, as_json: Json = False
) -> None:
    """Download tables from the HMD. It logs in with HMD_USERNAME and HMD_PASSWORD."""
    from ..download import download, find_credentials
    from .terminal import Terminal, print_json

    request = place.request()
    fetched = download(
        request.workspace,
        request.resolve().populations,
        find_credentials(secret),
        Terminal(),
        weekly=weekly,
    )
    if as_json:
        print_json(fetched)
    else:
        print(
            "\n".join(
                f"{outcome}: {', '.join(codes)}" for outcome, codes in fetched.items() if codes
            )
        )
    raise typer.Exit(1 if fetched["failed"] else 0)


@grouped
def serve(
    *,
    data: Data = None,
    cron: Annotated[
        str | None, Option(metavar="'0 6 * * 1'", help="Refresh at these times, in UTC.")
    ] = None,
    interval: Annotated[
        str | None,
        Option(
            metavar="12h", help="Or refresh this often. Give seconds, or add the unit m, h, d or w."
        ),
    ] = None,
    secret: Secret = None,
    weekly: Weekly = False,
    place: Place,
    scope: Scope,
    work: RunOptions,
    files: Files,
) -> None:
    """Fetch and run on a schedule, until stopped."""
    if (cron is None) == (interval is None):
        raise InputError("give either --cron or --interval")
    seconds = None
    if interval is not None:
        match = re.fullmatch(r"(\d+(?:\.\d+)?)([smhdw]?)", interval)
        seconds = float(match[1]) * _UNITS[match[2]] if match else 0
        if not 1 <= seconds <= _LONGEST_INTERVAL_DAYS * _UNITS["d"]:
            raise InputError(
                f"--interval {interval!r}: write from a second to the limit of "
                f"{_LONGEST_INTERVAL_DAYS} days, such as 3600, 30m or 7d"
            )
    from ..environment import show_prefect_errors

    show_prefect_errors()
    from .. import serving
    from .terminal import Terminal

    serving.serve(
        _request(data, place, scope, work, files), cron, seconds, secret, Terminal(), weekly=weekly
    )
