"""The step that values a population's part of the user's book."""

import json
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from mortstats.basis.basis import Basis
from mortstats.book.assumptions import Assumptions
from mortstats.book.bases import by_basis
from mortstats.book.group import value_group
from mortstats.book.inflation import Inflation
from mortstats.book.options import BookOptions
from mortstats.book.results import BookRisk
from mortstats.book.tables import group_tables
from mortstats.book.totals import all_bases
from mortstats.book.values.schedules import Economy
from mortstats.data.surface import SEXES, Sex
from mortstats.errors import InsufficientData
from mortstats.models.blend import fits_by_sex
from mortstats.models.surface import SurfaceFit
from mortstats.pipeline.packing import unpack_rows
from mortstats.pipeline.settings import Pricing, Settings
from mortstats.pipeline.steps.base import AnyStep, Output, SexBySexStep, StepInputs
from mortstats.pipeline.steps.book_laws import BookLaws, National
from mortstats.pipeline.steps.selection import SELECTION, Choice, saved_fit_name
from mortstats.pipeline.steps.tables import TableSpec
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
    bases: dict[str, Basis]
    inflation: Inflation
    book: BookOptions


class BookStep(SexBySexStep[_Valuing, GroupSummary]):
    name = "book"
    stage = "price"
    needs: ClassVar[tuple[AnyStep, ...]] = (SELECTION,)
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
        "book_assumptions": TableSpec("assumption:s value:s"),
    }

    def options(self, settings: Settings, code: str) -> _Valuing:
        pricing = Pricing.of(settings, code)
        return _Valuing(pricing, settings.bases, settings.inflation_curves, settings.book)

    def compute_sex(self, inputs: StepInputs[_Valuing], sex: Sex) -> Output[GroupSummary]:
        assert inputs.book is not None
        pricing, bases, inflation, options = inputs.options
        date = inputs.book.date
        national = self.national(inputs, sex)
        laws = BookLaws(inputs.population, pricing, bases, national, date)
        assumptions = Assumptions(date, Economy(pricing.rates, inflation), options, pricing.seed)
        by_value = {
            value: value_group(laws.group(value, sex, rows), assumptions)
            for value, rows in by_basis(unpack_rows(inputs.book.policies[sex]))
        }
        valued = all_bases(by_value, assumptions)
        summary = GroupSummary(valued.risk, valued.rejected["amount"])
        # The analysis of change needs the spouses' forecasts, even if their sex is not in the run.
        unsaved = national.keys() - inputs.earlier.get(SELECTION.name, {}).keys() - {"total"}
        files = {
            spouses_fit_name(inputs.population, one): json.dumps(national[one].forecast.to_dict())
            for one in sorted(unsaved)
        }
        return Output(summary, group_tables(valued, assumptions), files)

    def national(self, inputs: StepInputs[_Valuing], sex: Sex) -> dict[Sex, National]:
        """Return the forecast for these members, and for each sex that their spouses may have."""
        choice = inputs.result_of(SELECTION, sex)
        if choice.forecast is None:
            raise InsufficientData(f"no model could be fitted to {inputs.surfaces[sex].label}")
        forecasts = fits_by_sex(choice.forecast, sex) | choice.spouses
        national = {}
        for one in SEXES:
            theirs: Choice = inputs.earlier[SELECTION.name].get(one, Choice())
            forecast = theirs.forecast or forecasts.get(one)
            if forecast and (surface := theirs.surface or inputs.surfaces.get(one)) is not None:
                national[one] = National(forecast, surface, _sound(theirs))
        return national


class BookWithoutData(BookStep):
    """The only step of a run whose book is all on tables."""

    needs = ()
    reads_surfaces = False

    def national(self, inputs: StepInputs[_Valuing], sex: Sex) -> dict[Sex, National]:
        return {}


BOOK = BookStep()
BOOK_WITHOUT_DATA = BookWithoutData()


def spouses_fit_name(population: str, sex: Sex) -> str:
    return saved_fit_name(population, f"{sex}-spouses")


def _sound(choice: Choice) -> dict[str, SurfaceFit]:
    sound = {name: fit for name, fit in choice.fits.items() if name not in choice.failing}
    return sound if choice.league is None else sound | {LEAGUE: choice.league}
