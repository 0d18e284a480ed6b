"""Which cohort diffusion, and which correlation structure, describes a population best."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from mortstats.diagnostics.correlation import standardised
from mortstats.diagnostics.result import SIGNIFICANCE
from mortstats.diagnostics.statistics import autocorrelation
from mortstats.errors import InsufficientData
from mortstats.findings import Findings
from mortstats.models.cohort.law import DIFFUSIONS, CohortDiffusion, CohortGroup
from mortstats.records import IntArray, Span
from mortstats.selection.cohort_study.trials import Judged, Skipped
from mortstats.wording import listing, p_value_phrase

_BETA_WORDS = {0.0: "β = 0", 0.5: "β = ½", 1.0: "β = 1"}
_LAGS = 8


@dataclass(frozen=True, eq=False)
class Contender:
    """One model's trials, by dataset: the short one, the long one, or both."""

    model: str
    trials: dict[str, Judged]

    @property
    def p_value(self) -> float:
        """The verdict's p-value, by Bonferroni over the datasets, which share their last years."""
        p_values = [trial.verdict.p_calibrated[0] for trial in self.trials.values()]
        return float(min(min(p_values) * len(p_values), 1.0))

    @property
    def longest(self) -> Judged:
        return self.trials.get("long") or self.trials["short"]

    @property
    def words(self) -> str:
        beta, filtered = DIFFUSIONS[self.model]
        return f"{'filtered' if filtered else 'plain'} {_BETA_WORDS[beta]}"


@dataclass(frozen=True, eq=False)
class CohortChoice:
    """The leading diffusion, the reason for it, and the cohorts to price with.

    `groups` has the chosen model's cohorts, and then its plain or filtered twin's.
    `unpriced` says why either has none. `all_cohorts` has every cohort that the chosen one was tested on.
    """

    contenders: list[Contender]
    chosen: Contender
    reason: str
    groups: list[CohortGroup]
    unpriced: dict[str, str]
    all_cohorts: CohortGroup

    def findings(self) -> Findings:
        findings = Findings()
        for contender in self.contenders:
            p = {name: trial.verdict.p_calibrated[0] for name, trial in contender.trials.items()}
            longest = contender.longest
            selected = contender is self.chosen
            findings.add(
                "cohort_selection",
                model=contender.model,
                selected=selected,
                fits=contender.p_value >= SIGNIFICANCE,
                p_calibrated=contender.p_value,
                p_short=p.get("short"),
                p_long=p.get("long"),
                dataset=longest.dataset,
                structure=longest.correlations[0].structure,
                first_year=longest.data.years[0],
                last_year=longest.data.years[-1],
                reason=self.reason if selected else "",
            )
        _add_evidence(findings, self.chosen.longest)
        for model, reason in self.unpriced.items():
            findings.skip(f"price/portfolio/{model}", reason)
        return findings


def choose_cohort_model(cases: Sequence[Judged | Skipped], joint_ages: Span) -> CohortChoice:
    """Choose the leading diffusion from the weighted years' study, or raise `InsufficientData`."""
    contenders = tested_contenders(cases)
    chosen, reason = leading_among(contenders)
    beta = DIFFUSIONS[chosen.model].beta
    twins = [one for one in contenders if one is not chosen and DIFFUSIONS[one.model].beta == beta]
    groups = []
    unpriced = {}
    for contender in (chosen, *twins):
        try:
            columns = contender.longest.positions(joint_ages)
            groups.append(_group(contender, columns, selected=contender is chosen))
        except InsufficientData as error:
            unpriced[contender.model] = str(error)
    everyone = _group(chosen, np.argsort(chosen.longest.data.ages), selected=True)
    return CohortChoice(contenders, chosen, reason, groups, unpriced, everyone)


def tested_contenders(cases: Sequence[Judged | Skipped]) -> list[Contender]:
    """Return the models that could be tested. Raises `InsufficientData` if there are none."""
    if not (contenders := list(contenders_by_model(cases).values())):
        reasons = (case.reason for case in cases if isinstance(case, Skipped))
        raise InsufficientData(next(reasons, "no year has any weight"))
    return contenders


def contenders_by_model(cases: Sequence[Judged | Skipped]) -> dict[str, Contender]:
    """Gather the trials of each model that could be tested."""
    trials: dict[str, dict[str, Judged]] = {case.model: {} for case in cases}
    for case in cases:
        if isinstance(case, Judged):
            trials[case.model][case.dataset] = case
    return {model: Contender(model, tried) for model, tried in trials.items() if tried}


def leading_among(contenders: list[Contender]) -> tuple[Contender, str]:
    """Return the leading diffusion, and the reason for it."""
    passing = [contender for contender in contenders if contender.p_value >= SIGNIFICANCE]
    if not passing:
        chosen = min(
            contenders, key=lambda e: np.mean([t.verdict.statistic for t in e.trials.values()])
        )
        reason = (
            f"No cohort diffusion fits: the calibrated tests reject all {len(contenders)} that could be "
            f"tried. The least bad is the {chosen.words} diffusion ({p_value_phrase(chosen.p_value)})."
        )
    else:
        # A plain σ includes sampling noise, so it overstates risk even where it passes.
        rivals = [one for one in passing if DIFFUSIONS[one.model].filtered] or passing
        chosen = _likeliest(rivals)
        others = [contender.words for contender in passing if contender is not chosen]
        reason = f"The {chosen.words} diffusion passes ({p_value_phrase(chosen.p_value)})"
        if not others:
            reason += ", and is the only one that does."
        else:
            grounds = []
            if len(rivals) > 1:
                grounds.append("has the highest likelihood among those of its form")
            if len(rivals) < len(passing):
                grounds.append("keeps sampling noise out of its volatility")
            reason += f". Also passing: {listing(others)}. It leads, as it {listing(grounds)}."
    best, second = chosen.longest.correlations[:2]
    reason += (
        f" Between the cohorts of the {chosen.longest.dataset} dataset, the {best.structure} "
        f"correlation has the lowest BIC, {(second.bic or 0) - (best.bic or 0):.1f} below the "
        f"{second.structure} one."
    )
    years = chosen.longest.data.years
    reason += f" The tests cover the years {years[0]}–{years[-1]}."
    if "long" not in chosen.trials:
        reason += " Only the short dataset could be tested, where the tests have little power."
    return chosen, reason


def _likeliest(rivals: list[Contender]) -> Contender:
    """Return the rival with the highest likelihood on a dataset and cohorts that all of them have."""
    for dataset in ("long", "short"):
        trials = [contender.trials[dataset] for contender in rivals if dataset in contender.trials]
        cohorts = [set(trial.data.birth_years.tolist()) for trial in trials]
        if len(trials) == len(rivals) and (common := list(set.intersection(*cohorts))):
            scores = [t.estimates.loglik[np.isin(t.data.birth_years, common)].sum() for t in trials]
            return rivals[int(np.argmax(scores))]
    return max(rivals, key=lambda contender: contender.p_value)


def _group(contender: Contender, chosen: IntArray, *, selected: bool) -> CohortGroup:
    trial = contender.longest
    fit = trial.estimates
    laws = [
        CohortDiffusion(name=trial.model, a=fit.a[i], sigma=fit.sigma[i], mu0=fit.mu0[i], age=age)
        for i, age in zip(chosen, trial.data.ages[chosen], strict=True)
    ]
    return CohortGroup(
        laws=laws,
        correlation=trial.correlations[0].matrix[np.ix_(chosen, chosen)],
        year=int(trial.data.years[-1]),
        selected=selected,
        rejected=contender.p_value < SIGNIFICANCE,
    )


def _add_evidence(findings: Findings, trial: Judged) -> None:
    """Add what the report draws for the chosen model, so that it computes nothing itself."""
    born = trial.data.birth_years
    z = standardised(trial.estimates.residuals)
    n = len(z)
    ranks = z.ravel().argsort().argsort().reshape(z.shape)
    findings.add(
        "chosen_residuals",
        model=trial.model,
        birth_year=born,
        year=trial.estimates.years[:, None],
        standardised=z,
        normal_quantile=special.ndtri((ranks + 0.5) / z.size),
    )
    lags = np.arange(1, min(_LAGS, n // 2) + 1)
    findings.add(
        "chosen_autocorrelation",
        model=trial.model,
        birth_year=born,
        lag=lags[:, None],
        autocorrelation=[autocorrelation(z.T, lag) for lag in lags.tolist()],
        bound=1.96 / np.sqrt(n),
    )
    findings.add(
        "chosen_correlation",
        model=trial.model,
        birth_year=born[:, None],
        other_birth_year=born,
        observed=z.T @ z / (n - 1),
        fitted=trial.correlations[0].matrix,
    )
    for rank, fit in enumerate(trial.correlations, start=1):
        findings.add(
            "chosen_structures",
            model=trial.model,
            dataset=trial.dataset,
            structure=fit.structure,
            level=fit.level,
            shape=fit.shape,
            bic=fit.bic,
            rank=None if fit.bic is None else rank,
        )
