"""Stochastic mortality models: read data, test, fit, select and price.

The names below are the public API. Each is imported when first used, so this import is instant.
"""

import importlib
import importlib.util
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

if TYPE_CHECKING:
    from mortstats.api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    # `from mortstats import data` asks here first, and must then fall through to the subpackage.
    if (name.startswith("_") and name != "__all__") or importlib.util.find_spec(
        f"{__name__}.{name}"
    ):
        raise AttributeError(name)
    api = importlib.import_module("mortstats.api")
    if name != "__all__" and name not in api.__all__:
        from mortstats.wording import suggestion

        hint = suggestion(name, api.__all__)
        raise AttributeError(f"module 'mortstats' has no attribute {name!r}{hint}")
    return getattr(api, name)


def __dir__() -> list[str]:
    return ["__version__", *importlib.import_module("mortstats.api").__all__]
