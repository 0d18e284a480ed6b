"""Two runs side by side: the jobs that explain each difference, and the tables they make."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from mortstats.arguments import checked
from mortstats.data.store import load_population
from mortstats.data.surface import Sex
from mortstats.errors import InputError
from mortstats.findings import Findings
from mortstats.pipeline.changes import Before, conclusions
from mortstats.pipeline.jobs import Job, Result, compute
from mortstats.pipeline.manifest import RunFolder, differences, open_run
from mortstats.pipeline.settings import Settings
from mortstats.pipeline.steps import Mix
from mortstats.pipeline.tables import TABLES

COMPARED_TABLES = ("populations", "verdicts", "selection", "cohort_selection", "prices")
CHANGE_TABLES = ("data_changes", "verdict_changes", "price_changes")
Key = tuple[str, Sex]


@dataclass(frozen=True, eq=False)
class Side:
    """As much of a run as a comparison needs. `data` maps each code to its clean file and hash."""

    settings: Settings
    versions: dict[str, str]
    tables: dict[str, pd.DataFrame | None]
    data: dict[str, tuple[Path, str]]

    @classmethod
    def of(cls, run: RunFolder) -> "Side":
        outputs, files = (
            run.manifest.outputs,
            {code: run.data_file(code) for code in run.manifest.sources},
        )
        return cls(
            Settings.as_stored(run.manifest.settings),
            run.manifest.versions,
            {name: run.table(name) for name in COMPARED_TABLES},
            {code: (path, outputs[f"data/{path.name}"]) for code, path in files.items()},
        )

    def rows(self, name: str, *columns: str) -> dict[Key, list[tuple[Any, ...]]]:
        found: dict[Key, list[tuple[Any, ...]]] = {}
        if (table := self.tables[name]) is not None:
            lists = (
                table[column].to_numpy().tolist() for column in ("population", "sex", *columns)
            )
            for code, sex, *values in zip(*lists, strict=True):
                found.setdefault((code, sex), []).append(tuple(values))
        return found

    def prices(self) -> dict[Key, dict[str, float]]:
        rows = self.rows("prices", "model", "instrument", "value")
        return {
            key: {name: value for model, name, value in own if model == "auto"}
            for key, own in rows.items()
        }

    @cached_property
    def _leagues(self) -> dict[Key, list[tuple[Any, ...]]]:
        return self.rows("selection", "selected", "model", "weight", "spread")

    def mix(self, key: Key) -> Mix | None:
        rows = self._leagues.get(key, [])
        # A blend lists its winner first, and the order decides which paths each model gets.
        rows = sorted((row for row in rows if row[2]), key=lambda row: not row[0])
        return Mix(weights=[row[1:3] for row in rows], spread=rows[0][3]) if rows else None


def comparison_jobs(old: Side, new: Side) -> Iterator[Job]:
    """One for each population and sex of both runs whose data file or prices differ."""
    old_prices, new_prices, earlier = old.prices(), new.prices(), old.rows("populations")
    later = new.rows("populations")
    for code in new.data:
        keys = [key for key in later if key[0] == code and key in earlier]
        if (
            keys
            and old.data[code][1] == new.data[code][1]
            and old.settings.last_year == new.settings.last_year
        ):
            keys = [
                key
                for key in keys
                if old_prices.get(key, new_prices.get(key))
                != new_prices.get(key, old_prices.get(key))
            ]
        if not keys:
            continue
        first, second = load_population(old.data[code][0]), load_population(new.data[code][0])
        for key in keys:
            before = Before(
                first[key[1]],
                old.settings,
                old.mix(key),
                old_prices.get(key, {}),
                old.versions == new.versions,
            )
            yield Job(
                "compare",
                second[key[1]],
                new.settings,
                before=before,
                prices=new_prices.get(key, {}),
            )


def change_tables(old: Side, new: Side, results: list[Result]) -> dict[str, pa.Table]:
    earlier, later = old.rows("populations", "last_year"), new.rows("populations", "last_year")
    both = {
        name: table if old.tables[name] is not None else None for name, table in new.tables.items()
    }
    was, now = conclusions(old.tables), conclusions(both)
    results = list(results)
    for key in dict.fromkeys([*later, *earlier]):
        found = Findings()
        if key not in earlier or key not in later:
            years = [rows[key][0][0] if key in rows else None for rows in (earlier, later)]
            found.add(
                "data_changes", change="added to the run" if key in later else "not in the later run",
                old_last_year=years[0], new_last_year=years[1], years_added="", years_removed="",
                cells_revised=0, largest_revision=None,
            )  # fmt: skip
        else:
            for what, verdict in now.get(key, {}).items():
                if (previous := was.get(key, {}).get(what, "none")) != verdict:
                    found.add("verdict_changes", what=what, old=previous, new=verdict)
        results += [Result.of(found, *key)] * bool(found.names)
    parts = [result.tables() for result in results]
    return {
        name: pa.concat_tables(
            [TABLES[name].schema.empty_table(), *(part[name] for part in parts if name in part)]
        )
        for name in CHANGE_TABLES
    }


def setting_changes(old: Side, new: Side) -> list[str]:
    """In words: the settings and versions that differ."""

    def flat(values: dict[str, object], prefix: str = "") -> dict[str, object]:
        found: dict[str, object] = {}
        for key, value in values.items():
            found |= (
                flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
            )
        return found

    first, second = (
        flat(side.settings.model_dump(mode="json") | {"version": side.versions})
        for side in (old, new)
    )
    changed = sorted(
        key for key in first.keys() | second.keys() if first.get(key) != second.get(key)
    )
    return [f"{key}: {first.get(key)!s:.40} to {second.get(key)!s:.40}" for key in changed]


@checked
def diff_runs(old: str | Path, new: str | Path) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The tables `data_changes`, `verdict_changes` and `price_changes`, and the settings changed."""
    runs = open_run(old), open_run(new)
    for run in runs:
        if fault := next((line for line in differences(run) if not line.startswith("added")), None):
            raise InputError(f"{run.path} does not match its manifest ({fault})")
    first, second = map(Side.of, runs)
    tables = change_tables(
        first, second, [Result(compute(job)) for job in comparison_jobs(first, second)]
    )
    return {name: table.to_pandas() for name, table in tables.items()}, setting_changes(
        first, second
    )
