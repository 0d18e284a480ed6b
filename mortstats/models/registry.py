"""Models by name, and fits rebuilt from plain data. A family is imported when first used."""

import importlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BeforeValidator, PlainSerializer

from mortstats.arguments import checked
from mortstats.data.surface import Surface
from mortstats.errors import InputError, check_format, located
from mortstats.models.base import FIT_FORMAT, Fit, Model

_MODELS = {
    "cohort_gaussian": "cohort.model:CohortGaussian",
    "cohort_sqrt": "cohort.model:CohortSqrt",
    "cohort_lognormal": "cohort.model:CohortLognormal",
    "cohort_gaussian_filtered": "cohort.model:CohortGaussianFiltered",
    "cohort_sqrt_filtered": "cohort.model:CohortSqrtFiltered",
    "cohort_lognormal_filtered": "cohort.model:CohortLognormalFiltered",
    "lc": "apc.named:LeeCarter",
    "lc_svd": "apc.named:LeeCarterSVD",
    "lc2": "apc.named:LeeCarter2",
    "rh": "apc.named:RenshawHaberman",
    "apc": "apc.named:APC",
    "cbd": "apc.named:CBD",
    "m6": "apc.named:M6",
    "m7": "apc.named:M7",
    "plat": "apc.named:Plat",
    "gompertz_gbm": "scaled.model:GompertzGBM",
    "milevsky_promislow": "scaled.model:MilevskyPromislow",
    "lee_yang": "scaled.model:LeeYang",
    "cir": "affine.model:CIR",
    "jump": "affine.model:Jump",
    "dahl": "affine.model:Dahl",
    "markov_aging": "markov.model:MarkovAging",
    "subordinated_markov": "markov.model:SubordinatedMarkov",
    "life_table": "deterministic:LifeTable",
    "survival_curve": "deterministic:SurvivalCurve",
}
MODEL_NAMES = tuple(_MODELS)

# Laws that are built from other fits rather than estimated from data.
_DERIVED_LAWS = {
    "blend": "blend:Blend",
    "wang": "wang:WangTransformed",
    "forward_mortality": "frameworks.forward:ForwardMortality",
    "olivier_smith": "frameworks.forward:OlivierSmith",
    "positive_mortality": "frameworks.forward:PositiveMortality",
    "annuity_market": "frameworks.market:AnnuityMarket",
    "scor1": "frameworks.market:ScorOne",
    "scor2": "frameworks.market:ScorTwo",
    "perks_scor": "frameworks.market:PerksScor",
}


def _load(target: str) -> Any:
    family, name = target.split(":")
    return getattr(importlib.import_module(f"mortstats.models.{family}"), name)


def model_class(name: str) -> type[Model]:
    if name not in _MODELS:
        raise InputError(f"unknown model {name!r}; the models are {', '.join(MODEL_NAMES)}")
    found: type[Model] = _load(_MODELS[name])
    return found


@checked
def get_model(name: str, /, **options: Any) -> Model:
    """The model of that name, as in `get_model("m7", link="logit")`."""
    found = model_class(name)
    with located(f"model {name}"):
        return found(**options)


@checked
def fit_from_parameters(name: str, parameters: Mapping[str, Any]) -> Fit:
    """The law that a model name and its parameters describe."""
    derived = _DERIVED_LAWS.get(name)
    types: tuple[type[Fit], ...] = (_load(derived),) if derived else model_class(name).fit_types
    closest = min(types, key=lambda found: len(parameters.keys() - found.keys_in_order()))
    with located(f"model {name}"):
        return closest(**{**parameters, "name": name})


def fit_from_dict(saved: Mapping[str, Any]) -> Fit:
    """The inverse of `Fit.to_dict`."""
    if not isinstance(saved, Mapping) or not {"format", "model", "parameters"} <= saved.keys():
        raise InputError("not a saved fit: it needs `format`, `model` and `parameters`")
    check_format("the fit", saved["format"], FIT_FORMAT)
    about = {key: saved.get(key) for key in ("statistics", "origin")}
    about["caveats"] = saved.get("caveats", ())
    if "adjusted_from" in saved:
        about["adjusted_from"] = fit_from_dict(saved["adjusted_from"])
    if not isinstance(saved["parameters"], Mapping):
        raise InputError("not a saved fit: `parameters` must be a table")
    return fit_from_parameters(saved["model"], {**saved["parameters"], **about})


def _rebuilt(part: Any) -> Any:
    return fit_from_dict(part) if isinstance(part, dict) else part


Rebuilt, Saved = BeforeValidator(_rebuilt), PlainSerializer(lambda fit: fit.to_dict())
"""Annotations for a field that holds another fit, so that it is saved and read back whole."""


@checked
def load_fit(path: str | Path) -> Fit:
    """Read what `Fit.save` wrote."""
    try:
        return fit_from_dict(json.loads(Path(path).read_bytes()))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def refit(fit: Fit, data: Surface) -> Fit:
    """The same model, options, ages and first year, estimated on `data` up to its last year."""
    if fit.origin is None or fit.origin.years is None:
        raise InputError(f"this {fit.name} law was not estimated from data, so cannot be refitted")
    model = get_model(fit.name, **fit.origin.options)
    return model.fit(data, ages=fit.origin.ages, years=(fit.origin.years[0], data.last_year))
