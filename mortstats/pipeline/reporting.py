"""The last task of a run: its tables, what changed since the run before, and its folder."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from mortstats.data.reading.account import Accounts
from mortstats.files import safe_name
from mortstats.models.outlook.reference import built_in_reference
from mortstats.pipeline.changes.alerts import change_alerts, stale_alerts, weekly_alerts
from mortstats.pipeline.changes.books import RunBook
from mortstats.pipeline.changes.comparison import Changes, RunSummary, compare_runs
from mortstats.pipeline.execution.assembly import run_tables
from mortstats.pipeline.execution.results import Analysis
from mortstats.pipeline.execution.stepping import failure_file
from mortstats.pipeline.execution.workers import Workers
from mortstats.pipeline.intake.ingest import Ingested
from mortstats.pipeline.intake.plan import Plan
from mortstats.pipeline.progress import Progress
from mortstats.pipeline.settings import Settings
from mortstats.pipeline.steps.base import AnyStep
from mortstats.pipeline.storage.cache import Cache
from mortstats.pipeline.storage.commit import installed_commit
from mortstats.pipeline.storage.inputs import keep_inputs
from mortstats.pipeline.storage.manifest import Alert, Manifest, RunFolder, open_run
from mortstats.pipeline.storage.notices import data_warnings, result_warnings
from mortstats.pipeline.storage.publish import publish, update_run_list
from mortstats.pipeline.storage.versions import versions
from mortstats.report.answer import answer_lines
from mortstats.report.pages import Presentation
from mortstats.report.reading import reading_lines


@dataclass(frozen=True)
class Outcome:
    """How a run ended. `recomputed` and `failed` are codes. An `unchanged` run is an earlier one.

    `warnings` are about the data, the prices and any rows left out of the book. `alerts` are
    the breaches of the thresholds in the settings.
    """

    run_dir: Path
    recomputed: list[str]
    failed: list[str]
    unchanged: bool = False
    warnings: tuple[str, ...] = ()
    alerts: tuple[Alert, ...] = ()


def outcome_if_unchanged(plan: Plan, progress: Progress) -> Outcome | None:
    if (run := plan.same_run()) is None:
        return None
    keep_inputs(plan.inputs, plan.workspace)
    update_run_list(plan.workspace.reports)
    warnings = _warnings(run.path, run.manifest)
    for line in run.manifest.notes:
        progress.tell(line)
    # Data go stale while nothing changes.
    populations = pq.read_table(run.path / "tables" / "populations.parquet")
    alerts = (
        *(alert for alert in run.manifest.alerts if alert.kind != "stale-data"),
        *stale_alerts(populations, plan.settings, _today()),
    )
    outcome = Outcome(run.path, [], [], unchanged=True, warnings=warnings, alerts=alerts)
    tell_outcome(outcome, plan.settings, progress)
    return outcome


def tell_outcome(outcome: Outcome, settings: Settings, progress: Progress) -> None:
    """Tell a run's prices, and then what casts doubt on them."""
    lines = answer_lines(outcome.run_dir, settings.rates.describe())
    lines += reading_lines(open_run(outcome.run_dir).manifest.accounts)
    progress.answer(["Nothing changed since the last run.", *lines] if outcome.unchanged else lines)
    for warning in outcome.warnings:
        progress.tell(f"Warning: {warning}")
    for alert in outcome.alerts:
        progress.tell(f"Alert: {alert.message}")
    if outcome.failed:
        progress.tell(f"Failed: {', '.join(outcome.failed)}; the report says why")


def _today() -> dt.date:
    return dt.datetime.now(dt.UTC).date()


def write_report(
    plan: Plan, steps: Sequence[AnyStep], workers: Workers, ingested: Ingested, *results: Analysis
) -> Outcome:
    plan = replace(plan, settings=ingested.settings)
    analyses: dict[str, Analysis] = {}
    for result in (one for one in results if one.results):
        analyses[result.population] = analyses.get(result.population, result).merged(result)
    previous = plan.previous_run(synthetic=ingested.synthetic)
    changes = Changes()
    if previous is None:
        # With nothing to compare, their memory is free before the tables need it.
        workers.rest()
    tables = run_tables(ingested, analyses, steps, plan.settings)
    if previous is not None:
        data = {
            code: plan.workspace.root / stored.path for code, stored in ingested.populations.items()
        }
        book = _book(plan, data, tables, analyses)
        summary = RunSummary.of_tables(plan.settings, tables, data, book)
        changes = compare_runs(previous, summary, workers)
    workers.rest()
    failed = changes.failed.keys() | {
        code
        for code, analysis in analyses.items()
        if any(step.failures for step in analysis.results.values())
    }
    stored = {f"tables/{name}.parquet": table for name, table in tables.items()}
    # Changes depend on history, so they stay out of tables/, which depends on the inputs alone.
    stored |= {f"changes/{name}.parquet": table for name, table in changes.tables.items()}
    presentation = Presentation(
        rates=plan.settings.rates.describe(),
        setting_changes=changes.settings,
        captions={
            name: spec.caption
            for step in steps
            for name, spec in step.tables.items()
            if spec.caption
        },
    )
    alerts = (
        *change_alerts(changes.tables, plan.settings),
        *weekly_alerts(tables.get("weekly_deaths")),
        *stale_alerts(tables["populations"], plan.settings, _today()),
    )
    manifest = _manifest(plan, ingested, sorted(failed), previous).replace(
        alerts=alerts, accounts=_with_book_recounted(ingested.accounts, tables)
    )
    files = _files(plan, ingested, analyses, changes)
    folder = publish(plan.workspace.reports, manifest, stored, files, presentation)
    update_run_list(plan.workspace.reports)
    Cache(plan.workspace.cache).prune()
    recomputed = _recomputed(ingested, analyses, previous)
    return Outcome(
        folder, recomputed, sorted(failed), warnings=_warnings(folder, manifest), alerts=alerts
    )


def _book(
    plan: Plan,
    data: Mapping[str, Path],
    tables: Mapping[str, pa.Table],
    analyses: Mapping[str, Analysis],
) -> RunBook | None:
    entry = next((one for one in plan.inputs if one.role == "portfolio"), None)
    if entry is None:
        return None
    kept = plan.workspace.kept_input(entry.sha256)
    files = dict(_files_of_steps(analyses))
    return RunBook(entry, kept, plan.settings, data, tables.__getitem__, files.get)


def _warnings(folder: Path, manifest: Manifest) -> tuple[str, ...]:
    return (*data_warnings(folder), *manifest.doubts, *result_warnings(folder))


def _with_book_recounted(accounts: Accounts, tables: Mapping[str, pa.Table]) -> Accounts:
    """Count the book's rows again in the run's own tables, as its models may have rejected more."""
    if "portfolio" not in accounts:
        return accounts
    (account,) = accounts["portfolio"]
    priced, rejected = (len(tables[name]) for name in ("policy_values", "rejected_policies"))
    if priced + rejected + account.passed_over != account.rows:
        raise RuntimeError(
            f"{account.tally}, but the run has {priced:,} priced and {rejected:,} rejected"
        )
    return accounts | {"portfolio": (account.replace(used=priced, rejected=rejected),)}


def _files(
    plan: Plan, ingested: Ingested, analyses: Mapping[str, Analysis], changes: Changes
) -> Iterator[tuple[str, bytes | Path]]:
    for code, text in changes.failed.items():
        yield failure_file(code, "changes"), text.encode()
    for code, stored in ingested.populations.items():
        yield f"data/{safe_name(code)}.parquet", plan.workspace.root / stored.path
    yield from ((name, text.encode()) for name, text in _files_of_steps(analyses))


def _files_of_steps(analyses: Mapping[str, Analysis]) -> Iterator[tuple[str, str]]:
    for analysis in analyses.values():
        for step in analysis.results.values():
            for result in step.by_sex.values():
                yield from result.files.items()


def _recomputed(
    ingested: Ingested, analyses: Mapping[str, Analysis], previous: RunFolder | None
) -> list[str]:
    if analyses:
        return sorted(
            code
            for code, analysis in analyses.items()
            if any(step.computed for step in analysis.results.values())
        )
    # With nothing to compute, they are the populations whose data are new.
    earlier = previous.manifest.outputs.values() if previous else ()
    return [
        code for code, stored in ingested.populations.items() if stored.path.stem not in earlier
    ]


def _reference(plan: Plan, ingested: Ingested) -> dict[str, object] | None:
    settings = plan.settings
    has_outlook = "outlook" in (*settings.models, *settings.pins.values())
    if not (ingested.populations and settings.chooses and has_outlook):
        return None
    return (ingested.reference or built_in_reference()).described()


def _manifest(
    plan: Plan, ingested: Ingested, failed: list[str], previous: RunFolder | None
) -> Manifest:
    now = dt.datetime.now(dt.UTC)
    return Manifest(
        run_id=f"{now:%Y%m%d-%H%M%S}-{now.microsecond // 1000:03d}",
        created=now.isoformat(timespec="microseconds"),
        synthetic=ingested.synthetic,
        fingerprint=plan.fingerprint,
        settings=plan.settings.model_dump(mode="json"),
        seeds={
            "run": plan.settings.seed,
            "streams": "SFC64 from SHA-256 of the seed and a purpose, such as a year of the world's shocks",
        },
        versions=versions(),
        commit=installed_commit().name,
        uncommitted_changes=installed_commit().has_changes,
        inputs=tuple(plan.inputs),
        sources={code: stored.sources for code, stored in ingested.populations.items()},
        notes=ingested.notes,
        doubts=ingested.doubts,
        failed=failed,
        previous_run=previous.manifest.run_id if previous else None,
        reference=_reference(plan, ingested),
        outputs={},
    )
