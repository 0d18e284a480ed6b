"""The interface every model and every fit shares."""

import json
import math
from abc import abstractmethod
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from mortstats.arguments import MAX_HORIZON, PathCount, RandomSource, as_numbers, checked
from mortstats.data.surface import Surface
from mortstats.demography.closure import MAX_AGE
from mortstats.errors import InputError
from mortstats.files import write_whole
from mortstats.records import FloatArray, Record, Span
from mortstats.seeds import stream

FIT_FORMAT = 1
REAL_WORLD = "real-world"
_THEN = ", then a market price of risk of "
Age = Annotated[float, Field(ge=0, lt=MAX_AGE)]
WholeAge = Annotated[int, Field(ge=0, lt=MAX_AGE)]


class FitStatistics(Record):
    """How an estimate went. What a method does not define is None, never NaN."""

    converged: bool
    npar: int
    nobs: int
    loglik: float | None = None
    deviance: float | None = None
    squared_error: float | None = None
    notes: tuple[str, ...] = ()
    """What a user should know: why it did not converge, cells left out, rules applied."""

    @property
    def aic(self) -> float | None:
        return None if self.loglik is None else 2 * self.npar - 2 * self.loglik

    @property
    def bic(self) -> float | None:
        return None if self.loglik is None else math.log(self.nobs) * self.npar - 2 * self.loglik


class Origin(Record):
    """The data and options behind a fit: enough to repeat it."""

    population: str
    sex: str
    ages: Span | None
    years: Span | None
    options: dict[str, Any]


class Fit(Record):
    """A mortality law with known parameters, estimated or given.

    Time is in years from now, which for a fit to data is the end of its last year. `age` is the
    cohort's exact age now; a law for a single cohort needs none, and refuses any but its own.
    """

    name: str
    measure: str = REAL_WORLD
    statistics: FitStatistics | None = None
    origin: Origin | None = None
    caveats: tuple[str, ...] = ()
    """Doubts that were raised in choosing, calibrating or deriving this law."""
    adjusted_from: "Fit | None" = Field(default=None, exclude=True)
    """The real-world law, where an adjustment cannot be undone from the parameters."""

    @property
    def doubts(self) -> tuple[str, ...]:
        """What anyone who uses a price from this law must be told."""
        if self.statistics is None or self.statistics.converged:
            return self.caveats
        return (f"The {self.name} fit did not converge", *self.caveats)

    def with_caveats(self, *caveats: str) -> Self:
        return self.model_copy(update={"caveats": tuple(dict.fromkeys((*self.caveats, *caveats)))})

    def real_world(self) -> "Fit | None":
        """This law before any adjustment for risk; None if that is not known."""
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
        """The survival index S(t) = exp(−∫μ) at ascending `times`: [path, time].

        Paths are independent and identically distributed. Normal draws come from
        `rng.standard_normal`, so that a pricing engine can mirror them.
        """

    def simulate_with_history(
        self, times: FloatArray, paths: int, rng: np.random.Generator, age: float | None
    ) -> tuple[FloatArray, FloatArray]:
        """What can be seen by `times[0]`, as [path, figure]; and the survival index at `times`.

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
        """Years after which the cohort counts as extinct; `InputError` if the law cannot say."""

    def survival(self, times: ArrayLike, age: float | None = None) -> FloatArray:
        """E[S(t)]. Without a closed form, the mean of 10,000 paths from a fixed seed."""
        rng = stream(0, "expected survival")
        means = [self.simulate_survival(times, 2000, rng, age).mean(axis=0) for _ in range(5)]
        return np.asarray(np.mean(means, axis=0))

    def expected_excess(
        self, maturity: float, strike: float, age: float | None = None
    ) -> float | None:
        """E[(S(maturity) − strike)⁺] where there is an `option_method`, else None."""
        return None

    def with_market_price_of_risk(self, price: float) -> Self:
        """This law with each Brownian shock dW replaced by dW − price·dt.

        Shocks are signed so that a positive price lowers mortality.
        """
        raise InputError(f"{self.name} has no market price of risk; use the Wang transform")

    def parameters(self) -> dict[str, Any]:
        """Plain data from which `fit_from_parameters` rebuilds this law."""
        return self.model_dump(mode="json", exclude={"name", "statistics", "origin", "caveats"})

    def to_dict(self) -> dict[str, Any]:
        """The saved form, which `fit_from_dict` reads."""
        about = self.model_dump(mode="json", include={"statistics", "origin"})
        if self.caveats:
            about["caveats"] = list(self.caveats)
        if self.adjusted_from is not None:
            about["adjusted_from"] = self.adjusted_from.to_dict()
        return {"format": FIT_FORMAT, "model": self.name, "parameters": self.parameters(), **about}

    def save(self, path: str | Path) -> None:
        """Write JSON that `load_fit` reads."""
        write_whole(Path(path), json.dumps(self.to_dict(), allow_nan=False))

    def summary(self) -> str:
        """A few readable lines: data, goodness of fit, scalar parameters and notes."""
        lines = [f"{self.name} ({self.measure})"]
        if origin := self.origin:
            spans = {"ages": origin.ages, "years": origin.years}
            window = [f"{name} {span[0]}-{span[1]}" for name, span in spans.items() if span]
            lines.append(", ".join([f"{origin.population} {origin.sex}", *window]))
        figures = {k: v for k, v in self.parameters().items() if isinstance(v, float)}
        notes: tuple[str, ...] = ()
        if fitted := self.statistics:
            state = "converged" if fitted.converged else "DID NOT CONVERGE"
            lines.append(f"{state}; {fitted.npar} parameters, {fitted.nobs} observations")
            for name in ("loglik", "deviance", "squared_error", "aic", "bic"):
                if (figure := getattr(fitted, name)) is not None:
                    figures[name] = figure
            notes = fitted.notes
        lines += [f"{name} = {figure:.7g}" for name, figure in figures.items()]
        return "\n  ".join([*lines, *notes, *(f"Warning: {doubt}" for doubt in self.caveats)])

    def __repr__(self) -> str:
        return self.summary()

    __str__ = __repr__


class BrownianFit(Fit):
    """A law that applies the market price of risk to its own shocks."""

    risk_price: float = 0.0

    @model_validator(mode="before")
    @classmethod
    def _labelled(cls, fields: dict[str, Any]) -> dict[str, Any]:
        """A `risk_price` among given parameters shifts the law, so the label must say so."""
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
    """A law for one cohort, whose age now may be unstated."""

    age: float | None = Field(default=None, ge=0, lt=MAX_AGE)

    @property
    def has_unstated_age(self) -> bool:
        return self.age is None

    def check_age(self, age: float | None) -> float | None:
        """The cohort's age, from the law or the caller; they must not disagree."""
        if age is not None and not 0 <= age < MAX_AGE:
            raise InputError(f"age {age:g} is not from 0 to below {MAX_AGE}")
        if age is not None and self.age is not None and age != self.age:
            raise InputError(f"this {self.name} law describes age {self.age:g}, not {age:g}")
        return self.age if age is None else age

    def lifetime(self, age: float | None = None) -> float:
        """To `MAX_AGE`, or sooner where expected survival stops falling or is negligible.

        A force of mortality that can turn negative makes E[S(t)] rise again far out.
        """
        years = np.arange(math.ceil(MAX_AGE - (self.check_age(age) or 0)) + 1.0)
        with np.errstate(over="ignore", invalid="ignore"):
            curve = self.survival(years)
            ended = ~(np.diff(curve) <= 0) | (curve[:-1] < 1e-14)
        return float(years[np.argmax(ended)] if ended.any() else years[-1])


class Model(Record):
    """A way to estimate a law. Its fields are its options; fitting leaves it unchanged."""

    name: ClassVar[str]
    fit_types: ClassVar[tuple[type[Fit], ...]]
    """The classes its laws can have, told apart by their parameter names."""
    default_ages: ClassVar[Span | None] = (55, 89)
    """What the command line uses without `--ages`."""

    @checked
    def fit(self, data: Surface, *, ages: Span | None = None, years: Span | None = None) -> Fit:
        """Estimate from the given ages and years of `data`, by default all, with its weights."""
        window = data.select(years=years)
        return self._fit(window, ages).model_copy(update={"origin": self.origin(window, ages)})

    def origin(self, data: Surface, ages: Span | None) -> Origin:
        return Origin(
            population=data.population,
            sex=data.sex,
            ages=ages,
            years=(int(data.years[0]), data.last_year),
            options=self.model_dump(mode="json"),
        )

    @abstractmethod
    def _fit(self, data: Surface, ages: Span | None) -> Fit:
        """`data` is cut to the years asked for, but still holds every age."""


def priced_measure(price: float) -> str:
    return f"risk-neutral (market price of risk {price:.6g})" if price else REAL_WORLD


def as_times(times: ArrayLike) -> FloatArray:
    """Times as a checked vector."""
    vector = np.atleast_1d(as_numbers(times, "times"))
    if vector.ndim != 1 or not len(vector) or not np.isfinite(vector).all():
        raise InputError("times must be one or more finite numbers of years")
    if vector[0] < 0 or (np.diff(vector) < 0).any():
        raise InputError("times must be ascending and not negative")
    if vector[-1] > MAX_HORIZON:
        raise InputError(f"times are years from now, up to {MAX_HORIZON}, not {vector[-1]:g}")
    return vector
