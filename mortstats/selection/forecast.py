"""The one routine that goes from backtests to weights, and from weights to a forecast."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from mortstats.data.surface import Sex
from mortstats.errors import InsufficientData
from mortstats.models.blend import Blend, blend
from mortstats.models.joint import BOTH
from mortstats.models.registry import model_label
from mortstats.models.surface import SurfaceFit, SurfaceModel
from mortstats.selection.backtests.contest import Attempts, Contest, run_backtests
from mortstats.selection.backtests.past_fits import PastFits
from mortstats.selection.backtests.track_record import NOT_CONVERGED, TrackRecord
from mortstats.selection.candidates import Rules
from mortstats.selection.checks import (
    Check,
    basic_checks,
    further_checks,
    order_of_the_sexes,
    share_reaching_old_age,
)
from mortstats.selection.cohort_study.choice import Contender, contenders_by_model
from mortstats.selection.weights import Assessment, Weighting, assess, ten_year_winner
from mortstats.wording import listing

NO_BACKTEST = "The models could not be backtested"
_SPREAD_LIMITS = (0.7, 1.5)
"""The most by which past errors may narrow or widen a blend."""
_SPREAD_TRUST = 1 / 3
"""Past errors are few, and the weights were chosen on them, so they count for this much in logs."""


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that is known of a population's models."""

    fits: PastFits
    attempts: Mapping[Sex, Attempts | InsufficientData]
    rules: Rules

    def contest(self, sex: Sex) -> Contest:
        return Contest.among(self.attempts[sex], self.rules.models)

    def including(self, name: str) -> "Evidence":
        """Return the evidence with one more model in the contest."""
        return replace(self, rules=replace(self.rules, models=(*self.rules.models, name)))

    def with_model(self, model: SurfaceModel, sex: Sex) -> "Evidence":
        """Backtest a model that has options of its own, and put it in the place of its namesake."""
        rules = replace(self.rules, own_models={model.name: model})
        tried = run_backtests(self.fits, [sex], replace(rules, models=(model.name,), pins={}))
        attempts = dict(self.attempts)
        for one, own in tried.items():
            others = attempts[one]
            if not isinstance(others, InsufficientData) and not isinstance(own, InsufficientData):
                attempts[one] = others | own
        return Evidence(self.fits, attempts, rules).including(model.name)

    def cohort_trials(self, sex: Sex) -> Mapping[str, Contender]:
        """Return the trials of each model that the cohort study tested."""
        return contenders_by_model(self.rules.cohort_cases.get(sex, ()))


def weigh(evidence: Evidence, sex: Sex, weighting: Weighting) -> list[Assessment]:
    """Assess each model that was fitted to all the sexes that share a weight, heaviest first."""
    sexes = evidence.fits.series[sex] if weighting.whole_life else (sex,)
    contests = {one: evidence.contest(one) for one in sexes}
    records = {
        name: [contest.records[name] for contest in contests.values()]
        for name, record in contests[sexes[0]].records.items()
        if all(name in contest.records for contest in contests.values())
        and (weighting.whole_life or not record.fit.joint)
    }
    if not records:
        return []
    checks: dict[str, list[Check]] = {name: [] for name in records}
    for one, contest in contests.items():
        reaching = share_reaching_old_age(evidence.fits.surfaces[one])
        p_values = {name: trials.p_value for name, trials in evidence.cohort_trials(one).items()}
        for name in records:
            checks[name] += basic_checks(contest.records[name], contest.origins, one)
            if weighting.whole_life:
                checks[name] += further_checks(
                    contest.records[name], one, reaching, p_values.get(name)
                )
    for name, (female, male) in records.items() if sexes == BOTH else ():
        checks[name].append(order_of_the_sexes(female.lifetime, male.lifetime))
    origins = sorted(set.intersection(*(set(contest.origins) for contest in contests.values())))
    assessed = assess(records, checks, origins, weighting, evidence.rules.outlook.prior)
    rows = [row.seen_from(sex) for row in assessed]
    return rows if sex in sexes else _for_the_total(rows, evidence.contest(sex))


def _for_the_total(rows: list[Assessment], contest: Contest) -> list[Assessment]:
    """Share out the weight of any model that fits each sex, but not the table of both."""
    failed = {row.name for row in rows if row.weight} - {
        name for name, record in contest.records.items() if record.statistics.converged
    }
    if not failed:
        return rows
    if not (left := sum(row.weight for row in rows if row.name not in failed)):
        raise InsufficientData("no model that has weight can be fitted to the total table")
    rows = [replace(row, weight=0.0 if row.name in failed else row.weight / left) for row in rows]
    return sorted(rows, key=lambda row: -row.weight)


def mix(evidence: Evidence, sex: Sex, rows: list[Assessment], weighting: Weighting) -> Blend:
    """Return the blend of the models that have weight.

    An outlook that leads comes first even without weight, as it ties the sexes' scenarios together.
    """
    contest = evidence.contest(sex)
    lead = next((row for row in rows if row.leads), None)
    if lead is not None:
        first = lead.name
    else:
        first = rows[0].name if weighting.whole_life else ten_year_winner(rows, contest.records)
    kept = sorted(
        (row for row in rows if row.weight or row is lead), key=lambda row: row.name != first
    )
    records = [contest.records[row.name] for row in kept]
    weights = [row.weight for row in kept]
    # A wide tail is measured again, and explained, on the scenarios that are priced.
    unstated = "" if lead is None else "tail"
    fits = [
        with_failures(record.fit, row, unstated) if row.weight else record.fit
        for record, row in zip(records, kept, strict=True)
    ]
    is_scored = bool(contest.origins) and all(one.covers(contest.origins) for one in records)
    has_spread = lead is None and is_scored and not kept[0].failures()
    mixed = blend(fits, weights, _spread(records, weights, contest.origins) if has_spread else 1.0)
    if lead is not None and len(kept) > 1:
        other_sexes = {
            other: tuple(evidence.contest(other).records[row.name].fit for row in kept[1:])
            for other in evidence.fits.series[sex]
            if other != sex
        }
        mixed = mixed.model_copy(update={"other_sexes": other_sexes})
    return mixed if contest.origins else mixed.with_caveats(NO_BACKTEST)


def with_failures(fit: SurfaceFit, row: Assessment, but: str = "") -> SurfaceFit:
    """Return the fit with the checks that it fails as a caveat. It says by itself whether it converged."""
    if not (failures := [one for one in row.failures(but) if not one.startswith(NOT_CONVERGED)]):
        return fit
    standing = "unsound" if row.faults else "in doubt"
    return fit.with_caveats(f"The {model_label(fit.name)} fit is {standing}: {listing(failures)}")


def _spread(records: list[TrackRecord], weights: list[float], origins: list[int]) -> float:
    """Return how much to widen or narrow a blend, from the size of its errors in its own backtests.

    A mixture adds the models' disagreement to variances that already allow for some of it.
    """
    errors = np.array([record.pooled("error", origins) for record in records])
    deviations = np.array([record.pooled("deviation", origins) for record in records])
    error = weights @ errors
    ratio = np.sqrt(np.mean(error**2 / (weights @ (deviations**2 + (errors - error) ** 2))))
    return float(np.clip(ratio**_SPREAD_TRUST, *_SPREAD_LIMITS))
