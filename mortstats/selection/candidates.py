"""The models that compete for a population, and how each is set up to forecast."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

from pydantic import Field, model_validator

from mortstats.data.surface import Sex, Surface
from mortstats.demography.closure import Closure
from mortstats.errors import InputError, InsufficientData
from mortstats.models.cohort.model import CohortModel
from mortstats.models.estimator import get_model
from mortstats.models.outlook.model import Outlook
from mortstats.models.registry import candidate_models, model_entry
from mortstats.models.surface import SurfaceFit, SurfaceModel
from mortstats.records import Record, Span
from mortstats.selection.cohort_study.trials import Judged, Skipped

OUTLOOK = "outlook"
LEAGUE = "league"
"""The name, as a pin or a model, of the blend that the weighting `TEN_YEAR` gives."""
LEADING = "leading"
"""The pin for the diffusion that the cohort study chose."""


class LeagueOptions(Record):
    """How the models of one sex are fitted and backtested.

    Parameters
    ----------
    ages : (int, int), default (55, 89)
        The ages that are fitted.
    window : int, default 30
        The number of years with weight in each fit.
    horizon : int, default 10
        The years ahead on which death rates are scored.
    origins : int, default 6
        The most past years from which to forecast.
    spacing : int, default 4
        The years between them.
    closure : {"kannisto", "gompertz", "constant"}, default "kannisto"
        How rates go on from the last fitted age to 120.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> ms.select(men, ms.LeagueOptions(origins=3), models=["lc", "cbd"]).origins
    [2007, 2011, 2015]
    """

    ages: Span = (55, 89)
    window: int = Field(default=30, ge=10)
    horizon: int = Field(default=10, ge=1, le=30)
    origins: int = Field(default=6, ge=1, le=40)
    spacing: int = Field(default=4, ge=1, le=20)
    closure: Closure = "kannisto"

    @model_validator(mode="after")
    def _wide_enough(self) -> Self:
        if not 0 <= self.ages[0] <= self.ages[1] - 9 <= 100:
            raise ValueError("ages must span ten ages or more, up to 109")
        return self

    def ages_in(self, surface: Surface) -> Span:
        """Return as many of `ages` as the data have."""
        first, last = surface.closed_ages
        first = max(first, self.ages[0])
        last = min(last, self.ages[1])
        if last - first < 9:
            raise InsufficientData(
                f"{surface.label}: fewer than ten of the ages {self.ages[0]}-{self.ages[1]} have data"
            )
        return first, last


@dataclass(frozen=True, eq=False)
class Rules:
    """How a population's forecast is chosen.

    `cohort_cases` are what the cohort study found, by sex. `seed` is that of the backtests.
    `own_models` compete as they are, in place of the models of their names.
    """

    models: tuple[str, ...]
    options: LeagueOptions
    outlook: Outlook
    pins: Mapping[Sex, str | None] = field(default_factory=dict)
    cohort_cases: Mapping[Sex, Sequence[Judged | Skipped]] = field(default_factory=dict)
    seed: int = 0
    own_models: Mapping[str, SurfaceModel] = field(default_factory=dict)

    @property
    def contenders(self) -> tuple[str, ...]:
        """Every model that must be fitted: those that compete, and any other that is pinned."""
        pinned = [pin for pin in self.pins.values() if pin not in (None, LEAGUE, LEADING)]
        return tuple(dict.fromkeys((*self.models, *filter(None, pinned))))

    def model(self, name: str) -> SurfaceModel:
        """Return a contender, with the options with which it competes."""
        if name in self.own_models:
            return self.own_models[name]
        return self.outlook if name == OUTLOOK else candidate(name, self.options)


def check_candidate(name: str) -> str:
    if model_entry(name).contest_options is None:
        cause = "is calibrated to one curve and does not forecast from history"
        if issubclass(model_entry(name).load(), SurfaceModel):
            cause = "needs other populations' deaths, so is for `fit` and `forecast` only"
        raise InputError(f"{name} {cause}; those that compete are {', '.join(candidate_models())}")
    return name


def check_pin(name: str) -> str:
    return name if name in (LEAGUE, LEADING) else check_candidate(name)


def candidate(name: str, options: LeagueOptions) -> SurfaceModel:
    """Return the model with the options with which it competes."""
    own = model_entry(check_candidate(name)).contest_options or {}
    model = get_model(name, **{"closure": options.closure, **own})
    assert isinstance(model, SurfaceModel)
    return model


def years_fitted(model: SurfaceModel, options: LeagueOptions) -> int:
    """Return the number of years with weight that a model is given. A diffusion as tested may need more."""
    if isinstance(model, CohortModel) and model.tested_ages:
        return max(options.window, model.history)
    return options.window


def fit_window(model: SurfaceModel, surface: Surface, options: LeagueOptions) -> SurfaceFit:
    """Fit to the last `years_fitted` that have weight, and whatever lies between them."""
    years = surface.last_weighted(years_fitted(model, options))
    return model.fit(surface, ages=options.ages_in(surface), years=years)
