"""Which cohort diffusion, and which correlation structure, describes a population best."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from mortstats.data.surface import Surface
from mortstats.diagnostics.correlation import standardised
from mortstats.diagnostics.result import LEVEL
from mortstats.diagnostics.statistics import autocorrelation
from mortstats.errors import InsufficientData
from mortstats.findings import Findings
from mortstats.models.cohort.group import CohortGroup
from mortstats.models.cohort.law import CohortDiffusion, beta_of
from mortstats.records import Span
from mortstats.selection.cohort_study import COHORT_MODELS, CohortOptions, Trial, run_trials
from mortstats.wording import listing

_BETA_WORDS = {0.0: "β = 0", 0.5: "β = ½", 1.0: "β = 1"}
_LAGS = 8


@dataclass(frozen=True, eq=False)
class _Entry:
    """One model's trials: on the short dataset, the long one, or both."""

    model: str
    trials: dict[str, Trial]

    @property
    def p_value(self) -> float:
        """Bonferroni over the datasets, which share their last years."""
        found = [trial.verdict.p_calibrated[0] for trial in self.trials.values()]
        return float(min(min(found) * len(found), 1.0))

    @property
    def longest(self) -> Trial:
        return self.trials.get("long") or self.trials["short"]

    @property
    def filtered(self) -> bool:
        return self.model.endswith("_filtered")

    @property
    def words(self) -> str:
        return f"{'filtered' if self.filtered else 'plain'} {_BETA_WORDS[beta_of(self.model)]}"


def choose_cohort_model(
    surface: Surface, options: CohortOptions | None = None, models: Sequence[str] = COHORT_MODELS
) -> tuple[Findings, list[CohortGroup]]:
    """The choice, on the weighted years, and the cohorts to price with.

    The first group is the chosen model's; the second, if any, is its plain or filtered twin's.
    """
    options = options or CohortOptions()
    entries: dict[str, _Entry] = {}
    reason = "no cohort diffusion was asked for"
    for attempt in reversed(list(run_trials(surface, options, models, weighted=True))):
        if attempt.trial is None:
            reason = attempt.reason
        else:
            entries.setdefault(attempt.model, _Entry(attempt.model, {})).trials[attempt.dataset] = (
                attempt.trial
            )
    found = Findings()
    if not entries:
        found.skip("select/cohort", reason)
        return found, []
    chosen, reason = _choose([entries[model] for model in models if model in entries])
    for entry in (entries[model] for model in models if model in entries):
        p = {name: trial.verdict.p_calibrated[0] for name, trial in entry.trials.items()}
        found.add(
            "cohort_selection", model=entry.model, selected=entry is chosen,
            fits=entry.p_value >= LEVEL, p_calibrated=entry.p_value, p_short=p.get("short"),
            p_long=p.get("long"), dataset=entry.longest.dataset,
            structure=entry.longest.correlations[0].structure,
            last_year=entry.longest.data.years[-1], reason=reason if entry is chosen else "",
        )  # fmt: skip
    _add_evidence(found, chosen.longest)
    twin = entries.get(chosen.model.removesuffix("_filtered") + "_filtered" * (not chosen.filtered))
    groups = []
    for entry in filter(None, (chosen, twin)):
        try:
            groups.append(_group(entry, options.joint_ages, entry is chosen))
        except InsufficientData as error:
            found.skip(f"price/portfolio/{entry.model}", error)
    return found, groups


def _choose(entries: list[_Entry]) -> tuple[_Entry, str]:
    passing = [entry for entry in entries if entry.p_value >= LEVEL]
    if not passing:
        chosen = min(
            entries, key=lambda e: np.mean([t.verdict.statistic for t in e.trials.values()])
        )
        reason = (
            f"No cohort diffusion fits: the calibrated tests reject all {len(entries)} that could be "
            f"tried. The least bad is the {chosen.words} model (p = {chosen.p_value:.2g})."
        )
    else:
        # A plain σ includes sampling noise, so it overstates risk even where it passes.
        rivals = [entry for entry in passing if entry.filtered] or passing
        chosen = _likeliest(rivals)
        others = [entry.words for entry in passing if entry is not chosen]
        reason = f"The {chosen.words} model is not rejected (p = {chosen.p_value:.2g})"
        if not others:
            reason += ", and is the only one that passes."
        else:
            grounds = ["has the highest likelihood among those of its form"] * (len(rivals) > 1)
            grounds += ["keeps sampling noise out of its volatility"] * (len(rivals) < len(passing))
            reason += (
                f". Also passing: {listing(others)}. It is preferred as it {listing(grounds)}."
            )
    best, second = chosen.longest.correlations[:2]
    reason += (
        f" Between cohorts, the {best.structure} correlation has the lowest BIC, "
        f"{(second.bic or 0) - (best.bic or 0):.1f} below the {second.structure} one."
    )
    if "long" not in chosen.trials:
        reason += " Only the short dataset could be tested, where the tests have little power."
    return chosen, reason


def _likeliest(rivals: list[_Entry]) -> _Entry:
    """Likelihoods compare only on the same cells: those of a dataset and cohorts all rivals have."""
    for dataset in ("long", "short"):
        trials = [entry.trials[dataset] for entry in rivals if dataset in entry.trials]
        common = (
            set.intersection(*(set(t.data.birth_years.tolist()) for t in trials))
            if trials
            else set()
        )
        if len(trials) == len(rivals) and common:
            scores = [
                t.estimates.loglik[np.isin(t.data.birth_years, list(common))].sum() for t in trials
            ]
            return rivals[int(np.argmax(scores))]
    return max(rivals, key=lambda entry: entry.p_value)


def _group(entry: _Entry, ages: Span, selected: bool) -> CohortGroup:
    trial = entry.longest
    chosen, fit = trial.positions(ages), trial.estimates
    return CohortGroup(
        laws=tuple(
            CohortDiffusion(
                name=entry.model,
                a=fit.a[i],
                sigma=fit.sigma[i],
                mu0=fit.mu0[i],
                age=trial.data.ages[i],
            )
            for i in chosen
        ),
        correlation=trial.correlations[0].matrix[np.ix_(chosen, chosen)],
        year=int(trial.data.years[-1]),
        selected=selected,
        rejected=entry.p_value < LEVEL,
    )


def _add_evidence(found: Findings, trial: Trial) -> None:
    """What the report draws for the chosen model, so that it computes nothing itself."""
    born, z = trial.data.birth_years, standardised(trial.estimates.residuals)
    n = len(z)
    ranks = z.ravel().argsort().argsort().reshape(z.shape)
    found.add(
        "chosen_residuals", model=trial.model, birth_year=born, year=trial.estimates.years[:, None],
        standardised=z, normal_quantile=special.ndtri((ranks + 0.5) / z.size),
    )  # fmt: skip
    lags = np.arange(1, min(_LAGS, n // 2) + 1)
    found.add(
        "chosen_autocorrelation", model=trial.model, birth_year=born, lag=lags[:, None],
        autocorrelation=[autocorrelation(z.T, lag) for lag in lags.tolist()], bound=1.96 / np.sqrt(n),
    )  # fmt: skip
    found.add(
        "chosen_correlation", model=trial.model, birth_year=born[:, None], other_birth_year=born,
        observed=z.T @ z / (n - 1), fitted=trial.correlations[0].matrix,
    )  # fmt: skip
