"""The models that compete for a population, and how each is set up to forecast."""

from typing import Self

from pydantic import Field, model_validator

from mortstats.data.surface import Surface
from mortstats.errors import InputError, InsufficientData
from mortstats.models.closure import Closure
from mortstats.models.registry import get_model, model_class
from mortstats.models.surface import SurfaceFit, SurfaceModel
from mortstats.records import Record, Span
from mortstats.selection.cohort_study import COHORT_MODELS

APC_MODELS = ("lc", "lc_svd", "lc2", "rh", "apc", "cbd", "m6", "m7", "plat")
SURFACE_MODELS = (*APC_MODELS, "lee_yang", "gompertz_gbm", "milevsky_promislow", *COHORT_MODELS)


class LeagueOptions(Record):
    """Each model is fitted to `window` years of `ages`, at `origins` points `spacing` years apart."""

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
        """As many of `ages` as the data have."""
        first, last = surface.closed_ages
        first, last = max(first, self.ages[0]), min(last, self.ages[1])
        if last - first < 9:
            raise InsufficientData(
                f"{surface.label}: fewer than ten of the ages {self.ages[0]}-{self.ages[1]} have data"
            )
        return first, last


def check_candidate(name: str) -> str:
    if not issubclass(model_class(name), SurfaceModel):
        raise InputError(
            f"{name} is calibrated to one curve and does not forecast from history; "
            f"those that do are {', '.join(SURFACE_MODELS)}"
        )
    return name


def candidate(name: str, options: LeagueOptions) -> SurfaceModel:
    """The model as the league runs it.

    The textbook forecast, from fitted rates at a fixed drift, is too sure of itself. Here the drift
    is uncertain and may wander, and the start allows for where the fit misses.
    """
    settings: dict[str, object] = {"closure": options.closure}
    if name in APC_MODELS:
        settings |= {"index": "local_trend", "jump_off": "shrunk", "parameter_uncertainty": True}
    if name == "rh":
        settings["cohort_trend"] = False
    if name in COHORT_MODELS:
        settings["parameter_uncertainty"] = True
    model = get_model(check_candidate(name), **settings)
    assert isinstance(model, SurfaceModel)
    return model


def fit_window(model: SurfaceModel, surface: Surface, options: LeagueOptions) -> SurfaceFit:
    """Fit to the last `window` years that have weight, and whatever lies between them."""
    return model.fit(
        surface, ages=options.ages_in(surface), years=surface.last_weighted(options.window)
    )
