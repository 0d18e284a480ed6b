"""The step that values a population's part of the user's book."""

from dataclasses import dataclass
from typing import NamedTuple

from mortstats.book.assumptions import Assumptions
from mortstats.book.group import Group, value_group
from mortstats.book.options import BookOptions
from mortstats.book.results import BookRisk
from mortstats.book.tables import group_tables
from mortstats.book.values.schedules import Economy
from mortstats.data.surface import SEXES, Sex
from mortstats.errors import InsufficientData
from mortstats.models.blend import fits_by_sex
from mortstats.models.surface import SurfaceFit
from mortstats.pipeline.packing import unpack_rows
from mortstats.pipeline.settings import Pricing, Settings
from mortstats.pipeline.steps.base import Output, SexBySexStep, StepInputs
from mortstats.pipeline.steps.prices import rivals_on_basis
from mortstats.pipeline.steps.selection import SELECTION, Choice
from mortstats.pipeline.steps.tables import TableSpec
from mortstats.pricing.discounting.curves import Curve
from mortstats.records import FloatArray
from mortstats.selection.candidates import LEAGUE

_FIGURE = "measure:s value std_error method:s valuation_date:s"
_FLOWS = "year:i cash_flow premiums"
_BY_MODEL = "model:s best_estimate std_error"


@dataclass(frozen=True, eq=False)
class GroupSummary:
    """What the whole book's totals need. `rejected` has the amounts of the rows left out."""

    risk: BookRisk | None
    rejected: FloatArray


class _Valuing(NamedTuple):
    pricing: Pricing
    inflation: Curve | None
    book: BookOptions


class BookStep(SexBySexStep[_Valuing, GroupSummary]):
    name = "book"
    stage = "price"
    needs = (SELECTION,)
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

    def options(self, settings: Settings, code: str) -> _Valuing:
        return _Valuing(Pricing.of(settings, code), settings.inflation, settings.book)

    def compute_sex(self, inputs: StepInputs[_Valuing], sex: Sex) -> Output[GroupSummary]:
        assert inputs.book is not None
        pricing, inflation, options = inputs.options
        rows = unpack_rows(inputs.book.policies[sex])
        choice = inputs.result_of(SELECTION, sex)
        if choice.forecast is None:
            raise InsufficientData(f"no model could be fitted to {inputs.surfaces[sex].label}")
        spouses = (
            set(rows["spouse_sex"][rows["spouse_fraction"] > 0]) if "spouse_sex" in rows else ()
        )
        forecasts = fits_by_sex(choice.forecast, sex) | choice.spouses
        laws = {}
        rivals: dict[str, dict[Sex, SurfaceFit]] = {}
        for one in [sex, *(other for other in SEXES if other in spouses and other != sex)]:
            theirs: Choice = inputs.earlier[SELECTION.name].get(one, Choice())
            forecast = theirs.forecast or forecasts.get(one)
            if forecast is None or (surface := theirs.surface or inputs.surfaces.get(one)) is None:
                continue
            laws[one] = pricing.law(forecast, surface)
            for name, law in rivals_on_basis(_sound(theirs), forecast, surface, pricing).items():
                rivals.setdefault(name, {})[one] = law
        if "national" in rivals:
            rivals["national"] = laws | rivals["national"]
        economy = Economy(pricing.rates, inflation)
        assumptions = Assumptions(inputs.book.date, economy, options, pricing.seed)
        valued = value_group(Group(inputs.population, sex, rows, laws, rivals), assumptions)
        summary = GroupSummary(valued.risk, valued.rejected["amount"])
        return Output(summary, group_tables(valued, assumptions))


BOOK = BookStep()


def _sound(choice: Choice) -> dict[str, SurfaceFit]:
    sound = {name: fit for name, fit in choice.fits.items() if name not in choice.failing}
    return sound if choice.league is None else sound | {LEAGUE: choice.league}
