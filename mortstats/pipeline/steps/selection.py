"""The step that chooses a cohort diffusion, backtests the models, and weighs them."""

import json
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from mortstats.data.anomalies import find_anomalies
from mortstats.data.surface import SEXES, Sex, Surface
from mortstats.demography.smoothing import smooth
from mortstats.errors import InsufficientData
from mortstats.files import safe_name
from mortstats.findings import Findings
from mortstats.models.blend import Blend, part_of
from mortstats.models.cohort.law import CohortGroup
from mortstats.models.joint import series_of
from mortstats.models.outlook.fit import OutlookFit
from mortstats.models.outlook.model import Outlook
from mortstats.models.outlook.options import OutlookOptions
from mortstats.models.surface import SurfaceFit
from mortstats.pipeline.settings import Settings, pinned_model
from mortstats.pipeline.steps.base import Output, Step, StepInputs, skipping
from mortstats.pipeline.steps.study import CORRELATION
from mortstats.pipeline.steps.tables import TEST_COLUMNS, TableSpec
from mortstats.selection.candidates import LeagueOptions, Rules
from mortstats.selection.choose import select_population
from mortstats.selection.cohort_study.choice import choose_cohort_model
from mortstats.selection.cohort_study.datasets import CohortOptions
from mortstats.selection.selection import Selection
from mortstats.selection.weekly.update import Update
from mortstats.selection.weights import Assessment

_NO_PROVISIONAL_ERROR = "has an interval that leaves out the error of the provisional years"
_SMOOTHED_YEARS = 45
"""The map of past improvements goes this far back."""


@dataclass(frozen=True, eq=False)
class Choice:
    """What pricing needs. `forecast` is None if no model could be fitted.

    `flag` is the caution on the forecast's prices, and `assessments` say where each of the `fits` stands.
    `spouses` has the forecast for any sex that is modelled with this one, but is not in the run.
    Where weekly deaths supply provisional years, the fits rest on the `surface` that has them, and
    `observed` is the forecast without them.
    """

    groups: list[CohortGroup] = field(default_factory=list)
    all_cohorts: CohortGroup | None = None
    forecast: Blend | None = None
    league: Blend | None = None
    flag: str = ""
    fits: dict[str, SurfaceFit] = field(default_factory=dict)
    assessments: dict[str, Assessment] = field(default_factory=dict)
    spouses: dict[Sex, Blend] = field(default_factory=dict)
    surface: Surface | None = None
    observed: Blend | None = None

    @property
    def failing(self) -> set[str]:
        """The fits that fail a check, whether that makes them unsound or only doubtful."""
        return {name for name, row in self.assessments.items() if row.failures()}


def saved_fit_name(population: str, sex: str) -> str:
    return f"fits/{safe_name(population)}-{sex}.json"


class _Choosing(NamedTuple):
    """There is no seed: backtests run on fixed random numbers, so that a choice cannot turn on one."""

    models: tuple[str, ...]
    pins: dict[Sex, str | None]
    cohorts: CohortOptions
    league: LeagueOptions
    outlook: OutlookOptions
    year_weights: dict[int, float]


class SelectionStep(Step[_Choosing, Choice]):
    name = "selection"
    stage = "select"
    needs = (CORRELATION,)
    reads_reference = True
    reads_weeks = "provisional"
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
            "most_improvement reach_110 tail_margin league_weight league_winner:b "
            "weight_without_prior"
        ),
        "backtests": TableSpec(
            "model:s horizon:i cells:i crps bias coverage_50 coverage_80 coverage_90 coverage_95"
        ),
        "forecast_residuals": TableSpec(
            "model:s birth_year:i year:i age:i observed predicted residual"
        ),
        "forecast_tests": TableSpec("model:s test:s statistic p_value passes:b"),
        "forecast_correlations": TableSpec("model:s structure:s level shape bic rank:i"),
        "forecast_gaps": TableSpec("model:s gap:i observed fitted scenarios"),
        "forecast_reactions": TableSpec("half_life weight"),
        "forecast_verdicts": TableSpec("model:s passes:b verdict:s reaction:s correlation:s"),
        "index_tests": TableSpec(f"model:s index:s test:s {TEST_COLUMNS}"),
        "anomalies": TableSpec("kind:s year:i birth_year:i excess z description:s"),
        "improvements": TableSpec("age:i year:i improvement"),
        "provisional_years": TableSpec("year:i first_age:i deaths exposure gap level_error"),
    }

    @property
    def reported_as(self) -> str:
        return self.stage

    def options(self, settings: Settings, code: str) -> _Choosing:
        pins = {sex: pinned_model(settings.pins, code, sex) for sex in SEXES}
        return _Choosing(
            settings.models,
            pins,
            settings.cohorts,
            settings.league,
            settings.outlook,
            settings.year_weights,
        )

    def compute(self, inputs: StepInputs[_Choosing]) -> dict[Sex, Output[Choice]]:
        options = inputs.options
        series = series_of(inputs.surfaces)
        # Spouses need a forecast for any sex that is modelled with the run's own.
        sexes = list(dict.fromkeys(one for sex in inputs.sexes for one in (sex, *series[sex])))
        rules = Rules(
            models=options.models,
            options=options.league,
            outlook=Outlook(**options.outlook.model_dump(), reference=inputs.reference),
            pins={sex: options.pins[sex] for sex in sexes},
            cohort_cases={sex: inputs.result_of(CORRELATION, sex) for sex in inputs.sexes},
        )
        chosen = select_population(inputs.surfaces, sexes, rules, options.cohorts)
        spouses = {
            sex: selection.fit
            for sex, selection in chosen.items()
            if sex not in inputs.sexes and isinstance(selection, Selection)
        }
        outputs = {sex: _output(inputs, sex, chosen[sex], spouses) for sex in inputs.sexes}
        if not inputs.provisional:
            return outputs
        try:
            update = Update(
                inputs.surfaces,
                inputs.weekly,
                inputs.provisional,
                options.year_weights,
                rules.outlook,
                options.league,
            )
        except InsufficientData as error:
            for output in outputs.values():
                output.findings.skip("select/weekly", error)
            return outputs
        return {sex: _brought_up_to_date(output, update, sex) for sex, output in outputs.items()}


SELECTION = SelectionStep()


def _output(
    inputs: StepInputs[_Choosing],
    sex: Sex,
    chosen: Selection | InsufficientData,
    spouses: dict[Sex, Blend],
) -> Output[Choice]:
    surface = inputs.surfaces[sex]
    findings = Findings()
    choice = Choice()
    with skipping(findings, "select/cohort"):
        cases = inputs.result_of(CORRELATION, sex)
        diffusion = choose_cohort_model(cases, inputs.options.cohorts.joint_ages)
        findings.extend(diffusion.findings())
        choice = Choice(groups=diffusion.groups, all_cohorts=diffusion.all_cohorts)
    findings.extend(find_anomalies(surface))
    with skipping(findings, "select/improvements"):
        _add_improvements(findings, surface, inputs.options.league)
    if isinstance(chosen, InsufficientData):
        findings.skip("select/league", chosen)
        return Output(choice, findings)
    findings.extend(chosen.findings)
    choice = replace(
        choice,
        forecast=chosen.fit,
        league=chosen.league,
        flag=chosen.flag,
        fits=chosen.fits,
        assessments={row.name: row for row in chosen.verdicts},
        spouses=spouses,
    )
    saved = {saved_fit_name(inputs.population, sex): json.dumps(chosen.fit.to_dict())}
    return Output(choice, findings, saved)


def _brought_up_to_date(output: Output[Choice], update: Update, sex: Sex) -> Output[Choice]:
    observed = output.value
    if observed.forecast is None:
        return output
    forecast = update.of_forecast(observed.forecast, sex)
    flags = [observed.flag, "" if part_of(forecast, OutlookFit) else _NO_PROVISIONAL_ERROR]
    choice = replace(
        observed,
        forecast=forecast,
        league=observed.league and update.of_forecast(observed.league, sex),
        flag="; and ".join(filter(None, flags)),
        fits={name: update.of_fit(fit, sex) for name, fit in observed.fits.items()},
        spouses={one: update.of_forecast(fit, one) for one, fit in observed.spouses.items()},
        surface=update.surfaces[sex],
        observed=observed.forecast,
    )
    output.findings.extend(update.findings(sex))
    return Output(
        choice, output.findings, dict.fromkeys(output.files, json.dumps(forecast.to_dict()))
    )


def _add_improvements(findings: Findings, surface: Surface, league: LeagueOptions) -> None:
    years = (max(int(surface.years[0]), surface.last_year - _SMOOTHED_YEARS), surface.last_year)
    rates = smooth(
        surface.select(league.ages_in(surface), years).until_last_weighted()
    ).improvement()
    findings.add(
        "improvements", age=rates.index.to_numpy()[:, None], year=rates.columns, improvement=rates
    )
