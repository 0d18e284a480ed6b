"""The reference group, when it is to come from the user's own data."""

from collections.abc import Callable, Collection

from mortstats.data.population import Population
from mortstats.errors import InputError
from mortstats.models.joint import Sexes
from mortstats.pipeline.settings import Settings, is_named


def reference_group(
    codes: Collection[str], load: Callable[[str], Population], settings: Settings
) -> list[Sexes]:
    """Return the populations that the settings name, cut at the last year and weighted."""
    names = settings.reference or ()
    if absent := [name for name in names if not is_named(name, codes)]:
        raise InputError(
            f"reference: no tables for {', '.join(absent)}; the inputs hold {', '.join(codes)}"
        )
    group: list[Sexes] = []
    for code in sorted(code for code in codes if is_named(code, names)):
        if not (surfaces := settings.weighted_surfaces(load(code))):
            raise InputError(f"the reference population {code} has no period table in these years")
        group.append(surfaces)
    return group
