"""From a population's data, and a reference group, to its outlook."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from scipy import special

from mortstats.data.surface import Surface
from mortstats.docstrings import inherit_parameters
from mortstats.errors import InsufficientData
from mortstats.models.base import Fit
from mortstats.models.joint import AGES, JointModel, Sexes, female_odds
from mortstats.models.outlook.counts import PENSION_AGES, YOUNG_AGES, RecentCounts
from mortstats.models.outlook.excess import Excess, estimate_excess, latest_shock
from mortstats.models.outlook.fit import OutlookFit
from mortstats.models.outlook.options import OutlookOptions
from mortstats.models.outlook.projection import Projection
from mortstats.models.outlook.pulled import PulledOutlook
from mortstats.models.outlook.reaction import LevelIndex, Reaction, choose_reaction
from mortstats.models.outlook.reference import (
    BANDS,
    LEAST_YEARS,
    Reference,
    band_levels,
    built_in_reference,
    by_age,
    estimate_reference,
)
from mortstats.models.outlook.risk import Risk
from mortstats.models.outlook.sizing import estimate_risk
from mortstats.models.outlook.start import NO_TREND_AGE, Start, estimate_start
from mortstats.models.results.statistics import FitStatistics
from mortstats.records import Span
from mortstats.wording import spans

_GROUP_TAPER = np.interp(AGES, [sum(BANDS[-1]) / 2, NO_TREND_AGE], [1, 0])
"""The share of the group's trend and gap that each age gets. It fades beyond the oldest band."""


@inherit_parameters
class Outlook(JointModel, OutlookOptions):
    """The model that a run prices with: both sexes at all ages, for a whole lifetime.

    Today's trend gives way to the long-run trend of a reference group of countries. For age x, h
    years ahead, with the sum over k = 1 … h::

        logit m = level(x) + 0.8ʰ·latest(x) + cohort(x − h) − gap(x)·(1 − 0.9875ʰ)
                  + taper(x)·Σ [L(x) + 0.94ᵏ·(slope − L)(x − k)] + shocks

    level and slope are today's rate and its recent trend, latest is the latest years' departure
    from them, and cohort is what each year of birth adds.
    L is the group's trend, and gap the distance to its rates. taper falls from 1 at age 85 to
    0 at 110. The shocks are a random walk, an error in the drift, and one-year shocks. The
    population's own past errors choose how fast latest reacts, and size the shocks.

    It is always fitted to every age up to 105. The manual's page "The forecast" has the rest.

    Parameters
    ----------
    reference : Reference, optional
        The group's trend. By default it is the built-in one, from 27 populations. To estimate
        another, give ``group`` to `fit_population`.

    References
    ----------
    Li and Lee (2005), Demography 42, 575–594, for the idea of a shared trend.

    Thatcher, Kannisto and Vaupel (1998), The Force of Mortality at Ages 80 to 120.

    Examples
    --------
    >>> import mortstats as ms
    >>> country = ms.synthetic_population("SYN_LC")
    >>> fits = ms.Outlook(long_term_rate=0.015).fit_population(country)
    >>> for sex in ("female", "male"):
    ...     print(sex, f"{ms.cohort_table(fits[sex], 65)['life_expectancy'][0]:.0f}")
    female 26
    male 22
    """

    name: ClassVar[str] = "outlook"
    fit_types: ClassVar[tuple[type[Fit], ...]] = (OutlookFit, PulledOutlook)
    reference: Reference | None = None

    def _fit_series(
        self, series: Sequence[Surface], group: Sequence[Sexes], ages: Span | None
    ) -> OutlookFit:
        counts = [RecentCounts.of(surface) for surface in series]
        first = series[0]
        reference, caveats = self._reference_for(series, group)
        excess = self._estimate_excess(series, counts, reference)
        starts, reaction, projection, risk = self._estimate(series, counts, reference, excess)
        youngest = max(int(np.argmax(sex_counts.weights.any(axis=1))) for sex_counts in counts)
        default_ages = ages or (max(youngest, 55), 89)
        notes = []
        if excess is not None:
            notes.append(f"The excess of {spans(excess.shock_years)} is kept out of the trend.")
            excess = excess.replace(fate=self.excess)
        if not first.has_counts:
            notes.append("With rates alone, the population's size is judged from their roughness.")
        return OutlookFit(
            population=first.population,
            sex=first.sex,
            series=tuple(surface.sex for surface in series),
            youngest=youngest,
            first_age=default_ages[0],
            last_age=default_ages[1],
            last_year=first.last_year,
            lead_in=first.last_year - starts[0].year,
            female_odds=female_odds(series, special.expit(projection.level)),
            reference=f"{reference.source}: {', '.join(reference.populations)}",
            reaction=reaction,
            projection=projection,
            risk=risk,
            excess=excess,
            caveats=caveats,
            statistics=FitStatistics(
                converged=all(start.converged for start in starts),
                npar=round(sum(start.parameters for start in starts)),
                nobs=sum(start.cells for start in starts),
                fitted_years=(min(start.first_year for start in starts), starts[0].year),
                notes=tuple(notes),
            ),
        ).spanning(default_ages)

    def _reference_for(
        self, series: Sequence[Surface], group: Sequence[Sexes]
    ) -> tuple[Reference, tuple[str, ...]]:
        """Return the reference and any caveat. If it is too short, the population stands in for it."""
        reference = estimate_reference(group) if group else self.reference or built_in_reference()
        year = series[0].last_year
        if reference.years_known_by(year) >= LEAST_YEARS:
            return reference, ()
        alone = estimate_reference([{"female": series[0], "male": series[-1]}], "itself")
        short = f"the reference has under {LEAST_YEARS} years by {year}"
        if alone.years_known_by(year) < LEAST_YEARS:
            raise InsufficientData(f"{series[0].label}: {short}, and so have the data")
        return alone, (f"The long-run trend is the population's own, as {short}",)

    def _estimate_excess(
        self, series: Sequence[Surface], counts: Sequence[RecentCounts], reference: Reference
    ) -> Excess | None:
        """Measure the latest shock that all series share against a fit to the years before it."""
        shocks = {latest_shock(sex_counts) for sex_counts in counts}
        if len(shocks) > 1 or (shock := shocks.pop()) is None:
            return None
        if reference.years_known_by(shock[0] - 1) < 2:
            return None
        before = [sex_counts.in_years(sex_counts.years < shock[0]) for sex_counts in counts]
        starts, _, projection, risk = self._estimate(series, before, reference, None)
        trend = projection.logits(series[0].last_year - starts[0].year)
        return estimate_excess(counts, shock, trend, starts[0].year, risk)

    def _estimate(
        self,
        series: Sequence[Surface],
        counts: Sequence[RecentCounts],
        reference: Reference,
        excess: Excess | None,
    ) -> tuple[list[Start], Reaction, Projection, Risk]:
        """Estimate each series' start, net of any `excess`, and from them the projection and risk."""
        years = {int(sex_counts.years[sex_counts.weighted_years][-1]) for sex_counts in counts}
        if len(years) > 1:
            raise InsufficientData(
                f"{series[0].population}: the sexes' rates end in different years"
            )
        trend = reference.trend_at(years.pop())
        known = [
            None if excess is None else excess.logits(one.years)[row].T
            for row, one in enumerate(counts)
        ]
        indices, of_young = (
            [LevelIndex.of(one, ages, logits) for one, logits in zip(counts, known, strict=True)]
            for ages in (PENSION_AGES, YOUNG_AGES)
        )
        reaction = choose_reaction(indices)
        starts = []
        gaps = []
        for surface, sex_counts, logits in zip(series, counts, known, strict=True):
            group = trend.of(surface.sex)
            group_slope = _GROUP_TAPER * by_age(group.recent)
            starts.append(estimate_start(sex_counts, group_slope, reaction.half_life, logits))
            observed = np.full(len(AGES), np.nan)
            with_data = np.flatnonzero(sex_counts.weights.any(axis=1))
            observed[with_data] = starts[-1].level[with_data]
            gaps.append(_GROUP_TAPER * by_age(band_levels(special.expit(observed)) - group.level))
        projection = Projection(
            level=[start.level for start in starts],
            latest=[start.latest for start in starts],
            slope=[start.slope for start in starts],
            cohort=[start.cohort for start in starts],
            gap=gaps,
            long_run=by_age(trend.long_run),
        )
        risk = estimate_risk(indices, of_young, reaction.half_life, projection.gap, reference)
        if self.long_term_rate is not None:
            projection = _at_long_term_rate(projection, self.long_term_rate)
        return starts, reaction, projection, risk


def _at_long_term_rate(projection: Projection, rate: float) -> Projection:
    """Make the user's rate all that is left in the long run, so that no gap closes."""
    long_run = np.full(len(AGES), np.log1p(-rate))
    return projection.replace(long_run=long_run, convergence=0, narrowing=0)
