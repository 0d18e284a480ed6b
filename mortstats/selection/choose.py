"""From a population's data to a `Selection` for each of its sexes, with any pins obeyed."""

from collections.abc import Sequence
from dataclasses import replace

from mortstats.data.surface import Sex
from mortstats.errors import InsufficientData
from mortstats.models.blend import blend
from mortstats.models.joint import Sexes, series_of
from mortstats.models.registry import model_label
from mortstats.selection.backtests.contest import Contest, run_backtests
from mortstats.selection.candidates import LEAGUE, Rules
from mortstats.selection.checks import BASIC, Check
from mortstats.selection.cohort_study.datasets import CohortOptions, study_datasets
from mortstats.selection.cohort_study.trials import (
    COHORT_MODELS,
    extract_residuals,
    fit_correlations,
    run_tests,
)
from mortstats.selection.forecast import NO_BACKTEST, Evidence, mix, weigh, with_faults
from mortstats.selection.reasons import choice_in_words, pin_in_words
from mortstats.selection.selection import Selection
from mortstats.selection.weights import TEN_YEAR, WHOLE_LIFE, Assessment
from mortstats.wording import listing


def select_population(
    surfaces: Sexes, sexes: Sequence[Sex], rules: Rules, options: CohortOptions
) -> dict[Sex, Selection | InsufficientData]:
    """Choose a forecast for each of `sexes`. Each rests on all of `surfaces`, whichever are asked for."""
    series = series_of(surfaces)
    modelled = {one for sex in sexes for one in (sex, *series[sex])}
    rules = _with_diffusions_tested({sex: surfaces[sex] for sex in modelled}, rules, options)
    evidence = Evidence(surfaces, series, run_backtests(surfaces, sexes, rules), rules)
    chosen: dict[Sex, Selection | InsufficientData] = {}
    for sex in sexes:
        try:
            chosen[sex] = _selection(evidence, sex)
        except InsufficientData as error:
            chosen[sex] = error
    return chosen


def _with_diffusions_tested(surfaces: Sexes, rules: Rules, options: CohortOptions) -> Rules:
    """Test any diffusion among the contenders that the cohort study in `rules` lacks."""
    cases = dict(rules.cohort_cases)
    for sex, surface in surfaces.items():
        studied = {case.model for case in cases.get(sex, ())}
        diffusions = [name for name in COHORT_MODELS if name in set(rules.contenders) - studied]
        if diffusions and surface.weights.any():
            datasets = study_datasets(surface, options, weighted=True)
            tested = run_tests(extract_residuals(datasets, diffusions, options), joint_ages=None)
            cases[sex] = [*cases.get(sex, ()), *fit_correlations(tested)]
    return replace(rules, cohort_cases=cases)


def _selection(evidence: Evidence, sex: Sex) -> Selection:
    pin = evidence.rules.pins.get(sex)
    model = None if pin == LEAGUE else pin
    if model is not None:
        evidence = _able_to_pin(evidence, sex, model)
    contest = evidence.contest(sex)
    rows = _weighed(evidence, sex)
    reason = choice_in_words(rows, len(contest.origins))
    ten_year = weigh(evidence, sex, TEN_YEAR)
    league = mix(evidence, sex, ten_year, TEN_YEAR) if ten_year else None
    listed = _listed(rows, contest)
    if model is not None and model not in contest.records:
        # It is judged apart, so that it moves no other model's origins or weight.
        wider = evidence.including(model)
        records = contest.records | {model: wider.contest(sex).records[model]}
        contest = replace(contest, records=records)
        listed[:0] = [row for row in _listed(_weighed(wider, sex), contest) if row.name == model]
    by_name = {row.name: row for row in listed}

    if pin is None:
        fit = mix(evidence, sex, rows, WHOLE_LIFE)
    elif model is not None:
        fit = blend([with_faults(contest.records[model].fit, by_name[model].faults)], [1.0])
    elif league is not None:
        fit = league
    else:
        raise InsufficientData("league is pinned, but none of its models was fitted")
    if pin is not None:
        priced = None if model is None else contest.records[model].fit
        pinned = pin_in_words(pin, priced, evidence.cohort_trials(sex).get(pin))
        reason = f"{pinned} Without the pin: {reason}"

    winner = max(fit.shares, key=fit.weight_of)
    faults = by_name[winner].faults_but("tail") if fit.joint else by_name[winner].faults
    flag = f"rests on {model_label(winner)}, although {listing(faults)}" if faults else ""
    if not contest.origins:
        fit = fit.with_caveats(NO_BACKTEST)
        flag = flag or "rests on models that could not be backtested"
    return Selection(
        winner=winner,
        reason=reason,
        flag=flag,
        fit=fit,
        league=league,
        verdicts=listed,
        record=contest,
        lifetimes={name: record.lifetime for name, record in contest.records.items()},
        pinned=pin is not None,
    )


def _weighed(evidence: Evidence, sex: Sex) -> list[Assessment]:
    if not (rows := weigh(evidence, sex, WHOLE_LIFE)):
        raise InsufficientData("no model can be fitted to both sexes")
    return rows


def _listed(rows: list[Assessment], contest: Contest) -> list[Assessment]:
    """Return an assessment of each model in one sex's contest, and of no other."""
    assessed = [row.name for row in rows]
    alone = (Check(BASIC, 0.0, "it could not be fitted to both sexes"),)
    others = [Assessment(name, alone, None) for name in contest.records if name not in assessed]
    return [row for row in rows if row.name in contest.records] + others


def _able_to_pin(evidence: Evidence, sex: Sex, pin: str) -> Evidence:
    """Return `evidence`; or, if none of its models can be judged, the same with the pinned one."""
    wider = evidence.including(pin)
    if why := wider.contest(sex).skipped.get(pin):
        raise InsufficientData(f"{model_label(pin)} cannot be fitted: {why}")
    try:
        _weighed(evidence, sex)
    except InsufficientData:
        return wider
    return evidence
