"""From a population's data to a `Selection` for each of its sexes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

from mortstats.data.surface import Sex
from mortstats.errors import InsufficientData
from mortstats.models.blend.fit import Blend, blend
from mortstats.models.cohort.surface import CohortSurface
from mortstats.models.joint import BOTH, Sexes, series_of
from mortstats.models.outlook.fit import OutlookFit
from mortstats.models.outlook.rivals import Rival
from mortstats.models.registry import model_label
from mortstats.selection.auto.records import Records, Rules, model_records
from mortstats.selection.auto.selection import Selection, with_faults
from mortstats.selection.auto.soundness import (
    Check,
    Lifetime,
    checks_of_one_sex,
    order_of_the_sexes,
)
from mortstats.selection.auto.verdicts import Verdict, judge, leads, summary
from mortstats.selection.cohort_study.choice import Contender, contenders_by_model
from mortstats.selection.league.candidates import LEAGUE
from mortstats.selection.league.league import NO_BACKTEST, League, league_of
from mortstats.selection.league.standings import blend_spread
from mortstats.sharing import sharing
from mortstats.wording import listing


def select_population(
    surfaces: Sexes, sexes: Sequence[Sex], rules: Rules, records: Records | None = None
) -> dict[Sex, Selection | InsufficientData]:
    """A sex's choice rests on all of `surfaces`, and not on which others are in `sexes`.

    `records` are those of all the contenders, if they have been worked out already.
    """
    records = records or model_records(surfaces, sexes, rules, rules.contenders)
    studies = _Studies(surfaces, rules, records, rules.models)
    chosen: dict[Sex, Selection | InsufficientData] = {}
    with sharing():
        for sex in sexes:
            try:
                chosen[sex] = _selection(studies, sex)
            except InsufficientData as error:
                chosen[sex] = error
    return chosen


class _Studies:
    """Each sex's league of `models`, and the verdicts on the sexes that are modelled together."""

    def __init__(
        self, surfaces: Sexes, rules: Rules, records: Records, models: tuple[str, ...]
    ) -> None:
        self.surfaces = surfaces
        self.rules = rules
        self.series = series_of(surfaces)
        self.league = cache(self._league)
        self.verdicts = cache(self._verdicts)
        self._records = records
        self._models = models

    def including(self, name: str) -> "_Studies":
        """Return the studies with one more model in them."""
        return _Studies(self.surfaces, self.rules, self._records, (*self._models, name))

    def _league(self, sex: Sex) -> League:
        if sex in self._records.refusals:
            raise InsufficientData(self._records.refusals[sex])
        if not self._models:
            raise InsufficientData("no model is named to compete")
        return league_of({name: self._records.outcomes[sex, name] for name in self._models})

    def lifetime(self, sex: Sex, name: str) -> Lifetime:
        return self._records.lifetimes[sex, name]

    def cohort_trials(self, sex: Sex, name: str) -> Contender | None:
        """Return a model's trials in the cohort study, or None if it was not tested."""
        return contenders_by_model(self.rules.cohort_cases.get(sex, ())).get(name)

    def verdicts_for(self, sex: Sex) -> list[Verdict]:
        """Return the verdict on each model that is fitted to `sex`, heaviest first."""
        entries = self.league(sex).entries
        judged = self.verdicts(self.series[sex])
        verdicts = [verdict.seen_from(sex) for verdict in judged if verdict.name in entries]
        named = {verdict.name for verdict in verdicts}
        alone = (Check("league", 0.0, "it could not be fitted to both sexes"),)
        return verdicts + [Verdict(name, alone, None) for name in entries if name not in named]

    def _verdicts(self, series: tuple[Sex, ...]) -> list[Verdict]:
        leagues = {sex: self.league(sex) for sex in series}
        checks: dict[str, list[Check]] = {}
        for name in self._models:
            if any(name not in league.entries for league in leagues.values()):
                continue
            checks[name] = [check for sex in series for check in self._checks(name, sex)]
            if series == BOTH:
                checks[name].append(
                    order_of_the_sexes(*(leagues[sex].entries[name].fit for sex in BOTH))
                )
        if not checks:
            raise InsufficientData("no model can be fitted to both sexes")
        return judge(leagues, checks)

    def _checks(self, name: str, sex: Sex) -> list[Check]:
        league = self.league(sex)
        trials = self.cohort_trials(sex, name)
        p_value = None if trials is None else trials.p_value
        figures = self.lifetime(sex, name)
        surface = self.surfaces[sex]
        return list(
            checks_of_one_sex(league.entries[name], league.origins, figures, surface, p_value)
        )


def _selection(studies: _Studies, sex: Sex) -> Selection:
    pin = studies.rules.pins.get(sex)
    if pin is not None and pin != LEAGUE:
        studies = _able_to_pin(studies, sex, pin)
    record = studies.league(sex)
    league = record.blend()
    verdicts = studies.verdicts_for(sex)
    if pin is not None and pin != LEAGUE and pin not in record.entries:
        record, verdicts = _with_outsider(studies, sex, pin)
    by_name = {verdict.name: verdict for verdict in verdicts}
    judged = [verdict.seen_from(sex) for verdict in studies.verdicts(studies.series[sex])]
    reason = summary(judged, len(record.origins))
    if pin is None:
        fit = _auto(studies, sex, judged)
    elif pin != LEAGUE:
        fit = blend([with_faults(record.entries[pin].fit, by_name[pin].faults)], [1.0])
    elif league is not None:
        fit = league
    else:
        raise InsufficientData("league is pinned, but none of its models was fitted")
    if pin is not None:
        reason = f"{_pin_in_words(studies, sex, pin, fit)} Without the pin: {reason}"
    shares = fit.shares
    winner = max(shares, key=lambda name: shares[name])
    # A wide tail is measured again, and explained, on the scenarios that are priced.
    faults = by_name[winner].faults_but("tail") if fit.joint else by_name[winner].faults
    flag = f"rests on {model_label(winner)}, although {listing(faults)}" if faults else ""
    if not record.origins:
        fit, flag = (
            fit.with_caveats(NO_BACKTEST),
            flag or "rests on models that could not be backtested",
        )
    return Selection(
        winner=winner,
        reason=reason,
        flag=flag,
        fit=fit,
        league=league,
        verdicts=verdicts,
        record=record,
        lifetimes={name: studies.lifetime(sex, name) for name in record.entries},
        pinned=pin is not None,
    )


def _able_to_pin(studies: _Studies, sex: Sex, pin: str) -> _Studies:
    """Return `studies`; or, if none of their models can be judged, the same with the pinned one."""
    wider = studies.including(pin)
    if why := wider.league(sex).skipped.get(pin):
        raise InsufficientData(f"{model_label(pin)} cannot be fitted: {why}")
    try:
        studies.verdicts_for(sex)
    except InsufficientData:
        return wider
    return studies


def _with_outsider(studies: _Studies, sex: Sex, pin: str) -> tuple[League, list[Verdict]]:
    """Return the league and the verdicts, with a pinned model that does not compete added to them.

    It is judged apart, so that it moves no other model's origins, weight or verdict.
    """
    wider = studies.including(pin)
    record = studies.league(sex)
    entries = record.entries | {pin: wider.league(sex).entries[pin]}
    (verdict,) = (verdict for verdict in wider.verdicts_for(sex) if verdict.name == pin)
    return replace(record, entries=entries), [verdict, *studies.verdicts_for(sex)]


def _pin_in_words(studies: _Studies, sex: Sex, pin: str, fit: Blend) -> str:
    """Name the pin. A diffusion is fitted anew to be priced, so say how that differs from its tests."""
    pinned = f"The settings pin {'the league' if pin == LEAGUE else model_label(pin)}."
    priced = fit.components[0]
    if pin == LEAGUE or not isinstance(priced, CohortSurface):
        return pinned
    assert priced.statistics is not None and priced.statistics.fitted_years is not None
    first, last = priced.statistics.fitted_years
    pinned += (
        f" It is priced from a fit to the cohorts aged {priced.first_age}–{priced.last_age} over "
        f"{first}–{last}, with the {priced.structure} correlation."
    )
    if (tested := studies.cohort_trials(sex, pin)) is None:
        return f"{pinned} The cohort study could not test it."
    fits = [
        f"those aged {trial.data.ages.min()}–{trial.data.ages.max()} over {trial.data.years[0]}–"
        f"{trial.data.years[-1]} with the {trial.correlations[0].structure} correlation"
        for trial in tested.trials.values()
    ]
    return f"{pinned} The cohort study tested it on {', and on '.join(fits)}."


def _auto(studies: _Studies, sex: Sex, verdicts: list[Verdict]) -> Blend:
    """Return the mixture of the models that have weight. Any outlook holds the others as its rivals."""
    record = studies.league(sex)
    if (lead := next(filter(leads, verdicts), None)) is not None:
        outlook = record.entries[lead.name].fit
        assert isinstance(outlook, OutlookFit)
        rivals = [
            _rival(studies, outlook, verdict)
            for verdict in verdicts
            if verdict.weight and verdict is not lead
        ]
        faults = lead.faults_but("tail") if lead.weight else []
        return blend([with_faults(outlook.replace(rivals=rivals), faults)], [1.0])
    kept = [verdict for verdict in verdicts if verdict.weight and verdict.name in record.entries]
    if not kept:
        raise InsufficientData(f"no model that has weight can be fitted to the {sex} table")
    weights = {verdict.name: verdict.weight / sum(row.weight for row in kept) for verdict in kept}
    scored = all(set(record.origins) <= set(record.entries[name].backtests) for name in weights)
    spread = 1.0
    if record.origins and scored and not kept[0].faults:
        spread = blend_spread(record.entries, weights, record.origins)
    fits = [with_faults(record.entries[verdict.name].fit, verdict.faults) for verdict in kept]
    return blend(fits, list(weights.values()), spread)


def _rival(studies: _Studies, outlook: OutlookFit, verdict: Verdict) -> Rival:
    fits = [studies.league(sex).entries[verdict.name].fit for sex in outlook.series]
    entry = studies.league(outlook.sex).entries.get(verdict.name)
    if outlook.sex in outlook.series or entry is None or not entry.statistics.converged:
        return Rival(weight=verdict.weight, fits=fits)
    return Rival(weight=verdict.weight, fits=fits, total=entry.fit)
