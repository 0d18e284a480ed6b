"""Every model, once: its name, label and family, and the options with which it competes."""

import importlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from mortstats.errors import InputError
from mortstats.wording import nearest


class Family(StrEnum):
    """Each is a folder of `mortstats.models`, apart from that of users' own models."""

    OUTLOOK = "outlook"
    LI_LEE = "li_lee"
    AGE_PERIOD_COHORT = "apc"
    SCALED_TABLE = "scaled"
    COHORT_DIFFUSION = "cohort"
    AFFINE = "affine"
    MARKOV = "markov"
    SMOOTH = "smooth"
    DETERMINISTIC = "deterministic"
    USERS = "users"


@dataclass(frozen=True)
class ModelEntry:
    """One model in the registry.

    `model` is the class, or `module:Class` within the family's folder, imported on first use.

    `contest_options` are those with which it competes. They are None for a model that is calibrated
    to one survival curve, or that needs other populations' deaths. For a user's model, `code` changes
    whenever its source does. An `optional` model competes only when it is named.
    """

    name: str
    label: str
    family: Family
    model: str | type[Any]
    contest_options: Mapping[str, Any] | None = None
    code: str = ""
    optional: bool = False

    def load(self) -> Any:
        """Return the class, which is a `Model`. That is built on this module, so cannot be named."""
        if not isinstance(self.model, str):
            return self.model
        module, name = self.model.split(":")
        return getattr(importlib.import_module(f"mortstats.models.{self.family}.{module}"), name)


_APC = Family.AGE_PERIOD_COHORT
_SCALED = Family.SCALED_TABLE
_SMOOTH = Family.SMOOTH
_COHORT = Family.COHORT_DIFFUSION
# The textbook forecast, from fitted rates at a fixed drift, is too sure of itself. In a contest
# the drift is uncertain and may wander, and the start allows for where the fit misses.
_UNCERTAIN = {"parameter_uncertainty": True}
_LOCAL = {"index": "local_trend", "jump_off": "shrunk", **_UNCERTAIN}

# fmt: off
MODELS = [
    ModelEntry("outlook", "Outlook", Family.OUTLOOK, "model:Outlook", {}),
    ModelEntry("lc", "Lee–Carter", _APC, "named:LeeCarter", _LOCAL),
    ModelEntry("lc_svd", "Lee–Carter (SVD)", _APC, "named:LeeCarterSVD", _LOCAL),
    ModelEntry("lc2", "Two-factor Lee–Carter", _APC, "named:LeeCarter2", _LOCAL),
    ModelEntry("rh", "Renshaw–Haberman", _APC, "named:RenshawHaberman", _LOCAL | {"cohort_trend": False}),
    ModelEntry("apc", "Age-period-cohort", _APC, "named:APC", _LOCAL),
    ModelEntry("cbd", "CBD", _APC, "named:CBD", _LOCAL),
    ModelEntry("m6", "M6", _APC, "named:M6", _LOCAL),
    ModelEntry("m7", "M7", _APC, "named:M7", _LOCAL),
    ModelEntry("plat", "Plat", _APC, "named:Plat", _LOCAL),
    ModelEntry("lee_yang", "Lee–Yang", _SCALED, "model:LeeYang", {}),
    ModelEntry("gompertz_gbm", "Gompertz × GBM", _SCALED, "model:GompertzGBM", {}),
    ModelEntry("milevsky_promislow", "Milevsky–Promislow", _SCALED, "model:MilevskyPromislow", {}),
    ModelEntry("cohort_gaussian", "Plain β = 0 diffusion", _COHORT, "model:CohortGaussian", _UNCERTAIN),
    ModelEntry("cohort_sqrt", "Plain β = ½ diffusion", _COHORT, "model:CohortSqrt", _UNCERTAIN),
    ModelEntry("cohort_lognormal", "Plain β = 1 diffusion", _COHORT, "model:CohortLognormal", _UNCERTAIN),
    ModelEntry("cohort_gaussian_filtered", "Filtered β = 0 diffusion", _COHORT, "model:FilteredGaussian", _UNCERTAIN),
    ModelEntry("cohort_sqrt_filtered", "Filtered β = ½ diffusion", _COHORT, "model:FilteredSqrt", _UNCERTAIN),
    ModelEntry("cohort_lognormal_filtered", "Filtered β = 1 diffusion", _COHORT, "model:FilteredLognormal", _UNCERTAIN),
    ModelEntry("m8", "M8", _APC, "named:M8", _LOCAL, optional=True),
    ModelEntry("plat_full", "Plat, in full", _APC, "named:PlatFull", _LOCAL, optional=True),
    ModelEntry("p_spline", "P-spline", _SMOOTH, "p_spline:PSpline", {}, optional=True),
    ModelEntry("functional", "Hyndman–Ullah", _SMOOTH, "functional:Functional", _UNCERTAIN, optional=True),
    ModelEntry("product_ratio", "Product–ratio", _SMOOTH, "product_ratio:ProductRatio", _UNCERTAIN, optional=True),
    ModelEntry("li_lee", "Li–Lee", Family.LI_LEE, "model:LiLee"),
    ModelEntry("cir", "Cox–Ingersoll–Ross", Family.AFFINE, "model:CIR"),
    ModelEntry("jump", "Mean reversion with jumps", Family.AFFINE, "model:Jump"),
    ModelEntry("dahl", "Dahl", Family.AFFINE, "model:Dahl"),
    ModelEntry("markov_aging", "Markov aging", Family.MARKOV, "model:MarkovAging"),
    ModelEntry("subordinated_markov", "Subordinated Markov", Family.MARKOV, "model:SubordinatedMarkov"),
    ModelEntry("life_table", "Life table", Family.DETERMINISTIC, "model:LifeTable"),
    ModelEntry("survival_curve", "Survival curve", Family.DETERMINISTIC, "model:SurvivalCurve"),
]
# fmt: on
MODEL_NAMES = tuple(entry.name for entry in MODELS)


def model_entry(name: str) -> ModelEntry:
    for entry in MODELS:
        if entry.name == name:
            return entry
    names = {word: entry.name for entry in MODELS for word in (entry.label, entry.name)}
    meant = nearest(name, names)
    hint = f"; did you mean {names[meant]!r}?" if meant else ""
    known = ", ".join(entry.name for entry in MODELS)
    raise InputError(f"unknown model {name!r}; the models are {known}{hint}")


def model_label(name: str) -> str:
    """Return what a model is called in prose. Any other name stays as it is."""
    return next((entry.label for entry in MODELS if entry.name == name), name)


def candidate_models() -> tuple[str, ...]:
    """Return the models that can compete."""
    return tuple(entry.name for entry in MODELS if entry.contest_options is not None)


def competing_models() -> tuple[str, ...]:
    """Return the models that compete by default."""
    return tuple(name for name in candidate_models() if not model_entry(name).optional)


def users_models() -> list[ModelEntry]:
    return [entry for entry in MODELS if entry.family == Family.USERS]


def add_models(entries: Iterable[ModelEntry]) -> None:
    """Add users' models, each in the place of any earlier one of its name."""
    for entry in entries:
        if entry not in MODELS:
            MODELS[:] = [*(other for other in MODELS if other.name != entry.name), entry]
