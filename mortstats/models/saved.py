"""Fits rebuilt from plain data. What is saved names a model, never a class or its module."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BeforeValidator, PlainSerializer

from mortstats.arguments import checked
from mortstats.errors import InputError, check_format, located
from mortstats.models.base import FIT_FORMAT, Fit
from mortstats.models.registry import model_entry

Law = TypeVar("Law", bound=Fit)
DERIVED_LAWS: dict[str, type[Fit]] = {}


def derived_law(law: type[Law]) -> type[Law]:
    """Mark a law that is built from other fits and has no model, so that it can be loaded."""
    DERIVED_LAWS[law.model_fields["name"].default] = law
    return law


@checked
def fit_from_parameters(name: str, parameters: Mapping[str, Any]) -> Fit:
    """Build a law from a model's name and parameters that you give.

    Parameters
    ----------
    name : str
        One of `MODEL_NAMES`.
    parameters : mapping
        As ``Fit.parameters`` gives them.

    Returns
    -------
    Fit
        The law, with no statistics.

    Examples
    --------
    >>> import mortstats as ms
    >>> law = ms.fit_from_parameters("cir", {"k": 0.01, "gamma": 0.3, "sigma": 0.01, "mu0": 0.01})
    >>> print(f"{law.survival(10)[0]:.3f}")
    0.787
    """
    types = (DERIVED_LAWS[name],) if name in DERIVED_LAWS else model_entry(name).load().fit_types
    closest = min(types, key=lambda law: len(parameters.keys() - law.keys_in_order()))
    with located(f"model {name}"):
        law: Fit = closest(**{**parameters, "name": name})
    return law


def fit_from_dict(saved: Mapping[str, Any]) -> Fit:
    """Rebuild a fit from what `Fit.to_dict` gave."""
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


Rebuilt = BeforeValidator(lambda part: fit_from_dict(part) if isinstance(part, dict) else part)
Saved = PlainSerializer(lambda fit: fit.to_dict())
"""`Rebuilt` and `Saved` annotate a field that holds another fit, so that it is saved and read back whole."""


@checked
def load_fit(path: str | Path) -> Fit:
    """Read a law that `Fit.save` or a run wrote.

    Parameters
    ----------
    path : str or Path
        The JSON file.

    Returns
    -------
    Fit
        It prices as before. For residuals, give it its data by `Fit.with_data`.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
    >>> fit.save("lee_carter.json")
    >>> ms.load_fit("lee_carter.json") == fit
    True
    """
    try:
        return fit_from_dict(json.loads(Path(path).read_bytes()))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
