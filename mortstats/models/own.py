"""Making a user's own model known, so that its fits can be loaded and it can compete."""

import hashlib
import inspect
import uuid

from mortstats.arguments import checked
from mortstats.errors import InputError
from mortstats.models.registry import MODEL_NAMES, Family, ModelEntry, add_models
from mortstats.models.saved import DERIVED_LAWS
from mortstats.models.surface import SurfaceModel

_RESERVED = ("auto", "league", "leading", "national", "without_prior")
"""These stand where a model's name does, in pins and in the table of prices."""


@checked
def register_model(model: SurfaceModel, label: str | None = None) -> None:
    """Make a model of your own known by its name, for `load_fit`, `select` and `run`.

    It then competes with the others by default. The manual's page "A model of your own" shows
    how to write one. Registering a name again replaces the earlier model.

    Parameters
    ----------
    model : SurfaceModel
        The model, with the options with which it is to compete.
    label : str, optional
        What reports call it. By default, its name.

    Examples
    --------
    >>> import mortstats as ms
    >>> try:
    ...     ms.register_model(ms.LeeCarter())
    ... except ms.InputError as error:
    ...     print(error)
    the name 'lc' is taken; give the class another `name`
    """
    kind = type(model)
    if not hasattr(kind, "name") or not getattr(kind, "fit_types", ()):
        raise InputError(f"{kind.__name__} needs the class attributes `name` and `fit_types`")
    if kind.name in (*MODEL_NAMES, *DERIVED_LAWS, *_RESERVED):
        raise InputError(f"the name {kind.name!r} is taken; give the class another `name`")
    options = model.model_dump(mode="json", exclude_unset=True)
    entry = ModelEntry(kind.name, label or kind.name, Family.USERS, kind, options, _code_of(kind))
    add_models([entry])


def _code_of(kind: type[SurfaceModel]) -> str:
    """Return a hash of the files that define a model and its fits, so that an edit is never missed."""
    try:
        modules = [inspect.getmodule(one) for one in (kind, *kind.fit_types)]
        sources = [inspect.getsource(module) for module in modules]  # type: ignore[arg-type]
    except (OSError, TypeError):
        # A notebook has no file, so nothing that an earlier definition gave may be used again.
        return uuid.uuid4().hex
    return hashlib.sha256("".join(sources).encode()).hexdigest()
