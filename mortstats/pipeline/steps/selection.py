"""The step that chooses a cohort diffusion, runs the league, and weighs the models."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from mortstats.data.anomalies import find_anomalies
from mortstats.data.surface import Sex, Surface
from mortstats.demography.smoothing import smooth
from mortstats.errors import InsufficientData
from mortstats.files import safe_name
from mortstats.findings import Findings
from mortstats.models.blend.fit import Blend
from mortstats.models.cohort.group import CohortGroup
from mortstats.models.joint import series_of
from mortstats.models.outlook.model import Outlook
from mortstats.models.surface import SurfaceFit
from mortstats.pipeline.settings import pinned_model
from mortstats.pipeline.steps.base import Output, Step, Work, skipping
from mortstats.pipeline.steps.study import CORRELATION
from mortstats.pipeline.steps.tables import TEST_COLUMNS, TableSpec
from mortstats.selection.auto.records import Records, Rules, merged, model_records
from mortstats.selection.auto.select import study_and_select
from mortstats.selection.auto.selection import Selection
from mortstats.selection.cohort_study.choice import choose_cohort_model
from mortstats.selection.league.candidates import LeagueOptions

_SMOOTHED_YEARS = 45


@dataclass(frozen=True, eq=False)
class Choice:
    """What pricing needs. `blend` is None if no model could be fitted.

    `flag` is the caution on the blend's prices, and `unsound` names the fits that fail a check.
    `spouses` has the forecast for any sex that is modelled with this one, but is not in the run.
    """

    groups: list[CohortGroup] = field(default_factory=list)
    all_cohorts: CohortGroup | None = None
    blend: Blend | None = None
    league: Blend | None = None
    flag: str = ""
    fits: dict[str, SurfaceFit] = field(default_factory=dict)
    unsound: frozenset[str] = frozenset()
    spouses: dict[Sex, Blend] = field(default_factory=dict)


def saved_fit_name(population: str, sex: str) -> str:
    return f"fits/{safe_name(population)}-{sex}.json"


class SelectionStep(Step[Choice]):
    """It reads no seed: backtests run on fixed random numbers, so that a choice cannot turn on one."""

    name = "selection"
    stage = "select"
    needs = (CORRELATION,)
    settings = ("models", "pins", "year_weights", "cohorts", "league", "outlook")
    reads_reference = True
    tables = {
        "cohort_selection": TableSpec(
            "model:s selected:b fits:b p_calibrated p_short p_long dataset:s structure:s last_year:i reason:s "
            "first_year:i"
        ),
        "chosen_residuals": TableSpec("model:s birth_year:i year:i standardised normal_quantile"),
        "chosen_autocorrelation": TableSpec("model:s birth_year:i lag:i autocorrelation bound"),
        "chosen_correlation": TableSpec("model:s birth_year:i other_birth_year:i observed fitted"),
        "chosen_structures": TableSpec("model:s dataset:s structure:s level shape bic rank:i"),
        "selection": TableSpec(
            "model:s selected:b weight reason:s spread pinned:b eligible:b tied:b p_value crps "
            "coverage_90 bias origins:i converged:b positive:b rising:b stable:b shift npar:i nobs:i "
            "deviance bic notes:s annuity_crps score ruled_out:b soundness least_improvement "
            "most_improvement reach_110 tail_margin league_weight league_winner:b"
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

    def groundwork(self, work: Work, shares: int) -> list[Callable[[], Records]]:
        rules, surfaces = _rules(work), _surfaces(work)
        # Models of a family stand together and cost about the same, so dealing them out is fair.
        hands = [rules.contenders[first::shares] for first in range(shares)]
        return [partial(model_records, surfaces, work.sexes, rules, hand) for hand in hands if hand]

    def compute(self, work: Work) -> dict[Sex, Output[Choice]]:
        cases = {sex: work.result_of(CORRELATION, sex) for sex in work.sexes}
        rules = replace(_rules(work), cohort_cases=cases)
        records = merged(work.groundwork) if work.groundwork else None
        chosen = study_and_select(
            _surfaces(work), _sexes(work), rules, work.settings.cohorts, records
        )
        spouses = {
            sex: selection.fit
            for sex, selection in chosen.items()
            if sex not in work.sexes and isinstance(selection, Selection)
        }
        return {sex: _output(work, sex, chosen[sex], spouses) for sex in work.sexes}


SELECTION = SelectionStep()


def _rules(work: Work) -> Rules:
    settings = work.settings
    return Rules(
        models=settings.models,
        league=settings.league,
        outlook=Outlook(**settings.outlook.model_dump(), reference=work.reference),
        pins={sex: pinned_model(settings.pins, work.population, sex) for sex in _sexes(work)},
    )


def _sexes(work: Work) -> list[Sex]:
    """Return the run's sexes, and then any others that are modelled with them."""
    series = series_of(_surfaces(work))
    return list(dict.fromkeys([*work.sexes, *(one for sex in work.sexes for one in series[sex])]))


def _surfaces(work: Work) -> dict[Sex, Surface]:
    return {sex: work.weighted(sex) for sex in work.surfaces}


def _output(
    work: Work, sex: Sex, chosen: Selection | InsufficientData, spouses: dict[Sex, Blend]
) -> Output[Choice]:
    settings, surface, findings, choice = work.settings, work.weighted(sex), Findings(), Choice()
    with skipping(findings, "select/cohort"):
        cases = work.result_of(CORRELATION, sex)
        diffusion = choose_cohort_model(cases, settings.cohorts.joint_ages)
        findings.extend(diffusion.findings())
        choice = Choice(groups=diffusion.groups, all_cohorts=diffusion.all_cohorts)
    findings.extend(find_anomalies(surface))
    with skipping(findings, "select/improvements"):
        _add_improvements(findings, surface, settings.league)
    if isinstance(chosen, InsufficientData):
        findings.skip("select/league", chosen)
        return Output(choice, findings)
    findings.extend(chosen.findings)
    choice = replace(
        choice,
        blend=chosen.fit,
        league=chosen.league,
        flag=chosen.flag,
        fits=chosen.fits,
        unsound=frozenset(verdict.name for verdict in chosen.verdicts if verdict.faults),
        spouses=spouses,
    )
    saved = {saved_fit_name(work.population, sex): json.dumps(chosen.fit.to_dict())}
    return Output(choice, findings, saved)


def _add_improvements(findings: Findings, surface: Surface, league: LeagueOptions) -> None:
    years = (max(int(surface.years[0]), surface.last_year - _SMOOTHED_YEARS), surface.last_year)
    rates = smooth(
        surface.select(league.ages_in(surface), years).until_last_weighted()
    ).improvement()
    findings.add(
        "improvements", age=rates.index.to_numpy()[:, None], year=rates.columns, improvement=rates
    )
