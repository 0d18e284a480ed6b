"""The choice for one population and sex, and its tables."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from mortstats.findings import Findings
from mortstats.models.apc.fit import AgePeriodCohortFit
from mortstats.models.blend import Blend
from mortstats.models.surface import SurfaceFit
from mortstats.records import FloatArray
from mortstats.reprs import first_lines, wrapped
from mortstats.selection.backtests.contest import Contest
from mortstats.selection.backtests.lifetime import Lifetime
from mortstats.selection.backtests.plausibility import index_tests
from mortstats.selection.backtests.scores import COVERAGE_LEVELS, coverage, covered
from mortstats.selection.backtests.track_record import TrackRecord
from mortstats.selection.forecast import with_failures
from mortstats.selection.reasons import model_in_words
from mortstats.selection.validation.tables import validation_findings
from mortstats.selection.validation.validation import Untested, Validation
from mortstats.selection.weights import Assessment

_NO_TESTS = Untested("no tests were run")


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """What `select` finds.

    Attributes
    ----------
    fit : Blend
        The forecast to price with, which a run calls "auto".
    winner : str
        The model with the most weight in it.
    reason : str
        The weights and the evidence, in words.
    flag : str
        Empty unless the forecast is doubtful.
    pinned : bool
        Whether it was pinned, not weighed.
    league : Blend or None
        The blend of the one-sex models on ten-year backtests alone.
    verdicts, record, lifetimes, validation : object
        The working behind `table` and the tests of the forecast. Their form may change.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> choice = ms.select(men, models=["outlook", "cbd"])
    >>> choice.table[["model", "weight"]].round(1)
         model  weight
    0  outlook     1.0
    1      cbd     0.0
    """

    winner: str
    reason: str
    flag: str
    fit: Blend
    league: Blend | None
    verdicts: list[Assessment]
    record: Contest
    lifetimes: dict[str, Lifetime]
    pinned: bool
    validation: Validation | Untested = _NO_TESTS

    @property
    def origins(self) -> list[int]:
        """The past years from which the backtests forecast."""
        return self.record.origins

    @property
    def fits(self) -> dict[str, SurfaceFit]:
        """Each model's fit by name, with the checks that it fails as caveats."""
        return {
            row.name: with_failures(self.record.records[row.name].fit, row) for row in self.verdicts
        }

    @property
    def table(self) -> pd.DataFrame:
        """Each model's weight, scores and checks, as in a run's ``selection``."""
        return self.findings["selection"]

    @cached_property
    def findings(self) -> Findings:
        """The tables ``selection``, ``backtests``, ``index_tests``, and those of the forecast's tests."""
        findings = Findings()
        for name, reason in self.record.skipped.items():
            findings.skip(f"select/{name}", reason)
        if not self.origins:
            findings.skip("select/backtest", "the history is too short for any backtest")
        for row in self.verdicts:
            record = self.record.records[row.name]
            scored = bool(self.origins) and record.covers(self.origins)
            if scored:
                _add_backtests(findings, record, self.origins)
            self._add_model(findings, row, record, scored)
            if isinstance(fit := record.fit, AgePeriodCohortFit):
                for index, test in index_tests(fit):
                    findings.add(
                        "index_tests", model=fit.name, index=index, test=test.name, **test.columns
                    )
        name = self.winner if self.fit.weight_of(self.winner) == 1 else "auto"
        findings.extend(validation_findings(name, self.fit, self.validation))
        return findings

    def _add_model(
        self, findings: Findings, row: Assessment, record: TrackRecord, scored: bool
    ) -> None:
        name = row.name
        statistics = record.statistics
        checks = record.plausibility
        weight = self.fit.weight_of(name)
        lifetime = record.lifetime

        def mean(field: str) -> float | None:
            cells = record.pooled(field, self.origins) if scored else np.empty(0)
            return float(cells.mean()) if len(cells) else None

        findings.add(
            "selection",
            model=name,
            selected=name == self.winner,
            weight=weight,
            reason=self.reason if name == self.winner else model_in_words(row),
            spread=self.fit.spread if weight else None,
            pinned=self.pinned and name == self.winner,
            eligible=not row.faults,
            tied=row.tied,
            p_value=row.p_value,
            crps=mean("crps"),
            coverage_90=coverage(record.pooled("pit", self.origins), 90) if scored else None,
            bias=mean("error"),
            origins=len(self.origins),
            converged=statistics.converged,
            positive=checks.positive,
            rising=checks.rising,
            stable=checks.stable,
            shift=checks.shift,
            npar=statistics.npar,
            nobs=statistics.nobs,
            deviance=statistics.deviance,
            bic=None if statistics.deviance is None else statistics.bic,
            notes=" ".join(statistics.notes),
            annuity_crps=mean("annuity_crps"),
            score=row.score,
            ruled_out=row.ruled_out,
            soundness=row.soundness,
            least_improvement=lifetime.least_improvement,
            most_improvement=lifetime.most_improvement,
            reach_110=lifetime.reach,
            tail_margin=lifetime.tail,
            league_weight=self.league.weight_of(name) if self.league else 0.0,
            league_winner=self.league is not None and next(iter(self.league.shares)) == name,
            weight_without_prior=row.weight_without_prior,
        )

    def __repr__(self) -> str:
        shown = self.table[["model", "crps", "annuity_crps", "weight", "ruled_out", "eligible"]]
        lines = shown.to_string(index=False, float_format="{:.3f}".format).splitlines()
        return "\n".join([*wrapped(self.reason), "", *first_lines(lines, 12)])


def _add_backtests(findings: Findings, record: TrackRecord, origins: list[int]) -> None:
    horizon, crps, error, pit = (
        record.pooled(field, origins) for field in ("horizon", "crps", "error", "pit")
    )
    horizons, index, cells = np.unique(horizon, return_inverse=True, return_counts=True)

    def mean(values: np.ndarray) -> FloatArray:
        return np.asarray(np.bincount(index, values) / cells)

    findings.add(
        "backtests",
        model=record.name,
        horizon=horizons.astype(np.int64),
        cells=cells,
        crps=mean(crps),
        bias=mean(error),
        **{f"coverage_{level}": mean(covered(pit, level)) for level in COVERAGE_LEVELS},
    )
