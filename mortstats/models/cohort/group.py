"""A few cohorts of one fitted diffusion, as handed from selection to pricing."""

from mortstats.models.cohort.law import CohortDiffusion
from mortstats.records import Numbers, Record


class CohortGroup(Record):
    """Some cohorts' laws as of `year`, the correlation of their shocks, and how the model fared."""

    laws: tuple[CohortDiffusion, ...]
    correlation: Numbers
    year: int
    selected: bool = True
    rejected: bool = False
