"""Writing a run's folder. It gets its name, and so becomes visible, only when it is whole."""

import shutil
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from mortstats.data.assembly.collect import THREADS
from mortstats.files import move, partial_path, sha256_of, sync, write_whole
from mortstats.pipeline.storage.manifest import (
    Manifest,
    RunFolder,
    files_of,
    list_runs,
    write_manifest,
)
from mortstats.pipeline.storage.marks import read_marks
from mortstats.pipeline.storage.notices import data_warnings, result_warnings
from mortstats.report.csv_files import csv_name, write_csv
from mortstats.report.pages import Presentation, render_run, render_run_list


def publish(
    reports: Path,
    manifest: Manifest,
    tables: dict[str, pa.Table],
    files: Iterable[tuple[str, bytes | Path]],
    presentation: Presentation,
) -> Path:
    """Write a run's folder, with `tables` and `files` by their paths, and seal its manifest."""
    folder = partial_path(reports)
    try:
        with ThreadPoolExecutor(THREADS) as pool:
            list(pool.map(partial(_write_table, folder), tables, tables.values()))
        for name, content in files:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(
                content if isinstance(content, bytes) else content.read_bytes()
            )
        if manifest.settings["excel"]:
            from mortstats.report.workbook import write_workbook

            warnings = [
                *result_warnings(folder),
                *data_warnings(folder),
                *manifest.doubts,
                *manifest.notes,
            ]
            write_workbook(folder, manifest.model_dump(mode="json"), warnings)
        render_run(folder, manifest.model_dump(mode="json"), presentation)
        written = files_of(folder)
        with ThreadPoolExecutor(THREADS) as pool:
            outputs = dict(zip(written, pool.map(_synced_hash, written.values()), strict=True))
        write_manifest(folder, manifest.replace(outputs=outputs))
        return move(folder, reports / manifest.run_id)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _write_table(folder: Path, name: str, table: pa.Table) -> None:
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    table = table.combine_chunks()
    pq.write_table(table, folder / name, compression="zstd")
    write_csv(table, folder / csv_name(name))


def _synced_hash(path: Path) -> str:
    sync(path)
    return sha256_of(path)


def run_list_page(runs: Iterable[RunFolder], marks: Mapping[str, str]) -> bytes:
    """Return the page that lists those runs. `marks` has the note on each run that is kept."""
    listed = [
        run.manifest.model_dump(mode="json", exclude={"outputs"})
        | {"folder": run.path.name, "mark": marks.get(run.path.name)}
        for run in runs
    ]
    return render_run_list(listed).encode()


def update_run_list(reports: Path) -> None:
    page = run_list_page(list_runs(reports), read_marks(reports))
    path = reports / "index.html"
    if not path.is_file() or path.read_bytes() != page:
        write_whole(path, page)
