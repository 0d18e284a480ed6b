"""The deaths that a scheme's own basis would have expected."""

import numpy as np
import pandas as pd

from mortstats.basis.apply import law_without_data, on_basis
from mortstats.basis.basis import Basis
from mortstats.basis.experience.analysis import with_national_rates
from mortstats.basis.laws import CERTAIN_DEATH, ScaledForecast
from mortstats.data.surface import Surface
from mortstats.demography.closure import MAX_AGE
from mortstats.errors import InputError
from mortstats.models.outlook.model import Outlook

OWN_BASIS = "basis"
"""What `--against` takes, in place of a population."""


def with_basis_rates(
    cells: pd.DataFrame, basis: Basis, national: Surface | None
) -> tuple[pd.DataFrame, list[str]]:
    """Add the basis's `rate` to each cell, in its own calendar year. Select rates are not used."""
    notes: list[str] = []
    before = int(cells["year"].min()) - 1
    law = (
        law_without_data(basis, before)
        if national is None
        else on_basis(basis, Outlook().fit(national), national)
    )
    if isinstance(law, ScaledForecast):
        assert national is not None
        cells, notes = with_national_rates(cells, national)
    ages = cells["age"].to_numpy()
    row = np.clip(ages, law.first_age, MAX_AGE) - law.first_age
    if isinstance(law, ScaledForecast):
        rates = cells["rate"].to_numpy() * law.multipliers[row]
    else:
        years = cells["year"].to_numpy() - before
        table = law.replace(last_year=before).central_rates(
            int(years.max()), (law.first_age, MAX_AGE)
        )
        rates = table[years - 1, row]
    is_covered = (ages >= law.first_age) & (rates < CERTAIN_DEATH)
    if len(lost := cells[~is_covered]):
        notes.append(
            f"{lost['deaths'].sum():,.0f} deaths and {lost['exposure'].sum():,.0f} years of exposure "
            f"lie where {basis.describe()} has no rate, and were left out"
        )
    cells = cells.assign(rate=rates)[is_covered]
    if not (cells["rate"] * cells["exposure"]).sum() > 0:
        raise InputError(f"the experience has no exposure where {basis.describe()} has rates")
    return cells, notes
