"""From a population's data to a `Selection` for each of its sexes, with any pins obeyed."""

from collections.abc import Sequence
from dataclasses import replace

from mortstats.data.surface import Sex
from mortstats.errors import InsufficientData
from mortstats.models.blend import Blend, blend
from mortstats.models.joint import Sexes
from mortstats.models.registry import model_label
from mortstats.selection.backtests.contest import Contest, run_backtests
from mortstats.selection.backtests.past_fits import PastFits
from mortstats.selection.candidates import LEADING, LEAGUE, Rules
from mortstats.selection.checks import BASIC, Check
from mortstats.selection.cohort_study.datasets import CohortOptions, study_datasets
from mortstats.selection.cohort_study.trials import (
    COHORT_MODELS,
    extract_residuals,
    fit_correlations,
    run_tests,
    studied_models,
)
from mortstats.selection.forecast import NO_BACKTEST, Evidence, mix, weigh, with_failures
from mortstats.selection.leading import leading_model
from mortstats.selection.reasons import choice_in_words, pin_in_words
from mortstats.selection.selection import Selection
from mortstats.selection.validation.validation import Untested, Validation, validate
from mortstats.selection.validation.words import flag_of
from mortstats.selection.weights import TEN_YEAR, WHOLE_LIFE, Assessment
from mortstats.wording import listing


def select_population(
    surfaces: Sexes, sexes: Sequence[Sex], rules: Rules, options: CohortOptions
) -> dict[Sex, Selection | InsufficientData]:
    """Choose a forecast for each of `sexes`. Each rests on all of `surfaces`, whichever are asked for."""
    fits = PastFits(surfaces, rules.options)
    modelled = {one for sex in sexes for one in (sex, *fits.series[sex])}
    rules = _with_diffusions_tested({sex: surfaces[sex] for sex in modelled}, rules, options)
    evidence = Evidence(fits, run_backtests(fits, sexes, rules), rules)
    chosen: dict[Sex, Selection | InsufficientData] = {}
    for sex in sexes:
        try:
            chosen[sex] = _selection(evidence, sex)
        except InsufficientData as error:
            chosen[sex] = error
    return chosen


def _with_diffusions_tested(surfaces: Sexes, rules: Rules, options: CohortOptions) -> Rules:
    """Test any diffusion that may be priced with, and that the cohort study in `rules` lacks."""
    cases = dict(rules.cohort_cases)
    for sex, surface in surfaces.items():
        studied = {case.model for case in cases.get(sex, ())}
        wanted = set(rules.contenders)
        if rules.pins.get(sex) == LEADING:
            wanted.update(studied_models(rules.models))
        diffusions = [name for name in COHORT_MODELS if name in wanted - studied]
        if diffusions and surface.weights.any():
            datasets = study_datasets(surface, options, weighted=True)
            tested = run_tests(extract_residuals(datasets, diffusions, options), joint_ages=None)
            cases[sex] = [*cases.get(sex, ()), *fit_correlations(tested)]
    return replace(rules, cohort_cases=cases)


def _selection(evidence: Evidence, sex: Sex) -> Selection:
    pin = evidence.rules.pins.get(sex)
    model, wider = _pinned(evidence, sex)
    if model is not None and not _can_be_weighed(evidence, sex):
        evidence = wider
    contest = evidence.contest(sex)
    rows = _weighed(evidence, sex)
    reason = choice_in_words(rows, len(contest.origins), evidence.rules.outlook.prior)
    ten_year = weigh(evidence, sex, TEN_YEAR)
    league = mix(evidence, sex, ten_year, TEN_YEAR) if ten_year else None
    listed = _listed(rows, contest)
    if model is not None and (pin == LEADING or model not in contest.records):
        # It is judged apart, so that it moves no other model's origins or weight.
        records = contest.records | {model: wider.contest(sex).records[model]}
        contest = replace(contest, records=records)
        apart = [row for row in _listed(_weighed(wider, sex), contest) if row.name == model]
        listed = apart + [row for row in listed if row.name != model]
    by_name = {row.name: row for row in listed}

    if pin is None:
        fit = mix(evidence, sex, rows, WHOLE_LIFE)
    elif model is not None:
        fit = blend([with_failures(contest.records[model].fit, by_name[model])], [1.0])
    elif league is not None:
        fit = league
    else:
        raise InsufficientData("league is pinned, but none of its models was fitted")
    if pin is not None:
        priced = None if model is None else contest.records[model].fit
        pinned = pin_in_words(pin, priced, evidence.cohort_trials(sex).get(model or pin))
        reason = f"{pinned} Without the pin: {reason}"

    winner = max(fit.shares, key=fit.weight_of)
    failures = by_name[winner].failures(but="tail" if fit.joint else "")
    flag = f"rests on {model_label(winner)}, although {listing(failures)}" if failures else ""
    if not contest.origins:
        fit = fit.with_caveats(NO_BACKTEST)
        flag = flag or "rests on models that could not be backtested"
    validation = _validated(wider, sex, fit)
    return Selection(
        winner=winner,
        reason=reason,
        flag="; and ".join(filter(None, [flag, flag_of(validation)])),
        fit=fit,
        league=league,
        verdicts=listed,
        record=contest,
        lifetimes={name: record.lifetime for name, record in contest.records.items()},
        pinned=pin is not None,
        validation=validation,
    )


def _validated(evidence: Evidence, sex: Sex, forecast: Blend) -> Validation | Untested:
    """Test the forecast as it would have been made in each past year, with today's weights.

    Today's spread is left out, as it was measured on the years that are to be predicted.
    """
    weights = {name: weight for name, weight in forecast.shares.items() if weight}
    models = [evidence.rules.model(name) for name in weights]

    def up_to(year: int) -> Blend:
        parts = [evidence.fits.converged(model, sex, year) for model in models]
        return blend(parts, list(weights.values()))

    return validate(forecast, up_to, evidence.fits.surfaces[sex], evidence.fits.oldest_age(sex))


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


def _pinned(evidence: Evidence, sex: Sex) -> tuple[str | None, Evidence]:
    """Return the name of any one model that is pinned, and the evidence with it in the contest."""
    rules = evidence.rules
    name = rules.pins.get(sex)
    if name is None or name == LEAGUE:
        return None, evidence
    wider = evidence.including(name)
    if name == LEADING:
        model = leading_model(rules, sex)
        name = model.name
        wider = evidence.with_model(model, sex)
    if why := wider.contest(sex).skipped.get(name):
        raise InsufficientData(f"{model_label(name)} cannot be fitted: {why}")
    return name, wider


def _can_be_weighed(evidence: Evidence, sex: Sex) -> bool:
    try:
        _weighed(evidence, sex)
    except InsufficientData:
        return False
    return True
