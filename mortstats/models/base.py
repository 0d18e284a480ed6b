"""The interface that every fit shares."""

import json
import math
from abc import abstractmethod
from pathlib import Path
from typing import Annotated, Any, Self, cast

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from mortstats.arguments import MAX_HORIZON, PathCount, RandomSource, as_numbers, checked
from mortstats.data.population import Population
from mortstats.data.surface import Sex, Surface
from mortstats.demography.closure import MAX_AGE
from mortstats.errors import InputError
from mortstats.files import write_whole
from mortstats.models.registry import model_entry
from mortstats.models.results.explained import REAL_WORLD, Explained
from mortstats.models.results.observed import Observed
from mortstats.models.results.terms import Term
from mortstats.records import FloatArray
from mortstats.seeds import stream

FIT_FORMAT = 1
_THEN = ", then a market price of risk of "
Age = Annotated[float, Field(ge=0, lt=MAX_AGE)]
WholeAge = Annotated[int, Field(ge=0, lt=MAX_AGE)]


class Fit(Explained):
    """A law of mortality with known parameters, estimated or given. Every fit is a subclass.

    It describes the survival index of a cohort, which is the share of a very large group that is
    still alive::

        S(t) = exp(−∫₀ᵗ μ(s) ds)

    The force of mortality μ is random, and so is S. Time is in years from now, which for a fit to
    data is the end of its last year. ``age`` is the cohort's exact age now; a law for a single cohort
    needs none, and refuses any but its own.

    Attributes
    ----------
    name : str
        The model's name.
    measure : str
        "real-world", or the adjustment for risk that has been made.
    statistics : FitStatistics or None
        How the estimate went. None if the parameters were given.
    origin : record or None
        The population, sex, ages, years and options of the estimate.
    caveats : tuple of str
        Doubts that were raised in choosing, calibrating or deriving this law.
    observed : object or None
        The data, for residuals and standard errors. They are neither saved nor pickled.
    adjusted_from : Fit or None
        The real-world law, where an adjustment cannot be undone from the parameters.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
    >>> fit.params[["drift", "volatility", "a[65]"]].round(2).to_dict()
    {'drift': -0.35, 'volatility': 0.44, 'a[65]': -4.17}
    >>> fit.survival([10, 20], age=65).round(2)
    array([0.83, 0.57])
    """

    adjusted_from: "Fit | None" = Field(default=None, exclude=True)

    @property
    def doubts(self) -> tuple[str, ...]:
        """What anyone who uses a price from this law must be told."""
        if self.statistics is None or self.statistics.converged:
            return self.caveats
        return (f"The {self.name} fit did not converge", *self.caveats)

    def with_caveats(self, *caveats: str) -> Self:
        """Return a copy that also carries these doubts."""
        return self.model_copy(update={"caveats": tuple(dict.fromkeys((*self.caveats, *caveats)))})

    def real_world(self) -> "Fit | None":
        """Return this law before any adjustment for risk; None if that is not known."""
        return self if self.measure == REAL_WORLD else self.adjusted_from

    @property
    def closed_form(self) -> bool:
        """Whether `survival` is free of simulation error."""
        return False

    @property
    def is_certain(self) -> bool:
        """Whether every scenario is the same."""
        return False

    @property
    def survival_method(self) -> str:
        """How `survival` is computed where it is `closed_form`."""
        return "closed form"

    @property
    def option_method(self) -> str | None:
        """How `expected_excess` is computed; None if only by simulation."""
        return None

    @property
    def has_unstated_age(self) -> bool:
        """Whether it describes one cohort, and would take any age for that cohort's."""
        return False

    @abstractmethod
    def simulate_survival(
        self, times: ArrayLike, paths: PathCount, rng: RandomSource = 0, age: float | None = None
    ) -> FloatArray:
        """Simulate the survival index. Paths are independent.

        Parameters
        ----------
        times : array-like
            Years from now, ascending.
        paths : int
            The number of scenarios.
        rng : int or numpy.random.Generator, default 0
            A seed, or a generator.
        age : float, optional
            The cohort's age now.

        Returns
        -------
        ndarray
            A row for each path, and a column for each time.
        """

    def simulate_with_history(
        self, times: FloatArray, paths: int, rng: np.random.Generator, age: float | None
    ) -> tuple[FloatArray, FloatArray]:
        """Simulate what can be seen by `times[0]`, as [path, figure], and the survival index at `times`.

        For one cohort that is its own deaths, whose latest pace shows the force of mortality.
        """
        past = np.unique(np.maximum(times[0] - np.array([5, 1, 1 / 52]), 0))
        survival = self.simulate_survival(np.concatenate([past, times]), paths, rng, age)
        hazards = np.diff(-np.log(np.maximum(survival[:, : len(past) + 1], 1e-300)), prepend=0)
        # Like a logarithm, but a force of mortality may be zero or negative.
        history = np.hstack([hazards, np.arcsinh(1e4 * hazards)])
        return history, survival[:, len(past) :]

    @abstractmethod
    def lifetime(self, age: float | None = None) -> float:
        """Return the years until the cohort counts as extinct, or raise `InputError` if unknown."""

    def survival(self, times: ArrayLike, age: float | None = None) -> FloatArray:
        """Return the expected survival, E[S(t)].

        Without a closed form, it is the mean of 10,000 paths from a fixed seed.

        Parameters
        ----------
        times : array-like
            Years from now, ascending.
        age : float, optional
            The cohort's age now.

        Returns
        -------
        ndarray
            One chance for each time.
        """
        rng = stream(0, "expected survival")
        means = [self.simulate_survival(times, 2000, rng, age).mean(axis=0) for _ in range(5)]
        return np.asarray(np.mean(means, axis=0))

    def expected_excess(
        self, maturity: float, strike: float, age: float | None = None
    ) -> float | None:
        """Return E[(S(maturity) − strike)⁺] where there is an `option_method`, else None."""
        return None

    def with_market_price_of_risk(self, price: float) -> Self:
        """Return this law with each Brownian shock dW replaced by dW − price·dt.

        Parameters
        ----------
        price : float
            The market price of risk. Shocks are signed so that a positive one lowers mortality.

        Returns
        -------
        Fit
            The risk-neutral law. A law without Brownian shocks raises `InputError`.
        """
        raise InputError(f"{self.name} has no market price of risk; use the Wang transform")

    def parameters(self) -> dict[str, Any]:
        """Return the plain data from which `fit_from_parameters` rebuilds this law."""
        return self.model_dump(mode="json", exclude={"name", "statistics", "origin", "caveats"})

    def to_dict(self) -> dict[str, Any]:
        """Return the saved form, which `fit_from_dict` reads."""
        about = self.model_dump(mode="json", include={"statistics", "origin"})
        if self.caveats:
            about["caveats"] = list(self.caveats)
        if self.adjusted_from is not None:
            about["adjusted_from"] = self.adjusted_from.to_dict()
        return {"format": FIT_FORMAT, "model": self.name, "parameters": self.parameters(), **about}

    def save(self, path: str | Path) -> None:
        """Write the law as JSON, for `load_fit` or a valuation file. The data are left out.

        Parameters
        ----------
        path : str or Path
            The file to write.
        """
        write_whole(Path(path), json.dumps(self.to_dict(), allow_nan=False))

    @checked
    def with_data(self, data: Surface | Population) -> Self:
        """Give a saved fit its data back, for its residuals and standard errors.

        Parameters
        ----------
        data : Surface or Population
            What it was fitted to, with the same weights. Other data raise `InputError`. A fit of
            both sexes needs the population, of which only the name and years are checked.

        Returns
        -------
        Fit
            The same law.
        """
        if self.origin is None or self.statistics is None:
            raise InputError(f"this {self.name} law was not estimated from a surface")
        model = model_entry(self.name).load()(**self.origin.options)
        observed = self._observed_again(model, data)
        if observed is None:
            raise InputError(
                f"these are not the data and weights that this {self.name} law was fitted to: "
                f"{self.origin.describe()}"
            )
        return self.model_copy(update={"observed": observed})

    def _observed_again(self, model: Any, data: Surface | Population) -> Observed | None:
        """Return the data as observed, or None unless `model` fitted to them comes out as this fit."""
        assert self.origin is not None and self.statistics is not None
        surface = data if isinstance(data, Surface) else data[cast(Sex, self.origin.sex)]
        again: Fit = model.fit(surface, ages=self.origin.ages, years=self.origin.years)
        is_same = again.origin == self.origin and self.statistics.agrees_with(again.statistics)
        return again.observed if is_same else None


class BrownianFit(Fit):
    """A law that applies the market price of risk to its own shocks."""

    risk_price: float = 0.0

    @model_validator(mode="before")
    @classmethod
    def _labelled(cls, fields: dict[str, Any]) -> dict[str, Any]:
        """Label the law as risk-neutral if a `risk_price` is among the given parameters."""
        price = fields.get("risk_price")
        if isinstance(price, int | float) and fields.get("measure", REAL_WORLD) == REAL_WORLD:
            return fields | {"measure": priced_measure(price)}
        return fields

    @checked
    def with_market_price_of_risk(self, price: float) -> Self:
        total = self.risk_price + price
        if not price:
            return self
        # A label of the user's own stands for an adjustment that is already in the parameters.
        earlier = self.measure.partition(_THEN)[0]
        if self.real_world() is not None:
            measure = priced_measure(total)
        else:
            measure = f"{earlier}{_THEN}{total:.6g}" if total else earlier
        return self.replace(risk_price=total, measure=measure)

    def real_world(self) -> Fit | None:
        if self.measure != priced_measure(self.risk_price):
            return None
        return self._without_price_of_risk() if self.risk_price else self

    def _without_price_of_risk(self) -> Self:
        return self.replace(risk_price=0.0, measure=REAL_WORLD)


class CohortFit(Fit):
    """A law for one cohort, such as the calibration of one survival curve.

    Attributes
    ----------
    age : float or None
        The cohort's age now, if it is stated.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> law = ms.LifeTable().fit(men, ages=(65, 99))
    >>> isinstance(law, ms.CohortFit), law.age
    (True, 65.0)
    """

    age: float | None = Field(default=None, ge=0, lt=MAX_AGE)

    @property
    def has_unstated_age(self) -> bool:
        return self.age is None

    def check_age(self, age: float | None) -> float | None:
        """Return the cohort's age, from the law or the caller; they must not disagree."""
        if age is not None and not 0 <= age < MAX_AGE:
            raise InputError(f"age {age:g} is not from 0 to below {MAX_AGE}")
        if age is not None and self.age is not None and age != self.age:
            raise InputError(f"this {self.name} law describes age {self.age:g}, not {age:g}")
        return self.age if age is None else age

    def lifetime(self, age: float | None = None) -> float:
        """Return the years to `MAX_AGE`, or until expected survival stops falling or is negligible.

        A force of mortality that can turn negative makes E[S(t)] rise again far out.
        """
        years = np.arange(math.ceil(MAX_AGE - (self.check_age(age) or 0)) + 1.0)
        with np.errstate(over="ignore", invalid="ignore"):
            curve = self.survival(years)
            ended = ~(np.diff(curve) <= 0) | (curve[:-1] < 1e-14)
        return float(years[np.argmax(ended)] if ended.any() else years[-1])

    def _residuals(self, observed: Observed) -> pd.DataFrame:
        assert observed.curve is not None
        years = np.arange(1, len(observed.curve) + 1)
        fitted = (self.real_world() or self).survival(years)
        columns = {"observed": observed.curve, "fitted": fitted}
        return pd.DataFrame({"years": years, **columns, "residual": observed.curve - fitted})

    def _plotted_terms(self) -> list[Term]:
        try:
            years = np.arange(int(self.lifetime()) + 1)
        except InputError:
            # A curve that stops short of extinction is among the terms already.
            return self._detailed_terms()
        survival = Term("S", "Expected survival", self.survival(years), by="year", at=years)
        return [survival, *self._detailed_terms()]


def priced_measure(price: float) -> str:
    return f"risk-neutral (market price of risk {price:.6g})" if price else REAL_WORLD


def as_times(times: ArrayLike) -> FloatArray:
    """Return the times as a checked vector."""
    vector = np.atleast_1d(as_numbers(times, "times"))
    if vector.ndim != 1 or not len(vector) or not np.isfinite(vector).all():
        raise InputError("times must be one or more finite numbers of years")
    if vector[0] < 0 or (np.diff(vector) < 0).any():
        raise InputError("times must be ascending and not negative")
    if vector[-1] > MAX_HORIZON:
        raise InputError(f"times are years from now, up to {MAX_HORIZON}, not {vector[-1]:g}")
    return vector
