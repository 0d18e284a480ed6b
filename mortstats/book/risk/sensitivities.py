"""The value under other assumptions about mortality: small changes to its own, and rival models."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mortstats.basis.long_term import with_long_term_rate_raised
from mortstats.book.policies import Lives
from mortstats.book.risk.cohorts import HIGHEST_FORCE, Cohorts
from mortstats.book.risk.scenarios import Scenarios
from mortstats.book.values.exposure import Exposure, changes_in_value
from mortstats.demography.closure import MAX_AGE
from mortstats.models.surface import SurfaceFit
from mortstats.pricing.scenarios import mean_of_pairs
from mortstats.records import FloatArray

MORTALITY_RISE = 0.1
"""The share by which every force of mortality is raised, for its sensitivity."""
LONG_TERM_RISE = 0.005
"""What is added to the long-term rate of improvement, for its sensitivity."""
_RIVAL_PATHS = 400
"""The scenarios under each rival model, of which only the mean is needed."""


def sensitivities(exposure: Exposure, scenarios: Scenarios) -> dict[str, float]:
    """Return changes in value, by name. `exposure` is by whole age. Not every law has a long-term rate."""
    groups = scenarios.cohorts
    variants: dict[str, dict[Lives, FloatArray]] = defaultdict(dict)
    for sex, cohorts in groups.items():
        variants["year_of_age"][sex] = cohorts.central_at(np.minimum(cohorts.ages + 1, MAX_AGE - 1))
        variants["higher_mortality"][sex] = (1 + MORTALITY_RISE) * cohorts.central
        if (law := with_long_term_rate_raised(cohorts.law, LONG_TERM_RISE)) is not None:
            variants["long_term_rate"][sex] = replace(cohorts, law=law).central
    if variants["long_term_rate"].keys() != groups.keys():
        del variants["long_term_rate"]
    changes = {}
    for name, centrals in variants.items():
        deviations = {}
        for sex, central in centrals.items():
            force = scenarios.mortality.forces[sex]
            moved = force * central / np.maximum(groups[sex].central, 1e-300)
            deviations[sex] = _deviation(moved, force, groups[sex])
        changes[name] = float(changes_in_value([exposure], deviations)[0, 0])
    return changes


def change_under_rival(
    name: str,
    laws: Mapping[Lives, SurfaceFit],
    exposure: Exposure,
    on_nodes: Exposure,
    scenarios: Scenarios,
) -> tuple[float, float]:
    """Return the mean change in value, and its standard error.

    The change from the central forecasts is found at every whole age. Only what the rival's
    scenarios add to that comes from the nodes.
    """
    ours = scenarios.cohorts
    theirs = {sex: replace(cohorts, law=laws[sex]) for sex, cohorts in ours.items()}
    rival = replace(scenarios, cohorts=theirs, count=_RIVAL_PATHS, purpose=name)
    by_age = {}
    by_node = {}
    for sex, cohorts in theirs.items():
        force = scenarios.mortality.forces[sex]
        by_age[sex] = _deviation(cohorts.central, force, ours[sex])
        by_node[sex] = by_age[sex][:, np.searchsorted(cohorts.ages, cohorts.nodes)]
    ((shocks, _),) = rival.departures()
    simulated = changes_in_value([on_nodes], {sex: by_node[sex] + shocks[sex] for sex in ours})
    mean, error = mean_of_pairs(simulated.reshape(2, -1))
    central = changes_in_value([exposure], by_age) - changes_in_value([on_nodes], by_node)
    return mean + float(central[0, 0]), error


def _deviation(force: FloatArray, expected: FloatArray, cohorts: Cohorts) -> FloatArray:
    """Return a change in the force as one scenario. Where death is certain it stays so."""
    difference = np.minimum(force, HIGHEST_FORCE) - np.minimum(expected, HIGHEST_FORCE)
    difference[cohorts.central >= HIGHEST_FORCE] = 0
    return np.asarray(difference.cumsum(axis=0)[..., None])
