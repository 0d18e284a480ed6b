"""The step that sets this year's weekly deaths against the forecast."""

from mortstats.data.surface import Sex
from mortstats.errors import InsufficientData
from mortstats.findings import Findings
from mortstats.pipeline.settings import Settings
from mortstats.pipeline.steps.base import Output, SexBySexStep, StepInputs, skipping
from mortstats.pipeline.steps.selection import SELECTION
from mortstats.pipeline.steps.tables import TableSpec
from mortstats.selection.weekly.so_far import weeks_so_far


class Weeks(SexBySexStep[list[int], bool]):
    """It is a step of its own, so that one more week redoes nothing else. Its options are the shock years."""

    name = "weeks"
    stage = "select"
    needs = (SELECTION,)
    reads_weeks = "all"
    tables = {
        "weekly_deaths": TableSpec("year:i week:i deaths expected q025 q975 fully_reported:b")
    }

    def options(self, settings: Settings, code: str) -> list[int]:
        return sorted(year for year, weight in settings.year_weights.items() if weight < 1)

    def compute_sex(self, inputs: StepInputs[list[int]], sex: Sex) -> Output[bool]:
        choice = inputs.result_of(SELECTION, sex)
        findings = Findings()
        with skipping(findings, "weeks/so_far"):
            if choice.forecast is None:
                raise InsufficientData("no model could be fitted")
            surface = choice.surface or inputs.surfaces[sex]
            findings = weeks_so_far(surface, inputs.weekly[sex], choice.forecast, inputs.options)
        return Output(True, findings)


WEEKS = Weeks()
