"""Models that forecast a whole surface of death rates, and so every cohort at once."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field

from mortstats.arguments import (
    CalendarYear,
    Horizon,
    PathCount,
    RandomSource,
    as_numbers,
    check_simulation_size,
    checked,
)
from mortstats.data.surface import Surface
from mortstats.demography.closure import (
    FITTED_AGES,
    MAX_AGE,
    Closure,
    along_line,
    close_rates,
    closing_line,
)
from mortstats.demography.within_year import Fractional, between_years
from mortstats.errors import InputError, warn
from mortstats.models.base import Fit, as_times
from mortstats.models.estimator import Model
from mortstats.models.results.observed import Observed
from mortstats.models.results.plots import forecast_plot
from mortstats.numerics.fans import rate_fan
from mortstats.records import FloatArray, IntArray, Numbers, Span
from mortstats.seeds import Sample, sign_of, stream

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

RATE_FLOOR = 1e-6
"""Where a law that can go negative is held. A rate this low fails the check of positivity."""
_RATIO_YEARS = 10
"""The younger ages keep the ratios that they had over this many years."""
_AGES_WATCHED = 6
"""The number of ages whose rates an option's holder is taken to watch."""
_CACHE_CELLS = 2**15
"""About as many numbers as fit the processor's cache."""


class SurfaceFit(Fit):
    """A forecast of central death rates m by age and year, and so of every cohort at once.

    A cohort aged x meets m(x, last_year + 1) first, then m(x + 1, last_year + 2), and so on.

    Attributes
    ----------
    first_age, last_age : int
        The ages that the model itself covers.
    last_year : int
        The forecast starts at the end of this year.
    lead_in : int
        How many of the last years were unobserved or had no weight. The forecast starts before
        them, and runs through.
    closure : str
        The rule for ages above ``last_age``.
    younger_ratios : ndarray
        Ages below ``first_age`` keep these recent ratios to it, youngest first.
    fractional : {"constant_force", "uniform"}
        How deaths fall within a year, for every payment that is made between whole years.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
    >>> fit.forecast(30, ages=(65, 65))[["year", "central", "q025", "q975"]].tail(1).round(4)
        year  central    q025    q975
    29  2049   0.0092  0.0078  0.0109
    >>> fit.simulate_rates(30, 1000, rng=1).shape
    (1000, 30, 35)
    """

    first_age: int
    last_age: int
    last_year: int
    lead_in: int = Field(default=0, ge=0)
    closure: Closure = "kannisto"
    younger_ratios: Numbers = np.empty(0)
    fractional: Fractional = "constant_force"
    """How deaths fall within a year, for every payment that is made between whole years."""

    def _simulate_rates(self, horizon: int, paths: int, rng: np.random.Generator) -> FloatArray:
        """Simulate the rates [path, year, age] at the model's own ages, after its last fitted year.

        This is the one method that a new model must write.
        """
        raise NotImplementedError(f"{type(self).__name__} needs the method _simulate_rates")

    def _central_rates(self, horizon: int) -> FloatArray:
        """Return the rates [year, age] with every normal draw at zero."""
        return np.asarray(self._simulate_rates(horizon, 1, Sample.central().rng)[0])

    def _rates_at(self, ages: IntArray, sample: Sample) -> FloatArray:
        """Simulate the rates [year, column, path] at `ages` [year, column], after the last fitted year.

        Every forecast and price derives from this. The built-in models write it in place of
        `_simulate_rates`, to simulate only the cells that are wanted, and both twins at once.
        """
        if sample.is_central:
            rates = np.asarray(self._central_rates(len(ages)))[None]
        else:
            # The model may draw from any distribution, so its twins get draws of their own.
            rng = stream(int(sample.rng.integers(2**63)), sign_of(sample.rng))
            rates = np.asarray(self._simulate_rates(len(ages), sample.paths, rng))
        wanted = (sample.paths, len(ages), self.last_age - self.first_age + 1)
        if rates.shape != wanted:
            raise InputError(f"{self.name} simulated the shape {rates.shape}, and not {wanted}")
        return rates.transpose(1, 2, 0)[np.arange(len(ages))[:, None], ages - self.first_age]

    @property
    def _modelled_ages(self) -> Span:
        """The ages that `_rates_at` serves. Others follow from the younger ratios and the closure."""
        return self.first_age, self.last_age

    def _rates_ahead(self, ages: IntArray, sample: Sample) -> FloatArray:
        """Return the rates [year, column, path] at any `ages` [year, column], after `last_year`."""
        self._check_ages((int(ages.min()), int(ages.max())))
        first, last = self._modelled_ages
        width = max(ages.shape[1], 0 if self.joint else last - first + 1)
        check_simulation_size(sample.draws * (self.lead_in + len(ages)) * width)

        def simulated(at: IntArray) -> FloatArray:
            unseen = np.repeat(at[:1], self.lead_in, axis=0)
            return self._rates_at(np.vstack([unseen, at]), sample)[self.lead_in :]

        nearest = np.clip(ages, first, last)
        if (nearest == ages).all():
            return simulated(ages)
        own = np.tile(np.arange(first, last + 1), (len(ages), 1))
        if ages.shape[1] + FITTED_AGES >= own.shape[1]:
            rates = simulated(own)
            met = rates[np.arange(len(ages))[:, None], nearest - first]
            return self._extended(met, rates[:, -FITTED_AGES:], ages)
        # The closure needs the oldest ages too. Until it does, those columns repeat the first.
        is_closing = (ages > last).any(axis=1, keepdims=True)
        oldest = np.where(is_closing, own[:, -FITTED_AGES:], nearest[:, :1])
        rates = simulated(np.hstack([nearest, oldest]) if is_closing.any() else nearest)
        met, at_oldest_ages = np.split(rates, [ages.shape[1]], axis=1)
        return self._extended(met.copy(), at_oldest_ages, ages)

    def _sampled_by_age(self, horizon: int, ages: Span | None, sample: Sample) -> FloatArray:
        """Return the rates [path, year, age]."""
        first, last = ages or (self.first_age, self.last_age)
        self._check_ages((first, last))
        every_age = np.tile(np.arange(first, last + 1), (horizon, 1))
        return self._rates_ahead(every_age, sample).transpose(2, 0, 1)

    def _sampled_by_cohort(self, ages: Sequence[int], horizon: int, sample: Sample) -> FloatArray:
        """Return the rates [path, cohort, year] that cohorts meet. They are infinite from `MAX_AGE`."""
        attained = np.asarray(ages) + np.arange(horizon)[:, None]
        self._check_ages((min(ages), max(ages)))
        met = self._rates_ahead(np.minimum(attained, MAX_AGE), sample)
        met[attained >= MAX_AGE] = np.inf
        return self._as_selected(met.T, ages)

    def _as_selected(self, met: FloatArray, ages: Sequence[int]) -> FloatArray:
        """Apply any select period to the rates [..., cohort, year] of cohorts now aged `ages`."""
        return met

    @property
    def youngest_age(self) -> int:
        """The first age that has rates, by the model or by ratio."""
        return self.first_age - len(self.younger_ratios)

    @property
    def joint(self) -> bool:
        """Whether it has rates of its own at every age, in scenarios that other joint fits share."""
        return False

    @property
    def shares(self) -> dict[str, float]:
        """The weight that each model has in it."""
        return {self.name: 1.0}

    def spanning(self, ages: Span) -> Self:
        """Return a joint fit with `ages` as its own. Any other reaches them by its rules, and is unchanged."""
        return self

    def rewound(self) -> Self:
        """Return the same forecast, seen from the end of the last year that had weight."""
        return self.model_copy(update={"last_year": self.last_year - self.lead_in, "lead_in": 0})

    def scenario_stream(self, seed: int, *labels: object) -> np.random.Generator:
        """Return the generator for this fit's scenarios. All joint fits share one, whatever the `labels`."""
        return stream(seed, "scenarios") if self.joint else stream(seed, *labels)

    @checked
    def simulate_rates(
        self, horizon: Horizon, paths: PathCount, rng: RandomSource = 0, ages: Span | None = None
    ) -> FloatArray:
        """Simulate the death rates.

        Parameters
        ----------
        horizon : int
            The number of years ahead.
        paths : int
            The number of scenarios.
        rng : int or numpy.random.Generator, default 0
            A seed, or a generator.
        ages : (int, int), optional
            The first and last age, up to 120. By default, the model's own.

        Returns
        -------
        ndarray
            Indexed by path, year and age, in that order.
        """
        return self._sampled_by_age(horizon, ages, Sample(paths, np.random.default_rng(rng)))

    @checked
    def central_rates(self, horizon: Horizon, ages: Span | None = None) -> FloatArray:
        """Return the forecast with every future shock at zero.

        Parameters
        ----------
        horizon : int
            The number of years ahead.
        ages : (int, int), optional
            The first and last age, up to 120. By default, the model's own.

        Returns
        -------
        ndarray
            A row for each year, and a column for each age.
        """
        return self._sampled_by_age(horizon, ages, Sample.central())[0, ...]

    @checked
    def forecast(
        self,
        horizon: Horizon = 30,
        ages: Span | None = None,
        *,
        paths: PathCount = 2000,
        rng: RandomSource = 0,
    ) -> pd.DataFrame:
        """Return the forecast as a table, with its intervals.

        Parameters
        ----------
        horizon : int, default 30
            The number of years ahead.
        ages : (int, int), optional
            The first and last age, up to 120. By default, the model's own.
        paths : int, default 2000
            The number of scenarios.
        rng : int or numpy.random.Generator, default 0
            A seed, or a generator.

        Returns
        -------
        DataFrame
            A row for each ``year`` and ``age``: the ``central`` rate without shocks, the ``mean``,
            and the quantiles ``q025``, ``q25``, ``q50``, ``q75`` and ``q975``.
        """
        warn(self.doubts)
        rates = self.simulate_rates(horizon, paths, rng, ages)
        first, last = ages or (self.first_age, self.last_age)
        years, at = np.mgrid[self.last_year + 1 : self.last_year + horizon + 1, first : last + 1]
        central = self.central_rates(horizon, ages)
        columns = {"year": years, "age": at, "central": central, **rate_fan(rates)}
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()})

    def plot_forecast(
        self, ages: Sequence[int] | int = (65, 75, 85), horizon: Horizon = 30
    ) -> "Figure":
        """Draw observed and forecast death rates over time, with 95% intervals.

        Parameters
        ----------
        ages : int or list of int, default (65, 75, 85)
            One line for each.
        horizon : int, default 30
            The number of years ahead.

        Returns
        -------
        plotly.graph_objects.Figure
            Show it by its ``show``, or save it by its ``write_html``.
        """
        wanted = np.atleast_1d(as_numbers(ages, "ages")).tolist()
        if not wanted:
            raise InputError("plot_forecast needs one age or more")
        forecast = self.forecast(horizon, (min(wanted), max(wanted)))
        observed = None
        if (surface := self._observed_surface()) is not None:
            years, at = np.meshgrid(surface.years, surface.ages)
            columns = {"age": at, "year": years, "rate": surface.rates}
            observed = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
        return forecast_plot(self._title, forecast[forecast["age"].isin(wanted)], observed)

    def _observed_surface(self) -> Surface | None:
        return None if self.observed is None else self.observed.surface

    def central_cohorts(self, ages: Sequence[int], horizon: int) -> FloatArray:
        """Return the rates [cohort, year] without shocks that cohorts now aged `ages` meet."""
        return self._sampled_by_cohort(ages, horizon, Sample.central())[0, ...]

    def simulate_cohorts(
        self, ages: Sequence[int], horizon: int, paths: int, rng: np.random.Generator
    ) -> FloatArray:
        """Simulate the rates [path, cohort, year] that cohorts now aged `ages` meet.

        They are infinite from age 120 on.
        """
        return self._sampled_by_cohort(ages, horizon, Sample(paths, np.random.default_rng(rng)))

    def paired_rates(self, horizon: int, pairs: int, rng: np.random.Generator) -> FloatArray:
        """Do as `simulate_rates`, for that many paths and then their antithetic twins."""
        return self._sampled_by_age(horizon, None, Sample.in_pairs(pairs, rng))

    def paired_cohorts(
        self, ages: Sequence[int], horizon: int, pairs: int, rng: np.random.Generator
    ) -> FloatArray:
        """Do as `simulate_cohorts`, for that many paths and then their antithetic twins."""
        return self._sampled_by_cohort(ages, horizon, Sample.in_pairs(pairs, rng))

    def along_cohorts(self, rates: FloatArray, ages: Sequence[int]) -> FloatArray:
        """Rearrange rates [..., year, age] at the model's own ages as [..., cohort, year].

        A joint fit must be `spanning` the ages that are met.
        """
        self._check_ages((min(ages), max(ages)))
        years = np.arange(rates.shape[-2])[:, None]
        attained = np.asarray(ages) + years
        by_year = rates.reshape(-1, *rates.shape[-2:]).transpose(1, 2, 0)
        met = by_year[years, np.clip(attained, self.first_age, self.last_age) - self.first_age]
        met = self._extended(met, by_year[:, -FITTED_AGES:], np.minimum(attained, MAX_AGE))
        met[attained >= MAX_AGE] = np.inf
        return self._as_selected(met.T.reshape(*rates.shape[:-2], len(ages), len(years)), ages)

    def _extended(self, met: FloatArray, oldest: FloatArray, ages: IntArray) -> FloatArray:
        """Move `met` [year, column, path] from the nearest own ages to `ages`, in place.

        `oldest` [year, age, path] has the rates that set the closure.
        """
        if ages.min() < self.first_age:
            ratios = np.append(self.younger_ratios, 1.0)
            met *= ratios[np.minimum(ages, self.first_age) - self.youngest_age, None]
        years, columns = np.nonzero(ages > self.last_age)
        if len(years) and self.closure != "constant":
            start = years[0]
            last, slope = closing_line(oldest[start : years[-1] + 1].swapaxes(0, 1), self.closure)
            steps = ages[years, columns, None] - self.last_age
            met[years, columns] = along_line(
                last[years - start], slope[years - start], steps, self.closure
            )
        return met

    @checked
    def as_of(self, year: CalendarYear) -> Self:
        """Return the same forecast seen from a later year, with nothing observed meanwhile.

        Parameters
        ----------
        year : int
            Time then counts from the end of this year.

        Returns
        -------
        SurfaceFit
            Its intervals include the years between.
        """
        if year < self.last_year:
            raise InputError(
                f"the data run to the end of {self.last_year}, after the valuation date"
            )
        return self.model_copy(
            update={"last_year": year, "lead_in": self.lead_in + year - self.last_year}
        )

    @checked
    def simulate_survival(
        self, times: ArrayLike, paths: PathCount, rng: RandomSource = 0, age: float | None = None
    ) -> FloatArray:
        at = as_times(times)
        horizon = max(math.ceil(at[-1]), 1)
        sample = Sample(paths, np.random.default_rng(rng))
        rates = self._sampled_by_cohort([self._whole_age(age)], horizon, sample)
        if self.fractional == "constant_force":
            return survival_from_rates(rates[:, 0], at)
        yearly = survival_from_rates(rates[:, 0], np.arange(horizon + 1.0))
        return between_years(yearly, at, self.fractional)

    def simulate_with_history(
        self, times: FloatArray, paths: int, rng: np.random.Generator, age: float | None
    ) -> tuple[FloatArray, FloatArray]:
        """Simulate survival, with the rates seen so far at the cohort's ages and at some others."""
        start = self._whole_age(age)
        horizon = math.ceil(times[-1])
        fit = self.spanning((min(start, self.first_age), min(start + horizon, MAX_AGE)))
        rates = fit.simulate_rates(horizon, paths, rng)
        met = fit.along_cohorts(rates, [start])[:, 0]
        now = int(times[0])
        years = np.unique(np.maximum([0, now // 2, now - 5, now - 3, now - 2, now - 1], 0))
        ages = np.unique(np.linspace(0, rates.shape[2] - 1, _AGES_WATCHED).astype(np.int64))
        seen = [rates[:, years][..., ages].reshape(paths, -1), met[:, years]]
        seen.append(met[:, :now].sum(axis=1, keepdims=True))
        return np.log(np.clip(np.hstack(seen), RATE_FLOOR, 1e3)), survival_from_rates(met, times)

    def lifetime(self, age: float | None = None) -> float:
        return float(MAX_AGE - self._whole_age(age))

    def _whole_age(self, age: float | None) -> int:
        if age is None or not 0 <= age < MAX_AGE or age != int(age):
            raise InputError(
                f"{self.name} covers many cohorts: give `age`, a whole number below {MAX_AGE}"
            )
        return int(age)

    def _check_ages(self, ages: Span) -> None:
        if not self.youngest_age <= ages[0] <= ages[1] <= MAX_AGE:
            raise InputError(
                f"this {self.name} fit has rates for ages {self.youngest_age}-{MAX_AGE}, "
                f"not {ages[0]}-{ages[1]}"
            )

    def at_ages(self, rates: FloatArray, ages: Span | None) -> FloatArray:
        """Cut or extend rates, whose last axis is the model's own ages, to `ages`."""
        if ages is None:
            return rates
        self._check_ages(ages)
        first, last = ages
        parts = []
        if first < self.first_age:
            ratios = self.younger_ratios[first - self.youngest_age : last - self.youngest_age + 1]
            parts.append(rates[..., :1] * ratios)
        if first <= self.last_age and last >= self.first_age:
            parts.append(rates[..., max(first - self.first_age, 0) : last - self.first_age + 1])
        if last > self.last_age:
            steps = np.arange(max(first - self.last_age, 1), last - self.last_age + 1)
            parts.append(close_rates(rates, steps, self.closure))
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)


class SurfaceModel(Model):
    """A model estimated from a period surface, whose fit forecasts one.

    Derive from it, and from `SurfaceFit`, to write a model of your own; see `register_model`.

    Parameters
    ----------
    closure : {"kannisto", "gompertz", "constant"}, default "kannisto"
        How rates go on from the last fitted age to 120: by a line in logit m, by a line in log m,
        or level.

    Examples
    --------
    >>> import mortstats as ms
    >>> isinstance(ms.LeeCarter(), ms.SurfaceModel)
    True
    """

    closure: Closure = "kannisto"

    @checked
    def fit(
        self, data: Surface, *, ages: Span | None = None, years: Span | None = None
    ) -> SurfaceFit:
        data.require_period(self.name)
        window = data.select(years=years)
        fit = self._fit(window.until_last_weighted(), ages)
        return fit.model_copy(update=self.shared_fields(window, ages, fit.first_age, fit.last_year))

    def shared_fields(
        self, data: Surface, ages: Span | None, first_age: int, last_fitted_year: int
    ) -> dict[str, Any]:
        """Return what every surface fit takes from the data in the same way."""
        return {
            "last_year": data.last_year,
            "lead_in": data.last_year - last_fitted_year,
            "closure": self.closure,
            "younger_ratios": _younger_ratios(data, first_age),
            "origin": self.origin(data, ages),
            "observed": Observed(self, {data.sex: data}),
        }

    @abstractmethod
    def _fit(self, data: Surface, ages: Span | None) -> SurfaceFit: ...


def cohort_diagonals(rates: FloatArray, first_age: int, ages: Sequence[int]) -> FloatArray:
    """Rearrange [..., year, age] from `first_age` as [..., cohort, year], for cohorts that stay inside."""
    years = np.arange(rates.shape[-2])
    return rates[..., years, np.asarray(ages)[:, None] + years - first_age]


def survival_from_rates(rates: FloatArray, times: FloatArray) -> FloatArray:
    """Return survival to `times` under one constant force per year, the last axis of `rates`."""
    whole = np.floor(times).astype(np.int64)
    by_year = rates.T
    totals = np.zeros((len(by_year) + 1, *by_year.shape[1:]))
    for year, rate in enumerate(by_year):
        np.subtract(totals[year], rate, out=totals[year + 1, ...])
    logs = totals[whole].T
    within = times > whole
    if within.any():
        logs[..., within] -= rates[..., whole[within]] * (times - whole)[within]
    return np.asarray(np.exp(logs, out=logs))


def year_chunks(rates: FloatArray) -> Iterator[slice]:
    """Split `rates` [year, column, path] into runs of years. Work on these is several times quicker."""
    years = max(_CACHE_CELLS // rates[0].size, 1)
    return (slice(start, start + years) for start in range(0, len(rates), years))


def _younger_ratios(data: Surface, first_age: int) -> FloatArray:
    """Return the recent rates of the younger ages over that at `first_age`, as far as data reach."""
    rows = first_age - int(data.ages[0]) + 1
    years = np.flatnonzero(data.weights.any(axis=0))[-_RATIO_YEARS:]
    if rows < 2 or not len(years):
        return np.empty(0)
    recent = np.s_[:rows, years[0] : years[-1] + 1]
    rates = data.rates[recent]
    is_known = ~np.isnan(rates)
    weights = data.weights[recent] * is_known
    with np.errstate(divide="ignore", invalid="ignore"):
        means = (np.where(is_known, rates, 0) * weights).sum(axis=1) / weights.sum(axis=1)
        ratios = means[:-1] / means[-1]
    gaps = np.flatnonzero(~np.isfinite(ratios))
    ratios = ratios[gaps[-1] + 1 :] if len(gaps) else ratios
    ratios.flags.writeable = False
    return np.asarray(ratios)
