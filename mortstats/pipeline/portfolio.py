"""The user's book within a run: split by population and sex, then accounted for row by row."""

import hashlib
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from mortstats.data.hmd.countries import matching_code
from mortstats.data.surface import Sex
from mortstats.errors import located
from mortstats.findings import Findings
from mortstats.models.base import MAX_AGE
from mortstats.pipeline.ingest import Stored
from mortstats.pipeline.settings import Settings
from mortstats.pipeline.tables import TABLES, as_tables
from mortstats.pricing.book.birth_dates import ages_at
from mortstats.pricing.book.points import years_needed
from mortstats.pricing.book.policies import read_book
from mortstats.pricing.book.rejections import rejected_measures
from mortstats.pricing.book.totals import book_totals

WHOLE_BOOK = ("ALL", "total")


class Portfolio:
    """`groups` holds the sound rows that have a population and sex in the run.

    They are valued at the end of `year`.
    """

    def __init__(self, path: Path, stored: list[Stored], settings: Settings) -> None:
        book = read_book(path, settings.read)
        self.notes, self._settings = book.notes, settings
        self.groups: dict[tuple[str, Sex], pd.DataFrame] = {}
        rows = book.rows
        self._rejected = [rows[rows["reason"] != ""]]
        known, names = {each.code: each for each in stored}, {s.code: s.name for s in stored}
        sound = rows[rows["reason"] == ""]
        codes = {text: matching_code(text, names) or text for text in sound["population"].unique()}
        sound = sound.assign(population=sound["population"].map(codes))
        for (code, label), policies in sound.groupby(["population", "sex"]):
            population = known.get(str(code))
            sex = (
                next((sex for sex in population.hashes if sex == label), None)
                if population
                else None
            )
            if population is None or sex is None:
                self._rejected.append(
                    policies.assign(reason=f"the run has no data for {code} {label}")
                )
                continue
            self.groups[population.code, sex] = policies.drop(columns=["population", "sex"])
        # Values at different dates cannot be added up, so the whole book takes the latest.
        ends = [known[code].last_years[sex] for code, sex in self.groups]
        self.year = settings.prices.valuation_year or max(ends, default=0)
        for policies in self.groups.values():
            with located(path.name):
                ages = np.clip(ages_at(policies, self.year), 0, MAX_AGE - 1)
                settings.rates.discount(years_needed(policies.assign(age=ages)))

    def hash_of(self, key: tuple[str, Sex]) -> str:
        rows = pd.util.hash_pandas_object(self.groups[key], index=False).to_numpy()
        return f"{self.year} {hashlib.sha256(rows.tobytes()).hexdigest()}"

    def complete(self, tables: dict[str, pa.Table]) -> dict[str, pa.Table]:
        """Add the totals, and reject every row that no valuation accounted for."""
        seen = np.concatenate(
            [tables[name]["line"].to_numpy() for name in ("policy_values", "rejected_policies")]
        )
        lost = [
            policies[~policies["line"].isin(seen)].assign(
                population=code,
                sex=sex,
                reason=f"{code} {sex} could not be valued; see the status table",
            )
            for (code, sex), policies in self.groups.items()
        ]
        columns = TABLES["rejected_policies"].schema
        extra = pd.concat([rows[columns.names] for rows in (*self._rejected, *lost)])
        parts = [
            tables["rejected_policies"],
            pa.Table.from_pandas(extra, columns, preserve_index=False).cast(columns),
        ]
        rejected = pa.concat_tables(parts).sort_by("line")
        frames = {
            name: tables[name].to_pandas()
            for name in ("book_risk", "book_scenarios", "book_cash_flows", "book_models")
        }
        left_out = rejected_measures(
            rejected["amount"].to_pandas(), tables["policy_values"]["amount"].to_numpy().sum()
        )
        found: Findings = book_totals(
            frames, left_out, self._settings.book.correlation, self._settings.seed
        )
        return tables | as_tables(found, *WHOLE_BOOK) | {"rejected_policies": rejected}
