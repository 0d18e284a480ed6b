"""Forecasts that can simulate just the cells that are wanted, and both twins of a pair at once."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from mortstats.arguments import check_simulation_size
from mortstats.demography.closure import FITTED_AGES
from mortstats.models.surface import SurfaceFit
from mortstats.records import FloatArray, IntArray, Span
from mortstats.seeds import Sample

_CHUNK_CELLS = 2**15


class SampledFit(SurfaceFit):
    """Its arrays have the path last, so that numpy works along long rows whichever cells are picked."""

    @abstractmethod
    def _rates_at(self, ages: IntArray, sample: Sample) -> FloatArray:
        """[year, column, path], at `ages` [year, column] among the model's own."""

    def _own_ages(self, horizon: int) -> IntArray:
        return np.tile(np.arange(self.first_age, self.last_age + 1), (horizon, 1))

    def _simulate_rates(self, horizon: int, paths: int, rng: np.random.Generator) -> FloatArray:
        return self._rates_at(self._own_ages(horizon), Sample(paths, rng)).transpose(2, 0, 1)

    def paired_rates(self, horizon: int, pairs: int, rng: np.random.Generator) -> FloatArray:
        ages = self._own_ages(self.lead_in + horizon)
        check_simulation_size(pairs * ages.size)
        return self._rates_at(ages, Sample.in_pairs(pairs, rng))[self.lead_in :].transpose(2, 0, 1)

    def simulate_cohorts(
        self, ages: Sequence[int], horizon: int, paths: int, rng: np.random.Generator
    ) -> FloatArray:
        return self._sample_cohorts(ages, horizon, Sample(paths, rng)).T

    def paired_cohorts(
        self, ages: Sequence[int], horizon: int, pairs: int, rng: np.random.Generator
    ) -> FloatArray:
        return self._sample_cohorts(ages, horizon, Sample.in_pairs(pairs, rng)).T

    def _sample_cohorts(self, ages: Sequence[int], horizon: int, sample: Sample) -> FloatArray:
        """[year, cohort, path]. Besides the cohorts' own cells, the closure needs the oldest ages."""
        self._check_ages((min(ages), max(ages)))
        every_age = self._own_ages(self.lead_in + horizon)
        check_simulation_size(sample.draws * every_age.size)
        if len(ages) + FITTED_AGES >= every_age.shape[1]:
            rates = self._rates_at(every_age, sample)[self.lead_in :]
            return self.along_cohorts(rates.transpose(2, 0, 1), ages).T
        attained = np.asarray(ages) + np.arange(-self.lead_in, horizon)[:, None]
        wanted = np.clip(attained, self.first_age, self.last_age)
        if (closing := (attained > self.last_age).any(axis=1, keepdims=True)).any():
            # Until then these columns repeat a cohort, so that they call for no other.
            oldest = np.where(closing, every_age[:, -FITTED_AGES:], wanted[:, :1])
            wanted = np.hstack([wanted, oldest])
        rates = self._rates_at(wanted, sample)[self.lead_in :]
        met, at_oldest_ages = np.split(rates, [len(ages)], axis=1)
        return self.beyond_own_ages(met.copy(), at_oldest_ages, attained[self.lead_in :])


def year_chunks(rates: FloatArray) -> Iterator[slice]:
    """Of `rates` [year, column, path]. Passes over chunks that fit the processor's cache are several times quicker."""
    years = max(_CHUNK_CELLS // rates[0].size, 1)
    return (slice(start, start + years) for start in range(0, len(rates), years))


def sampled_rates(fit: SurfaceFit, span: Span, ages: IntArray, sample: Sample) -> FloatArray:
    """Any fit's rates [year, column, path] at `ages` [year, column], which lie within `span`."""
    fit = fit.spanning(span)
    if isinstance(fit, SampledFit) and fit.first_age <= span[0] <= span[1] <= fit.last_age:
        from_fitted_year = np.pad(ages, ((fit.lead_in, 0), (0, 0)), mode="edge")
        return fit._rates_at(from_fitted_year, sample)[fit.lead_in :]
    twins = [fit.simulate_rates(len(ages), sample.draws, rng, span) for rng in sample.generators()]
    return np.concatenate(twins).transpose(1, 2, 0)[np.arange(len(ages))[:, None], ages - span[0]]
