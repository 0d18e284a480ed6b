"""The first task of a run: read and check every input. Nothing is stored unless all of it is sound."""

from contextlib import closing
from dataclasses import dataclass

import pyarrow as pa

from mortstats.basis.basis import accounts_of
from mortstats.data.assembly.collect import notes_beyond_warnings
from mortstats.data.assembly.plausibility import projection_doubt
from mortstats.data.reading.account import Accounts
from mortstats.data.reading.mapping import unmatched_mappings
from mortstats.models.outlook.reference import Reference, estimate_reference
from mortstats.pipeline.intake.experience import with_experience
from mortstats.pipeline.intake.plan import Plan
from mortstats.pipeline.intake.portfolio import (
    Portfolio,
    as_portfolio,
    populations_in,
    read_members,
)
from mortstats.pipeline.intake.setting_checks import (
    doubts_on_curve_dates,
    notes_on_settings,
    suited_settings,
)
from mortstats.pipeline.intake.setting_keys import with_keys_matched
from mortstats.pipeline.intake.staging import Staging, Stored
from mortstats.pipeline.settings import Settings
from mortstats.pipeline.storage.inputs import check_unchanged, keep_inputs
from mortstats.wording import spans


@dataclass(frozen=True, eq=False, repr=False)
class Ingested:
    """A run's inputs, read and checked. `reference` is None for the built-in one."""

    settings: Settings
    populations: dict[str, Stored]
    reference: Reference | None
    portfolio: Portfolio | None
    notes: tuple[str, ...]
    doubts: tuple[str, ...]
    accounts: Accounts

    @property
    def synthetic(self) -> bool:
        return any(stored.synthetic for stored in self.populations.values())

    @property
    def codes(self) -> list[str]:
        """The populations with work to do. In a run without data, they are the book's."""
        if self.populations or self.portfolio is None:
            return list(self.populations)
        return list(dict.fromkeys(code for code, _ in self.portfolio.groups))


def ingest(plan: Plan) -> Ingested:
    settings = plan.settings
    portfolio = None
    accounts: Accounts = {}
    with closing(Staging(plan.workspace, settings)) as staging:
        stored, group, notes = staging.read(plan.files) if plan.files else ([], [], [])
        reference = estimate_reference(group) if group else None
        populations = {population.code: population for population in stored}
        if populations:
            settings, adjustments = suited_settings(settings, populations, staging.codes_held)
            notes += adjustments
        for role, curves in (
            ("rates", [settings.rates]),
            ("inflation", list(settings.inflation_curves.values())),
        ):
            if read := tuple(curve.account for curve in curves if curve.account is not None):
                accounts[role] = read
        bases = [settings.basis_of(one.code, sex) for one in stored for sex in one.sexes]
        accounts["basis"] = accounts_of(bases)
        if plan.experience is not None:
            settings, account = with_experience(
                plan.experience, populations, staging.load, settings
            )
            accounts["experience"] = (account,)
        if plan.portfolio is not None:
            book = read_members(plan.portfolio, populations, settings)
            if not populations:
                settings, adjustments = with_keys_matched(settings, populations_in(book), ())
                notes += adjustments
            portfolio = as_portfolio(book, populations, settings)
            del book
            accounts["portfolio"] = (portfolio.account,)
            accounts["basis"] = accounts_of(
                [*bases, *(use.basis for use in portfolio.uses.values())]
            )
            # Arrow keeps the memory that held the file's text: for a large book, most of a gigabyte.
            pa.default_memory_pool().release_unused()
        others = [account for of_role in accounts.values() for account in of_role]
        notes += [
            *notes_beyond_warnings(stored),
            *(note for account in others for note in account.notes),
        ]
        notes += [
            f"{one.code}: the figures for {spans(one.provisional)} are provisional, from weekly deaths"
            for one in stored
            if one.provisional
        ]
        notes += notes_on_settings(settings, populations, portfolio)
        messages = [*notes, *(line for population in stored for line in population.warnings)]
        notes += unmatched_mappings(settings.read, messages)
        check_unchanged(plan.inputs)
        staging.commit(stored)
    keep_inputs(plan.inputs, plan.workspace)
    # Doubts about the data themselves are in the table data_warnings.
    doubts = [doubt for account in others for doubt in account.doubts]
    doubts += doubts_on_curve_dates(settings, populations, portfolio)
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
