"""Rebuilds the built-in reference: `python -m mortstats.models.outlook.rebuild hmd.zip`."""

import sys

from mortstats.data.database import read
from mortstats.files import write_whole
from mortstats.models.outlook.reference import BUILT_IN, Reference, estimate_reference

_FIRST_YEAR = 1950
_LAST_YEAR = 2019
"""The last year before the pandemic."""
_PARTS_OF_OTHERS = ("GBR_NP", "GBR_SCO", "NZL_MA")
"""These overlap England and Wales, or are not a whole country."""
_CREDIT = (
    "built-in; fitted to the Human Mortality Database (Max Planck Institute for Demographic "
    "Research, University of California, Berkeley, and INED; www.mortality.org; CC BY 4.0)"
)


def rebuilt_reference(path: str) -> Reference:
    """Estimate the built-in reference from the Human Mortality Database at `path`."""
    group = [
        {
            sex: surface.select(
                years=(max(surface.years[0], _FIRST_YEAR), surface.last_year)
            ).until(_LAST_YEAR)
            for sex, surface in population.period.items()
        }
        for code, population in read(path).items()
        if code not in _PARTS_OF_OTHERS
    ]
    reference = estimate_reference(group, _CREDIT)
    return reference.replace(levels=reference.levels.round(4))


if __name__ == "__main__":
    write_whole(BUILT_IN, rebuilt_reference(sys.argv[1]).model_dump_json() + "\n")
