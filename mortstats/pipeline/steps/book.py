"""The step that values a population's part of the user's book."""

from dataclasses import dataclass

from mortstats.book.group import Group, value_group
from mortstats.book.results import BookRisk
from mortstats.book.tables import group_tables
from mortstats.data.surface import SEXES, Sex
from mortstats.errors import InsufficientData
from mortstats.models.blend.fit import fits_by_sex
from mortstats.models.surface import SurfaceFit
from mortstats.pipeline.settings import book_assumptions, law_on_basis
from mortstats.pipeline.steps.base import Output, SexBySexStep, Work
from mortstats.pipeline.steps.prices import rivals_on_basis
from mortstats.pipeline.steps.selection import SELECTION, Choice
from mortstats.pipeline.steps.tables import TableSpec
from mortstats.records import FloatArray
from mortstats.selection.league.candidates import LEAGUE

_FIGURE = "measure:s value std_error method:s valuation_date:s"
_FLOWS = "year:i cash_flow premiums"
_BY_MODEL = "model:s best_estimate std_error"


@dataclass(frozen=True, eq=False)
class GroupSummary:
    """What the whole book's totals need. `rejected` has the amounts of the rows left out."""

    risk: BookRisk | None
    rejected: FloatArray


class BookStep(SexBySexStep[GroupSummary]):
    name = "book"
    stage = "price"
    needs = (SELECTION,)
    settings = ("seed", "year_weights", "basis", "rates", "inflation", "prices", "book")
    reads_book = True
    reads_other_sexes = True
    sexes_in_parallel = True
    tables = {
        "policy_values": TableSpec(
            "line:i policy_id:s product:s age:i amount best_estimate shocked count exact_age "
            "premiums mortality_charge catastrophe_charge"
        ),
        "rejected_policies": TableSpec("line:i policy_id:s reason:s amount"),
        "book_cash_flows": TableSpec(_FLOWS),
        "book_risk": TableSpec(_FIGURE),
        "book_models": TableSpec(_BY_MODEL),
        "book_hedges": TableSpec(
            "hedge:s years:i units cost systematic_variance_removed sd_before sd_after q995_before "
            "q995_after sd_hedged_payments sd_basis_risk"
        ),
        "book_scenarios": TableSpec("view:s longevity systematic total"),
        "book_totals": TableSpec(_FIGURE),
        "book_distribution": TableSpec("low high share"),
        "book_total_cash_flows": TableSpec(_FLOWS),
        "book_total_models": TableSpec(_BY_MODEL),
        "book_breakdown": TableSpec(
            "by:s group:s rows:i policies amount best_estimate premiums mortality_charge "
            "longevity_charge catastrophe_charge"
        ),
    }

    def compute_sex(self, work: Work, sex: Sex) -> Output[GroupSummary]:
        assert work.book is not None
        rows, choice = work.book.policies[sex].unpacked(), work.result_of(SELECTION, sex)
        if choice.blend is None:
            raise InsufficientData(f"no model could be fitted to {work.surfaces[sex].label}")
        spouses = (
            set(rows["spouse_sex"][rows["spouse_fraction"] > 0]) if "spouse_sex" in rows else ()
        )
        forecasts = fits_by_sex(choice.blend, sex) | choice.spouses
        laws = {}
        rivals: dict[str, dict[Sex, SurfaceFit]] = {}
        for one in [sex, *(other for other in SEXES if other in spouses and other != sex)]:
            theirs: Choice = work.earlier[SELECTION.name].get(one, Choice())
            if (forecast := theirs.blend or forecasts.get(one)) is None or one not in work.surfaces:
                continue
            surface = work.weighted(one)
            laws[one] = law_on_basis(forecast, surface, work.settings)
            for name, law in rivals_on_basis(
                _sound(theirs), forecast, surface, work.settings
            ).items():
                rivals.setdefault(name, {})[one] = law
        if "national" in rivals:
            rivals["national"] = laws | rivals["national"]
        assumptions = book_assumptions(work.settings, work.book.date)
        valued = value_group(Group(work.population, sex, rows, laws, rivals), assumptions)
        summary = GroupSummary(valued.risk, valued.rejected["amount"])
        return Output(summary, group_tables(valued, assumptions))


BOOK = BookStep()


def _sound(choice: Choice) -> dict[str, SurfaceFit]:
    sound = {name: fit for name, fit in choice.fits.items() if name not in choice.unsound}
    return sound if choice.league is None else sound | {LEAGUE: choice.league}
