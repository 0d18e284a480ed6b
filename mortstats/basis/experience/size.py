"""Whether a population is too small to forecast by itself."""

import numpy as np

from mortstats.data.hmd.countries import NAMES
from mortstats.data.surface import Surface

_FEW_DEATHS = 3000
TOO_SMALL = "rests on a scheme too small to forecast alone: use `mortstats run DATA --experience FILE --against CODE`"


def is_small_scheme(surface: Surface) -> bool:
    """Say whether a scheme has few deaths a year. A small country has no larger population to be set against."""
    if surface.population in NAMES or not surface.has_counts:
        return False
    yearly = np.nansum(surface.deaths, axis=0)
    return bool(yearly[-5:].max() < _FEW_DEATHS)
