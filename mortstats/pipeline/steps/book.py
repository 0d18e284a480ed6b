"""The step that values a population's part of the user's book."""

from dataclasses import dataclass

from mortstats.data.surface import Sex
from mortstats.errors import InsufficientData
from mortstats.pipeline.settings import priced_law
from mortstats.pipeline.steps.base import Output, SexBySexStep, Work
from mortstats.pipeline.steps.prices import rivals_as_priced
from mortstats.pipeline.steps.selection import SELECTION
from mortstats.pipeline.steps.tables import TableSpec
from mortstats.pricing.book.group import value_group
from mortstats.pricing.book.results import GroupRisk
from mortstats.records import FloatArray
from mortstats.selection.league.candidates import LEAGUE

_FIGURE = "measure:s value std_error method:s"
_BY_MODEL = "model:s best_estimate std_error"


@dataclass(frozen=True, eq=False)
class GroupSummary:
    """What the whole book's totals need. `rejected` has the amounts of the rows left out."""

    risk: GroupRisk | None
    rejected: FloatArray


class BookStep(SexBySexStep[GroupSummary]):
    name = "book"
    stage = "price"
    needs = (SELECTION,)
    settings = ("seed", "year_weights", "basis", "rates", "prices", "book")
    reads_book = True
    sexes_in_parallel = True
    tables = {
        "policy_values": TableSpec(
            "line:i policy_id:s product:s age:i amount best_estimate shocked count"
        ),
        "rejected_policies": TableSpec("line:i policy_id:s reason:s amount"),
        "book_cash_flows": TableSpec("year:i cash_flow"),
        "book_risk": TableSpec(_FIGURE),
        "book_models": TableSpec(_BY_MODEL),
        "book_hedges": TableSpec(
            "hedge:s years:i units cost systematic_variance_removed sd_before sd_after q995_before q995_after"
        ),
        "book_scenarios": TableSpec("view:s longevity systematic total"),
        "book_totals": TableSpec(_FIGURE),
        "book_distribution": TableSpec("low high share"),
        "book_total_cash_flows": TableSpec("year:i cash_flow"),
        "book_total_models": TableSpec(_BY_MODEL),
    }

    def compute_sex(self, work: Work, sex: Sex) -> Output[GroupSummary]:
        settings, surface, book = work.settings, work.weighted(sex), work.book
        choice = work.result_of(SELECTION, sex)
        if choice.blend is None:
            raise InsufficientData(f"no model could be fitted to {surface.label}")
        assert book is not None
        sound = {name: fit for name, fit in choice.fits.items() if name not in choice.unsound}
        if choice.league is not None:
            sound[LEAGUE] = choice.league
        valued = value_group(
            book.policies[sex],
            priced_law(choice.blend, surface, settings, book.year),
            surface,
            settings.rates,
            settings.book,
            rivals=rivals_as_priced(sound, choice.blend, surface, settings, book.year),
            seed=settings.seed,
        )
        return Output(GroupSummary(valued.risk, valued.rejected["amount"]), valued.findings())


BOOK = BookStep()
