"""The same law with another long-term rate of improvement."""

import numpy as np

from mortstats.basis.laws import ScaledForecast, TableLaw
from mortstats.basis.scales import LongTerm
from mortstats.models.blend import part_of, with_each_part
from mortstats.models.outlook.fit import OutlookFit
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
    if part_of(law, OutlookFit) is None:
        return None

    def raised_in(part: SurfaceFit) -> SurfaceFit:
        if not isinstance(part, OutlookFit):
            return part
        long_run = np.log(np.exp(part.projection.long_run) - rise)
        return part.model_copy(update={"projection": part.projection.replace(long_run=long_run)})

    return with_each_part(law, raised_in)
