"""The user's book within a run, split by population and sex."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from mortstats.data.hmd.countries import matching_code
from mortstats.data.surface import Sex
from mortstats.demography.closure import MAX_AGE
from mortstats.errors import located
from mortstats.pipeline.intake.staging import Stored
from mortstats.pipeline.settings import Settings
from mortstats.pipeline.steps.base import BookPart
from mortstats.pricing.book.birth_dates import ages_at
from mortstats.pricing.book.points import years_needed
from mortstats.pricing.book.policies import read_book


@dataclass(frozen=True, eq=False)
class Portfolio:
    """`groups` holds the sound rows that have a population and sex in the run, and `rejected` the rest.

    They are valued at the end of `year`.
    """

    groups: dict[tuple[str, Sex], pd.DataFrame]
    rejected: list[pd.DataFrame]
    year: int
    notes: tuple[str, ...]

    def part(self, code: str) -> BookPart | None:
        policies = {
            sex: rows for (population, sex), rows in self.groups.items() if population == code
        }
        return BookPart(policies, self.year) if policies else None

    def hash_of(self, code: str) -> str:
        digest = hashlib.sha256(str(self.year).encode())
        for (population, sex), rows in self.groups.items():
            if population == code:
                digest.update(sex.encode())
                digest.update(pd.util.hash_pandas_object(rows, index=False).to_numpy().tobytes())
        return digest.hexdigest()


def read_portfolio(path: Path, populations: Mapping[str, Stored], settings: Settings) -> Portfolio:
    book = read_book(path, settings.read)
    rejected, sound = [book.rows[book.rows["reason"] != ""]], book.rows[book.rows["reason"] == ""]
    names = {code: stored.name for code, stored in populations.items()}
    codes = {text: matching_code(text, names) or text for text in sound["population"].unique()}
    in_run = {
        (code, sex): (code, sex) for code, stored in populations.items() for sex in stored.sexes
    }
    groups = {}
    for key, policies in sound.assign(population=sound["population"].map(codes)).groupby(
        ["population", "sex"]
    ):
        if key in in_run:
            groups[in_run[key]] = policies.drop(columns=["population", "sex"])
        else:
            rejected.append(policies.assign(reason=f"the run has no data for {key[0]} {key[1]}"))
    # Values at different dates cannot be added up, so the whole book takes the latest.
    ends = [populations[code].last_years[sex] for code, sex in groups]
    year = settings.prices.valuation_year or max(ends, default=0)
    for policies in groups.values():
        with located(path.name):
            ages = np.clip(ages_at(policies, year), 0, MAX_AGE - 1)
            settings.rates.discount(years_needed(policies.assign(age=ages)))
    return Portfolio(groups, rejected, year, book.notes)
