"""The same law with another long-term rate of improvement."""

import numpy as np

from mortstats.basis.laws import ScaledForecast, TableLaw
from mortstats.basis.scales import LongTerm
from mortstats.models.news import outlook_within
from mortstats.models.surface import SurfaceFit


def with_long_term_rate_raised(law: SurfaceFit, rise: float) -> SurfaceFit | None:
    """Return `law` with that rate raised, or None if it has none. The outlook's rivals have none."""
    if isinstance(law, ScaledForecast):
        national = with_long_term_rate_raised(law.national, rise)
        return national and law.model_copy(update={"national": national})
    if isinstance(law, TableLaw):
        if not isinstance(converging := law.basis.improvements, LongTerm):
            return None
        raised = converging.model_copy(update={"long_term_rate": converging.long_term_rate + rise})
        basis = law.basis.model_copy(update={"improvements": raised})
        return law.model_copy(update={"basis": basis})
    if (outlook := outlook_within(law)) is None or not outlook.own_weight:
        return None
    long_run = np.log(np.exp(outlook.projection.long_run) - rise)
    return outlook.model_copy(update={"projection": outlook.projection.replace(long_run=long_run)})
