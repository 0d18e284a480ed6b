"""A fitted outlook, and its scenarios."""

from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd
from pydantic import model_validator
from scipy import special

from mortstats.models.base import BrownianFit
from mortstats.models.joint import AGES, JointFit
from mortstats.models.outlook.counts import OLDEST_FITTED, RecentCounts
from mortstats.models.outlook.excess import Excess
from mortstats.models.outlook.options import Fate
from mortstats.models.outlook.passing import CohortCorrelation
from mortstats.models.outlook.projection import Projection
from mortstats.models.outlook.reaction import Reaction
from mortstats.models.outlook.risk import LEVEL, LOADINGS, Risk
from mortstats.models.outlook.sizing import DRIFT_ERROR
from mortstats.models.outlook.start import start_errors
from mortstats.models.results.observed import Observed, rate_residuals
from mortstats.models.results.terms import NEEDS_DATA, Term
from mortstats.models.surface import year_chunks
from mortstats.records import FloatArray, IntArray
from mortstats.seeds import Branches, Sample
from mortstats.wording import listing

_HEADLINE_AGE = 70
"""The age whose drift the summary shows."""
_LARGE_SCALE = 1.5
"""The multiple of the usual error in the drift from which it is named as a cause of uncertainty."""
_LARGE_WALK = 0.025
"""The yearly lasting shock from which it is named as such a cause."""
_LARGE_START_ERROR = 0.05
"""The error in the starting level from which it is named as such a cause."""
_RESIDUAL_YEARS = 10
"""Residuals are given for this many years, which have nine tenths of the say in the fit."""
_SHRUNK = "It is a weighted mean of the latest residuals, shrunk towards zero"
_GIVEN = (
    "Only drift is estimated from these deaths alone. Its standard error is that of sampling, and "
    "the forecast allows for the larger drift_error. The rest come from the reference group and "
    "from backtests, scaled to this population"
)


class OutlookFit(JointFit, BrownianFit):
    """A fitted outlook: logit m = the `projection` + any `excess` + the shocks of `risk`.

    `reference` says whose trend it tends to.
    """

    name: str = "outlook"
    reference: str
    reaction: Reaction = Reaction()
    projection: Projection
    risk: Risk
    excess: Excess | None = None

    @model_validator(mode="after")
    def _one_of_each_per_series(self) -> Self:
        parts = [self.projection.level, self.risk.walk]
        parts += [] if self.excess is None else [self.excess.path]
        if {len(part) for part in parts} != {len(self.series)}:
            raise ValueError("projection, risk and excess need one entry for each series")
        return self

    def if_excess(self, fate: Fate) -> Self:
        """Return the same forecast, if the excess of the shock years vanishes, fades or stays."""
        return self.model_copy(update={"excess": self.excess and self.excess.replace(fate=fate)})

    def with_cohorts(self, cohorts: Sequence[CohortCorrelation]) -> Self:
        """Return the same forecast, with each series' passing shocks shared between cohorts like this."""
        risk = self.risk.model_copy(update={"cohorts": tuple(cohorts)})
        return self.model_copy(update={"risk": risk})

    def why_uncertain(self) -> str:
        """Say what makes this forecast less sure than most."""
        row = self.series.index(self.sex) if self.sex in self.series else -1
        causes = []
        if self.risk.walk[row] > _LARGE_WALK:
            causes.append(
                f"mortality here has had lasting shocks of {self.risk.walk[row]:.1%} a year"
            )
        if (scale := self.risk.drift_error[row] / DRIFT_ERROR) > _LARGE_SCALE:
            causes.append(
                "mortality here is far from the reference group's, "
                f"so the error in its trend is {scale:.1f} times the usual size"
            )
        if self.risk.start_error[row] > _LARGE_START_ERROR:
            causes.append("there are too few deaths to fix today's level")
        return listing(causes or ["mortality is high, so a change in it moves the annuity more"])

    def _errors(self, row: int) -> tuple[FloatArray | None, ...]:
        """Return the standard errors of the level, the slope and the cohort effects, by age."""
        if self.observed is None:
            return None, None, None
        counts = RecentCounts.of(self.observed.surfaces[self.series[row]])
        excess = None if self.excess is None else self.excess.logits(counts.years)[row].T
        level = self.projection.level[row]
        slope = self.projection.slope[row]
        return start_errors(counts, level, slope, excess)

    def _series_headline(self, row: int) -> list[Term]:
        _, errors, _ = self._errors(row)
        error = None if errors is None else errors[_HEADLINE_AGE]
        meaning = f"Recent yearly change in logit m({_HEADLINE_AGE})"
        long_run = self.projection.long_run[_HEADLINE_AGE]
        half_life = self.reaction.half_life
        return [
            Term("drift", meaning, self.projection.slope[row, _HEADLINE_AGE], error, NEEDS_DATA),
            Term("long_run_drift", "What that tends to", long_run, note=_GIVEN),
            Term(
                "drift_error",
                "Deviation of the drift ahead",
                self.risk.drift_error[row],
                note=_GIVEN,
            ),
            Term("volatility", "Deviation of a lasting shock", self.risk.walk[row], note=_GIVEN),
            Term("passing", "Deviation of a one-year shock", self.risk.passing[row], note=_GIVEN),
            Term("half_life", "Years in which a year's weight halves", half_life, note=_GIVEN),
        ]

    def _series_details(self, row: int) -> list[Term]:
        ages = AGES[self.youngest : OLDEST_FITTED + 1]

        def term(name: str, meaning: str, values: FloatArray, errors: FloatArray | None) -> Term:
            errors = None if errors is None else errors[ages]
            return Term(name, meaning, values[row, ages], errors, NEEDS_DATA, by="age", at=ages)

        level, slope, cohort = self._errors(row)
        terms = [
            term("level", "Logit of today's rate", self.projection.level, level),
            term("slope", "Its recent yearly change", self.projection.slope, slope),
            term("cohort", "What each cohort adds", self.projection.cohort, cohort),
        ]
        if self.projection.latest is not None:
            meaning = "The latest years' departure from the level"
            latest = self.projection.latest[row, ages]
            terms.append(Term("latest", meaning, latest, note=_SHRUNK, by="age", at=ages))
        return terms

    def _series_residuals(self, observed: Observed, row: int) -> pd.DataFrame:
        surface = observed.surfaces[self.series[row]]
        ages = AGES[surface.closed_ages[0] : min(surface.closed_ages[1], OLDEST_FITTED) + 1]
        years = surface.years[surface.weights.any(axis=0)][-_RESIDUAL_YEARS:]
        time = years - years[-1]
        logits = self.projection.level[row, ages, None] + np.outer(
            self.projection.slope[row, ages], time
        )
        logits += self.projection.cohort[row][np.minimum(ages[:, None] - time, AGES[-1])]
        if self.excess is not None:
            logits += self.excess.logits(years)[row].T[ages]
        return rate_residuals(surface, ages, years, special.expit(logits))

    def _remarks(self) -> list[str]:
        return [f"The reference group is {self.reference}."]

    def _years(self, horizon: int) -> range:
        first = self.last_year - self.lead_in + 1
        return range(first, first + horizon)

    def excess_errors(self, horizon: int) -> FloatArray:
        """Return the standard error of the excess in each year after the last fitted one."""
        years = np.array(self._years(horizon))
        return self.excess.errors(years) if self.excess else np.zeros(horizon)

    def _trend_logits(self, horizon: int) -> FloatArray:
        return self.projection.logits(horizon)

    def central_logits(self, horizon: int) -> FloatArray:
        """Return the central path [series, year, age], from the last fitted year."""
        logits = self._trend_logits(horizon)
        if self.excess is not None:
            logits = logits + self.excess.logits(np.array(self._years(horizon)))
        logits = self.projection.with_sexes_in_order(logits)
        if self.risk_price:
            shift = np.outer(self.risk_price * self.risk.walk, np.arange(1, horizon + 1))
            logits = logits - shift[..., None] * LOADINGS[LEVEL]
        return logits

    def _central_series(self, horizon: int) -> FloatArray:
        return np.asarray(special.expit(self.central_logits(horizon)))

    def _simulate_series(
        self, wanted: list[int], ages: IntArray, sample: Sample
    ) -> list[FloatArray]:
        years = self._years(len(ages))
        central = self.central_logits(len(years))
        error = self.excess_errors(len(years))
        series = {row: self.series[row] for row in wanted}
        streams = Branches(sample.rng)
        factors = self.risk.factors(series, self.population, years, error, sample.draws, streams)
        by_series = []
        for row, of_series in zip(wanted, factors, strict=True):
            local = self.risk.local_shocks(row, self.population, ages, sample.draws, streams)
            by_series.append(_shocked_rates(central[row], ages, of_series, local, sample))
        return by_series


def _shocked_rates(
    logits: FloatArray, ages: IntArray, factors: FloatArray, local: FloatArray, sample: Sample
) -> FloatArray:
    """Return the rates [year, column, path] from `logits` [year, age], `factors` and `local` shocks.

    This is most of the cost of a price. A twin's odds are divided by what the first's are multiplied by.
    """
    odds_against = np.exp(-np.take_along_axis(logits, ages, axis=1))[..., None]
    loadings = np.moveaxis(LOADINGS[:, ages], 0, 2)
    rates = np.empty((*ages.shape, sample.paths))
    for years in year_chunks(rates):
        multiples = np.exp(loadings[years] @ factors[years] + local[years])
        np.divide(multiples, multiples + odds_against[years], out=rates[years, :, : sample.draws])
        if sample.paired:
            np.divide(1, 1 + multiples * odds_against[years], out=rates[years, :, sample.draws :])
    return rates
