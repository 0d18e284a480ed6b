"""The step that chooses a cohort diffusion and runs the league."""

import json
from dataclasses import dataclass, field, replace

from mortstats.data.anomalies import find_anomalies
from mortstats.data.surface import Sex, Surface
from mortstats.demography.smoothing import smooth
from mortstats.files import safe_name
from mortstats.findings import Findings
from mortstats.models.blend.fit import Blend
from mortstats.models.cohort.group import CohortGroup
from mortstats.models.surface import SurfaceFit
from mortstats.pipeline.settings import pinned_model
from mortstats.pipeline.steps.base import Output, SexBySexStep, Work, skipping
from mortstats.pipeline.steps.study import CORRELATION
from mortstats.pipeline.steps.tables import TEST_COLUMNS, TableSpec
from mortstats.selection.cohort_study.choice import choose_cohort_model
from mortstats.selection.league.candidates import LeagueOptions
from mortstats.selection.league.selection import select

_SMOOTHED_YEARS = 45


@dataclass(frozen=True, eq=False)
class Choice:
    """What pricing needs. `blend` is None if no model could be fitted.

    `flag` is the caution on the blend's prices, and `unsound` names the fits that fail a check.
    """

    groups: list[CohortGroup] = field(default_factory=list)
    blend: Blend | None = None
    flag: str = ""
    fits: dict[str, SurfaceFit] = field(default_factory=dict)
    unsound: frozenset[str] = frozenset()


def saved_fit_name(population: str, sex: str) -> str:
    return f"fits/{safe_name(population)}-{sex}.json"


class SelectionStep(SexBySexStep[Choice]):
    name = "selection"
    stage = "select"
    needs = (CORRELATION,)
    settings = ("seed", "models", "pins", "year_weights", "cohorts", "league")
    sexes_in_parallel = True
    tables = {
        "cohort_selection": TableSpec(
            "model:s selected:b fits:b p_calibrated p_short p_long dataset:s structure:s last_year:i reason:s"
        ),
        "chosen_residuals": TableSpec("model:s birth_year:i year:i standardised normal_quantile"),
        "chosen_autocorrelation": TableSpec("model:s birth_year:i lag:i autocorrelation bound"),
        "chosen_correlation": TableSpec("model:s birth_year:i other_birth_year:i observed fitted"),
        "selection": TableSpec(
            "model:s selected:b weight reason:s spread pinned:b eligible:b tied:b p_value crps "
            "coverage_90 bias origins:i converged:b positive:b rising:b stable:b shift npar:i nobs:i "
            "deviance bic notes:s"
        ),
        "backtests": TableSpec(
            "model:s horizon:i cells:i crps bias coverage_50 coverage_80 coverage_90 coverage_95"
        ),
        "index_tests": TableSpec(f"model:s index:s test:s {TEST_COLUMNS}"),
        "anomalies": TableSpec("kind:s year:i birth_year:i excess z description:s"),
        "improvements": TableSpec("age:i year:i improvement"),
    }

    @property
    def reported_as(self) -> str:
        return self.stage

    def compute_sex(self, work: Work, sex: Sex) -> Output[Choice]:
        settings, surface = work.settings, work.weighted(sex)
        findings, choice, files = Findings(), Choice(), {}
        with skipping(findings, "select/cohort"):
            diffusion = choose_cohort_model(
                work.result_of(CORRELATION, sex), settings.cohorts.joint_ages
            )
            findings.extend(diffusion.findings())
            choice = Choice(diffusion.groups)
        findings.extend(find_anomalies(surface))
        with skipping(findings, "select/improvements"):
            _add_improvements(findings, surface, settings.league)
        with skipping(findings, "select/league"):
            pin = pinned_model(settings.pins, work.population, sex)
            league = select(
                surface, settings.league, models=settings.models, pin=pin, seed=settings.seed
            )
            findings.extend(league.findings)
            unsound = frozenset(standing.name for standing in league.standings if standing.faults)
            choice = replace(
                choice, blend=league.fit, flag=league.flag, fits=league.fits, unsound=unsound
            )
            files[saved_fit_name(work.population, sex)] = json.dumps(league.fit.to_dict())
        return Output(choice, findings, files)


SELECTION = SelectionStep()


def _add_improvements(findings: Findings, surface: Surface, league: LeagueOptions) -> None:
    years = (max(int(surface.years[0]), surface.last_year - _SMOOTHED_YEARS), surface.last_year)
    rates = smooth(
        surface.select(league.ages_in(surface), years).until_last_weighted()
    ).improvement()
    findings.add(
        "improvements", age=rates.index.to_numpy()[:, None], year=rates.columns, improvement=rates
    )
