"""From a population's data to a `Selection` for each of its sexes."""

from collections.abc import Sequence
from functools import cache

from mortstats.data.surface import Sex
from mortstats.errors import InsufficientData
from mortstats.models.blend.fit import Blend, blend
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
    studies = _Studies(surfaces, rules, records)
    chosen: dict[Sex, Selection | InsufficientData] = {}
    with sharing():
        for sex in sexes:
            try:
                chosen[sex] = _selection(studies, sex)
            except InsufficientData as error:
                chosen[sex] = error
    return chosen


class _Studies:
    """Each sex's league, and the verdicts on the sexes that are modelled together."""

    def __init__(self, surfaces: Sexes, rules: Rules, records: Records) -> None:
        self.surfaces, self.rules, self.series = surfaces, rules, series_of(surfaces)
        self._records = records
        self.league, self.verdicts = cache(self._league), cache(self._verdicts)

    def _league(self, sex: Sex) -> League:
        if sex in self._records.refusals:
            raise InsufficientData(self._records.refusals[sex])
        return league_of(
            {name: self._records.outcomes[sex, name] for name in self.rules.contenders}
        )

    def lifetimes(self, sex: Sex) -> dict[str, Lifetime]:
        return {name: self._records.lifetimes[sex, name] for name in self.league(sex).entries}

    def _verdicts(self, series: tuple[Sex, ...]) -> list[Verdict]:
        leagues = {sex: self.league(sex) for sex in series}
        checks: dict[str, list[Check]] = {}
        for name in self.rules.contenders:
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
        league, p_value = self.league(sex), self.rules.cohort_p_values.get(sex, {}).get(name)
        figures, surface = self.lifetimes(sex)[name], self.surfaces[sex]
        return list(
            checks_of_one_sex(league.entries[name], league.origins, figures, surface, p_value)
        )


def _selection(studies: _Studies, sex: Sex) -> Selection:
    series, record = studies.series[sex], studies.league(sex)
    judged, pin = studies.verdicts(series), studies.rules.pins.get(sex)
    if pin in record.skipped:
        raise InsufficientData(f"{model_label(pin)} cannot be fitted: {record.skipped[pin]}")
    alone = (Check("league", 0.0, "it could not be fitted to both sexes"),)
    verdicts = [verdict for verdict in judged if verdict.name in record.entries]
    named = {verdict.name for verdict in verdicts}
    verdicts += [Verdict(name, alone, None) for name in record.entries if name not in named]
    by_name, league = {verdict.name: verdict for verdict in verdicts}, record.blend()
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
        reason = f"The settings pin {'the league' if pin == LEAGUE else model_label(pin)}. Without the pin: {reason}"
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
        lifetimes=studies.lifetimes(sex),
        pinned=pin is not None,
    )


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
