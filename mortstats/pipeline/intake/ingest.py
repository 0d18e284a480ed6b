"""The first task of a run: read and check every input. Nothing is stored unless all of it is sound."""

import datetime as dt
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass

import pyarrow as pa

from mortstats.basis.basis import other_sex_in
from mortstats.data.assembly.collect import notes_beyond_warnings
from mortstats.data.assembly.last_year import projection_doubt
from mortstats.data.reading.account import Accounts
from mortstats.data.reading.mapping import unmatched_mappings
from mortstats.errors import InputError, located
from mortstats.models.dated import last_whole_year
from mortstats.models.outlook.reference import Reference, estimate_reference
from mortstats.pipeline.intake.experience import with_experience
from mortstats.pipeline.intake.plan import Plan
from mortstats.pipeline.intake.portfolio import Portfolio, read_portfolio
from mortstats.pipeline.intake.staging import Staging, Stored
from mortstats.pipeline.settings import Settings
from mortstats.pipeline.storage.inputs import check_unchanged, keep_inputs
from mortstats.pricing.standard import LONGEST_TERM


@dataclass(frozen=True, eq=False, repr=False)
class Ingested:
    """`reference` is None where the built-in one is to be used. `settings` have any basis from experience."""

    settings: Settings
    populations: dict[str, Stored]
    reference: Reference | None
    portfolio: Portfolio | None
    notes: tuple[str, ...]
    doubts: tuple[str, ...]
    accounts: Accounts

    @property
    def synthetic(self) -> bool:
        return next(iter(self.populations.values())).synthetic


def ingest(plan: Plan) -> Ingested:
    settings, portfolio = plan.settings, None
    accounts: Accounts = {}
    with closing(Staging(plan.workspace, settings)) as staging:
        stored, group, notes = staging.read(plan.files)
        reference = estimate_reference(group) if group else None
        populations = {population.code: population for population in stored}
        notes += [*_check_settings_suit(settings, populations), *settings.rates.notes]
        notes += settings.inflation.notes if settings.inflation else ()
        if plan.experience is not None:
            settings, account = with_experience(
                plan.experience, populations, staging.load, settings
            )
            accounts["experience"] = (account,)
        notes += _notes_on_bases(settings, populations)
        if plan.portfolio is not None:
            portfolio = read_portfolio(plan.portfolio, populations, settings)
            accounts["portfolio"] = (portfolio.account,)
            # Arrow keeps the memory that held the file's text: for a large book, most of a gigabyte.
            pa.default_memory_pool().release_unused()
        others = [account for of_role in accounts.values() for account in of_role]
        notes += [
            *notes_beyond_warnings(stored),
            *(note for account in others for note in account.notes),
        ]
        told = [*notes, *(line for population in stored for line in population.warnings)]
        notes += unmatched_mappings(settings.read, told)
        check_unchanged(plan.inputs)
        staging.commit(stored)
    keep_inputs(plan.inputs, plan.workspace)
    # Doubts about the data themselves are in the table data_warnings.
    doubts = [doubt for account in others for doubt in account.doubts]
    for population in stored:
        doubts += projection_doubt(population.code, max(population.last_years.values(), default=0))
    accounts["data"] = tuple(
        dict.fromkeys(account for population in stored for account in population.accounts)
    )
    return Ingested(
        settings,
        populations,
        reference,
        portfolio,
        tuple(dict.fromkeys(notes)),
        tuple(dict.fromkeys(doubts)),
        accounts,
    )


def _notes_on_bases(settings: Settings, populations: Mapping[str, Stored]) -> list[str]:
    keys = [(code, sex) for code, stored in populations.items() for sex in stored.sexes]
    for key in settings.basis:
        if (
            "/" in key
            and key.rpartition("/")[0] not in populations
            and settings.populations is None
        ):
            raise InputError(
                f"basis.{key} matches no population; the run has {', '.join(populations)}"
            )
    notes = []
    for code, sex in keys if settings.basis else ():
        if (basis := settings.basis_of(code, sex)) is None:
            notes.append(f"{code} {sex} has no basis, and is priced on the national forecast")
        elif title := other_sex_in(basis, sex):
            notes.append(f"{code} {sex} is priced with {title}, which names another sex")
    return notes


def _check_settings_suit(settings: Settings, populations: Mapping[str, Stored]) -> list[str]:
    """Refuse now what would fail every population later. Returns notes on what has no effect."""
    if settings.until == "price":
        with located("pricing to age 120"):
            settings.rates.discount(LONGEST_TERM)
        if (date := settings.prices.stated_date) is not None:
            _check_date(date, settings, populations)
    known = {
        name
        for code, stored in populations.items()
        for sex in stored.sexes
        for name in (code, f"{code}/{sex}")
    }
    return [
        f"The pin for {name} matches nothing in this run"
        for name in settings.pins
        if name not in known
    ]


def _check_date(date: dt.date, settings: Settings, populations: Mapping[str, Stored]) -> None:
    year = settings.prices.valuation_year
    given = f"valuation_date {date}" if year is None else f"valuation_year {year}"
    for code, stored in populations.items():
        last = max(stored.last_years.values(), default=None)
        if last is not None and not last <= last_whole_year(date) <= last + 50:
            raise InputError(
                f"{given} must lie within 50 years after the data of {code}, "
                f"which end in {last}; --last-year cuts them"
            )
