"""A fitted outlook, and its scenarios."""

from typing import Self

import numpy as np
import pandas as pd
from pydantic import model_validator
from scipy import special

from mortstats.models.base import BrownianFit
from mortstats.models.joint import JointFit
from mortstats.models.outlook import inference
from mortstats.models.outlook.excess import Excess
from mortstats.models.outlook.options import Fate
from mortstats.models.outlook.projection import Projection
from mortstats.models.outlook.risk import LOADINGS, Risk
from mortstats.models.outlook.rivals import (
    RANKED_YEARS,
    Rival,
    central_rates_at,
    deal,
    ranked_pairs,
)
from mortstats.models.outlook.shocks import WALK
from mortstats.models.registry import model_label
from mortstats.models.results.observed import Observed
from mortstats.models.results.terms import Term
from mortstats.models.sampled import year_chunks
from mortstats.models.surface import SurfaceFit
from mortstats.records import FloatArray, IntArray
from mortstats.seeds import Branches, Sample, stream
from mortstats.wording import listing, percentage

_ROUNDING = 1e-9
"""Weights that come this near to a sum of 1 are taken to reach it."""


class OutlookFit(JointFit, BrownianFit):
    """logit m = the `projection`, plus any `excess` from shock years, plus the shocks of `risk`.

    `reference` says whose trend it tends to. With `rivals` it is a mixture: each of them supplies
    its weight's share of the scenarios, and the outlook supplies the rest.
    """

    name: str = "outlook"
    reference: str
    projection: Projection
    risk: Risk
    excess: Excess | None = None
    rivals: tuple[Rival, ...] = ()

    @model_validator(mode="after")
    def _one_of_each_per_series(self) -> Self:
        parts = [self.projection.level, self.risk.scale, self.risk.passing, self.risk.start_error]
        sizes = {len(part) for part in parts} | {len(rival.fits) for rival in self.rivals}
        if sizes != {len(self.series)} or (
            self.excess and len(self.excess.path) != len(self.series)
        ):
            raise ValueError("projection, risk, excess and rivals need one entry for each series")
        if sum(rival.weight for rival in self.rivals) > 1 + _ROUNDING:
            raise ValueError("the weights of the rivals must not sum to more than 1")
        return self

    @property
    def shares(self) -> dict[str, float]:
        return {self.name: self.own_weight} | {rival.name: rival.weight for rival in self.rivals}

    @property
    def own_weight(self) -> float:
        """The share of the scenarios that are the outlook's own."""
        rest = 1 - sum(rival.weight for rival in self.rivals)
        return rest if rest > _ROUNDING else 0.0

    def if_excess(self, fate: Fate) -> Self:
        """The same forecast, if the excess of the shock years vanishes, fades or stays."""
        return self.model_copy(update={"excess": self.excess and self.excess.replace(fate=fate)})

    def why_uncertain(self) -> str:
        """What makes this forecast less sure than most."""
        place = self.series.index(self.sex) if self.sex in self.series else -1
        causes = []
        if (scale := self.risk.scale[place]) > 1.5:
            causes.append(
                "mortality here has been volatile or far from the reference group's, "
                f"so lasting shocks are {scale:.1f} times the usual size"
            )
        if self.risk.start_error[place] > 0.05:
            causes.append("there are too few deaths to fix today's level")
        return listing(causes) or "mortality is high, so a change in it moves the annuity more"

    def _series_headline(self, place: int) -> list[Term]:
        return inference.headline_terms(self, place)

    def _series_details(self, place: int) -> list[Term]:
        return inference.age_terms(self, place)

    def _series_residuals(self, observed: Observed, place: int) -> pd.DataFrame:
        return inference.residuals(self, observed, place)

    def _remarks(self) -> list[str]:
        shares = [f"{model_label(rival.name)} {percentage(rival.weight)}" for rival in self.rivals]
        remarks = []
        if shares:
            remarks.append(
                f"These parameters are the outlook's, which gives {percentage(self.own_weight)} "
                f"of the scenarios. The rest come from other models: {listing(shares)}."
            )
        return [*remarks, f"The reference group is {self.reference}."]

    def _years(self, horizon: int) -> range:
        first = self.last_year - self.lead_in + 1
        return range(first, first + horizon)

    def excess_errors(self, horizon: int) -> FloatArray:
        """The standard error of the excess in each year after the last fitted one."""
        years = np.array(self._years(horizon))
        return self.excess.errors(years) if self.excess else np.zeros(horizon)

    def central_logits(self, horizon: int) -> FloatArray:
        """Return the outlook's own path [series, year, age], from the last fitted year."""
        logits = self.projection.logits(horizon)
        if self.excess is not None:
            logits = logits + self.excess.logits(np.array(self._years(horizon)))
        logits = self.projection.with_sexes_in_order(logits)
        if self.risk_price:
            shift = np.outer(self.risk_price * WALK * self.risk.scale, np.arange(1, horizon + 1))
            logits = logits - shift[..., None] * LOADINGS[0]
        return logits

    def _central_series(self, horizon: int) -> FloatArray:
        return np.asarray(special.expit(self.central_logits(horizon)))

    def _central_rates(self, horizon: int) -> FloatArray:
        """Return the weighted mean of each model's central rates, in logs."""
        rates = super()._central_rates(horizon)
        if not self.rivals:
            return rates
        ages = self._own_ages(horizon)
        mixed = rates**self.own_weight
        for rival in self.rivals:
            by_series = [
                central_rates_at(self.law_of(rival, place), ages)[..., None]
                for place in self.own_places
            ]
            mixed *= self._side_by_side(by_series, ages)[..., 0] ** rival.weight
        return mixed

    def _simulate_series(
        self, wanted: list[int], ages: IntArray, sample: Sample
    ) -> list[FloatArray]:
        years = self._years(len(ages))
        central = self.central_logits(len(years))
        error = self.excess_errors(len(years))
        series = {place: self.series[place] for place in wanted}
        streams = Branches(sample.rng)
        all_factors = self.risk.factors(
            series, self.population, years, error, sample.draws, streams
        )
        rates = {
            place: _shocked_rates(central[place], ages, factors, sample)
            for place, factors in zip(wanted, all_factors, strict=True)
        }
        if self.rivals:
            lasting = [factors[:RANKED_YEARS, 0] for factors in all_factors]
            levels = streams.sign * np.mean(lasting, axis=(0, 1))
            self._give_way_to_rivals(rates, ages, levels, streams, sample)
        return list(rates.values())

    def _give_way_to_rivals(
        self,
        rates: dict[int, FloatArray],
        ages: IntArray,
        levels: FloatArray,
        streams: Branches,
        sample: Sample,
    ) -> None:
        """Put each rival's paths in the place of its share of `rates`, which are by series.

        `levels` say how heavy the outlook's mortality is in each draw, before any mirroring. A light
        path gives way to a light one. The sexes and populations then still move together, though a
        rival is fitted to each apart.
        """
        weights = [rival.weight for rival in self.rivals]
        dealt = deal(weights, sample.draws, stream(streams.key, self.population, "rivals"))
        twins = [0, 1] if sample.paired else [int(streams.sign < 0)]
        for rival, draws in zip(self.rivals, dealt, strict=True):
            if not len(draws):
                continue
            lightest_first = draws[levels[draws].argsort()]
            for place, series_rates in rates.items():
                rng = stream(streams.key, self.population, rival.name)
                pairs = ranked_pairs(self.law_of(rival, place), ages, len(draws), rng)
                for half, twin in enumerate(twins):
                    series_rates[..., half * sample.draws + lightest_first] = pairs[twin]

    def law_of(self, rival: Rival, place: int) -> SurfaceFit:
        """Return a rival's forecast for one series, from the last fitted year and in this measure.

        The total takes the rival's fit to both sexes for each series, so it prices as that fit does.
        """
        law = rival.fits[place]
        if self.sex not in self.series and rival.total is not None:
            law = rival.total
        if self.risk_price:
            law = law.with_market_price_of_risk(self.risk_price)
        return law.rewound()


def _shocked_rates(
    logits: FloatArray, ages: IntArray, factors: FloatArray, sample: Sample
) -> FloatArray:
    """[year, column, path], from central `logits` [year, age] and `factors` [year, factor, draw].

    This is most of the cost of a price. A twin's odds are divided by what the first's are multiplied by.
    """
    odds_against = np.exp(-np.take_along_axis(logits, ages, axis=1))[..., None]
    loadings = np.moveaxis(LOADINGS[:, ages], 0, 2)
    rates = np.empty((*ages.shape, sample.paths))
    for years in year_chunks(rates):
        multiples = np.exp(loadings[years] @ factors[years])
        np.divide(multiples, multiples + odds_against[years], out=rates[years, :, : sample.draws])
        if sample.paired:
            np.divide(1, 1 + multiples * odds_against[years], out=rates[years, :, sample.draws :])
    return rates
