"""Two runs side by side: what changed in their data, verdicts, prices and settings."""

import datetime as dt
import traceback
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any, Self

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from mortstats.arguments import checked
from mortstats.data.store import load_population
from mortstats.data.surface import Sex
from mortstats.errors import InputError
from mortstats.findings import Findings
from mortstats.models.blend import Blend
from mortstats.models.dated import year_end
from mortstats.models.saved import load_fit
from mortstats.pipeline.changes.attribution import RunState, explain_change
from mortstats.pipeline.changes.books import RunBook, explain_book, unsplit
from mortstats.pipeline.execution.jobs import Job, why_failed
from mortstats.pipeline.execution.workers import LocalWorkers, Workers
from mortstats.pipeline.settings import Settings
from mortstats.pipeline.steps.selection import saved_fit_name
from mortstats.pipeline.steps.tables import (
    BOOK_CHANGE_TABLES,
    CHANGE_TABLES,
    WHOLE_BOOK,
    as_tables,
    stacked,
)
from mortstats.pipeline.storage.manifest import RunFolder, differences, open_run
from mortstats.pipeline.storage.versions import versions

Key = tuple[str, Sex]
CHOICES = {"selection": "chosen model", "cohort_selection": "chosen cohort diffusion"}
_RULES = {"fits_calibrated": "calibrated", "fits_paper_rule": "paper's rule"}
VERDICT = "the forecast's tests"
PASSING = "diffusions that pass"
SOURCE = "source of the force of mortality"
HEADLINES = (VERDICT, PASSING, SOURCE, *CHOICES.values())
"""The conclusions that a population's page states, as opposed to those of each model and dataset."""
_VERDICTS = {True: "passes", False: "rejected", None: "untested"}
_COMPARED = ("populations", "verdicts", "forecast_verdicts", "prices", *CHOICES)


@dataclass(frozen=True, eq=False)
class RunSummary:
    """As much of a run as a comparison needs. `data` has each population's clean file and its hash."""

    settings: Settings
    versions: dict[str, str]
    tables: Mapping[str, pa.Table]
    data: dict[str, tuple[Path, str]]
    book: RunBook | None

    @classmethod
    def of_folder(cls, run: RunFolder) -> Self:
        outputs = run.manifest.outputs
        stored = {name: f"tables/{name}.parquet" for name in _COMPARED}
        files = {code: run.data_file(code) for code in run.manifest.sources}
        return cls(
            settings=Settings.as_stored(run.manifest.settings),
            versions=run.manifest.versions,
            tables={
                name: pq.read_table(run.path / file)
                for name, file in stored.items()
                if file in outputs
            },
            data={code: (path, outputs[f"data/{path.name}"]) for code, path in files.items()},
            book=RunBook.of_folder(run),
        )

    @classmethod
    def of_tables(
        cls,
        settings: Settings,
        tables: Mapping[str, pa.Table],
        data: Mapping[str, Path],
        book: RunBook | None,
    ) -> Self:
        """Summarise the run under way, whose clean files are named by their hashes."""
        return cls(
            settings,
            versions(),
            tables,
            {code: (path, path.stem) for code, path in data.items()},
            book,
        )

    def _rows(self, name: str, *columns: str) -> Iterator[tuple[Key, dict[str, Any]]]:
        if name in self.tables:
            for row in self.tables[name].select(["population", "sex", *columns]).to_pylist():
                yield (row["population"], row["sex"]), row

    def last_years(self) -> dict[Key, int]:
        return {key: row["last_year"] for key, row in self._rows("populations", "last_year")}

    def prices(self) -> dict[Key, dict[str, float]]:
        prices: dict[Key, dict[str, float]] = {}
        for key, row in self._rows("prices", "model", "instrument", "value"):
            if row["model"] == "auto":
                prices.setdefault(key, {})[row["instrument"]] = row["value"]
        return prices

    def dates(self) -> dict[Key, dt.date]:
        """Return each valuation date. The first release stored only its year."""
        is_dated = (
            "prices" in self.tables and "valuation_date" in self.tables["prices"].column_names
        )
        if is_dated:
            return {
                key: dt.date.fromisoformat(row["valuation_date"])
                for key, row in self._rows("prices", "valuation_date")
            }
        return {
            key: year_end(row["valuation_year"])
            for key, row in self._rows("prices", "valuation_year")
        }

    def conclusions(self, among: Mapping[str, object]) -> dict[Key, dict[str, str]]:
        """Return the verdicts and choices in the tables named `among`, in words that can be compared."""
        conclusions: dict[Key, dict[str, str]] = {}
        if "verdicts" in among:
            for key, row in self._rows("verdicts", "model", "dataset", *_RULES):
                for column, rule in _RULES.items():
                    what = f"{row['model']}, {row['dataset']} data, {rule}"
                    conclusions.setdefault(key, {})[what] = "passes" if row[column] else "rejected"
        for key, row in self._rows("populations", "force_source"):
            conclusions.setdefault(key, {})[SOURCE] = row["force_source"]
        if "forecast_verdicts" in among:
            for key, row in self._rows("forecast_verdicts", "passes"):
                conclusions[key][VERDICT] = _VERDICTS[row["passes"]]
        passing: dict[Key, list[str]] = {}
        if "cohort_selection" in among:
            for key, row in self._rows("cohort_selection", "model", "fits"):
                passing.setdefault(key, []).extend([row["model"]] * bool(row["fits"]))
        for key, models in passing.items():
            conclusions[key][PASSING] = ", ".join(sorted(models)) or "none"
        for name, what in CHOICES.items():
            for key, row in self._rows(name, "model", "selected"):
                if row["selected"] and name in among:
                    conclusions.setdefault(key, {})[what] = row["model"]
        return conclusions


@dataclass(frozen=True, eq=False)
class Changes:
    """What changed between two runs. `failed` has a traceback for each population that could not be compared."""

    tables: dict[str, pa.Table] = field(default_factory=dict)
    settings: list[str] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)


def compare_runs(earlier: RunFolder, new: RunSummary, workers: Workers) -> Changes:
    old = RunSummary.of_folder(earlier)
    started = [(key, workers.start(job)) for key, job in _jobs(earlier, old, new)]
    parts = []
    failed = {}
    for key, wait in started:
        try:
            findings = wait()
        except Exception as error:
            findings = _data_change(f"could not be compared: {why_failed(error)}", None, None)
            failed[key[0]] = traceback.format_exc()
        parts.append(as_tables(findings, CHANGE_TABLES, *key))
    parts += [
        as_tables(findings, CHANGE_TABLES, *key) for key, findings in _other_changes(old, new)
    ]
    tables = stacked(parts, CHANGE_TABLES)
    if old.book is not None and new.book is not None:
        try:
            findings = explain_book(old.book, new.book)
        except Exception as error:
            findings = unsplit(old.book, new.book, why_failed(error))
            failed[WHOLE_BOOK[0]] = traceback.format_exc()
        of_book = as_tables(findings, BOOK_CHANGE_TABLES, *WHOLE_BOOK)
        tables |= stacked([of_book], BOOK_CHANGE_TABLES)
    return Changes(tables, _setting_changes(old, new), failed)


def _jobs(
    earlier: RunFolder, old: RunSummary, new: RunSummary
) -> Iterator[tuple[Key, Job[Findings]]]:
    """Make a job for each population and sex of both runs whose data file or prices differ."""
    old_prices = old.prices()
    new_prices = new.prices()
    old_dates = old.dates()
    new_dates = new.dates()
    old_keys = old.last_years()
    shared = [key for key in new.last_years() if key in old_keys]
    for code in dict.fromkeys(code for code, _ in shared):
        keys = [key for key in shared if key[0] == code]
        if (
            old.data[code][1] == new.data[code][1]
            and old.settings.last_year == new.settings.last_year
        ):
            priced = [key for key in keys if key in old_prices and key in new_prices]
            keys = [key for key in priced if old_prices[key] != new_prices[key]]
        if not keys:
            continue
        old_data = load_population(old.data[code][0])
        new_data = load_population(new.data[code][0])
        for key in keys:
            before = RunState(old_data, old.settings, old_prices.get(key, {}), old_dates.get(key))
            after = RunState(new_data, new.settings, new_prices.get(key, {}), new_dates.get(key))
            forecast = _saved_forecast(earlier, key)
            same_code = old.versions == new.versions
            yield (
                key,
                Job(partial(explain_change, before, after, key[1], forecast, same_code=same_code)),
            )


def _saved_forecast(run: RunFolder, key: Key) -> Blend | None:
    name = saved_fit_name(*key)
    fit = load_fit(run.path / name) if name in run.manifest.outputs else None
    return fit if isinstance(fit, Blend) else None


def _other_changes(old: RunSummary, new: RunSummary) -> Iterator[tuple[Key, Findings]]:
    """Find the populations that came or went, and the verdicts and choices that differ."""
    old_years = old.last_years()
    new_years = new.last_years()
    was = old.conclusions(among=old.tables)
    now = new.conclusions(among=old.tables)
    for key in dict.fromkeys([*new_years, *old_years]):
        if key not in old_years or key not in new_years:
            change = "added to the run" if key in new_years else "not in the later run"
            yield key, _data_change(change, old_years.get(key), new_years.get(key))
            continue
        findings = Findings()
        for what, verdict in now.get(key, {}).items():
            if (previous := was.get(key, {}).get(what, "none")) != verdict:
                findings.add("verdict_changes", what=what, old=previous, new=verdict)
        yield key, findings


def _data_change(change: str, old_last_year: int | None, new_last_year: int | None) -> Findings:
    findings = Findings()
    findings.add(
        "data_changes",
        change=change,
        old_last_year=old_last_year,
        new_last_year=new_last_year,
        years_added="",
        years_removed="",
        cells_revised=0,
        largest_revision=None,
    )
    return findings


def _flattened(values: Mapping[str, object], prefix: str = "") -> dict[str, object]:
    flat: dict[str, object] = {}
    for key, value in values.items():
        flat |= (
            _flattened(value, f"{prefix}{key}.")
            if isinstance(value, dict)
            else {prefix + key: value}
        )
    return flat


def _setting_changes(old: RunSummary, new: RunSummary) -> list[str]:
    was, now = (
        _flattened(run.settings.model_dump(mode="json") | {"version": run.versions})
        for run in (old, new)
    )
    changed = sorted(key for key in was.keys() | now.keys() if was.get(key) != now.get(key))
    return [f"{key}: {was.get(key)!s:.40} to {now.get(key)!s:.40}" for key in changed]


@checked
def diff_runs(
    old: RunFolder | str | Path, new: RunFolder | str | Path
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """Compare two runs: their data, verdicts, prices, book and settings.

    Each price's movement is split, on the same random numbers::

        change = valuation date + revisions + new years + model or settings

    Parameters
    ----------
    old, new : RunFolder, str or Path
        The earlier run, and the later.

    Returns
    -------
    dict of str to DataFrame
        The tables ``data_changes``, ``verdict_changes`` and ``price_changes``. If both runs have a
        book, also ``book_movement`` and ``book_unmatched``.
    list of str
        The settings and versions that differ.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> men.to_frame().to_csv("synthetic.csv", index=False)
    >>> old = ms.run("synthetic.csv", until="ingest", last_year=2017)
    >>> tables, settings = ms.diff_runs(old, ms.run("synthetic.csv", until="ingest"))
    >>> tables["data_changes"]["years_added"].tolist(), settings
    (['2018–2019'], ['last_year: 2017 to None'])
    """
    earlier = open_run(old)
    later = open_run(new)
    for run in (earlier, later):
        if fault := next((line for line in differences(run) if not line.startswith("added")), None):
            raise InputError(f"{run.path} does not match its manifest ({fault})")
    changes = compare_runs(earlier, RunSummary.of_folder(later), LocalWorkers(1))
    return {name: table.to_pandas() for name, table in changes.tables.items()}, changes.settings
