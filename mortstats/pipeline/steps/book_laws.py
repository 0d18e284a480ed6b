"""From a run's forecasts and bases to the laws of mortality of a book's members and spouses."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import pandas as pd

from mortstats.basis.apply import law_without_data
from mortstats.basis.basis import Basis
from mortstats.book.bases import BookBases
from mortstats.book.group import Group
from mortstats.book.policies import Lives
from mortstats.data.surface import Sex, Surface
from mortstats.models.dated import last_whole_year
from mortstats.models.surface import SurfaceFit
from mortstats.pipeline.settings import Pricing
from mortstats.pipeline.steps.prices import rivals_on_basis


@dataclass(frozen=True, eq=False)
class National:
    """The forecast for one sex, the data that it rests on, and other models of them."""

    forecast: SurfaceFit
    surface: Surface
    rivals: dict[str, SurfaceFit] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class BookLaws:
    """The mortality of one population's part of a book. `national` is empty in a run without data."""

    population: str
    pricing: Pricing
    by_value: Mapping[str, Basis]
    national: Mapping[Sex, National]
    date: dt.date

    def group(self, value: str, sex: Sex, rows: pd.DataFrame) -> Group:
        """Return the rows with their laws. Lives that neither a basis nor a forecast covers have none."""
        laws: dict[Lives, SurfaceFit] = {}
        rivals: dict[str, dict[Lives, SurfaceFit]] = {}
        bases = BookBases(self.pricing.basis, self.by_value)
        for lives, (their_sex, _, basis) in bases.uses(value, sex, rows).items():
            national = self.national.get(their_sex)
            if national is not None and (basis is not None or not value):
                pricing = replace(self.pricing, basis={their_sex: basis} if basis else {})
                data = (national.forecast, national.surface)
                laws[lives] = pricing.law(*data)
                for name, law in rivals_on_basis(national.rivals, *data, pricing).items():
                    rivals.setdefault(name, {})[lives] = law
            elif basis is not None and not basis.needs_national_data:
                law = law_without_data(basis, last_whole_year(self.date))
                laws[lives] = law.replace(fractional=self.pricing.prices.fractional)
        if "national" in rivals:
            rivals["national"] = laws | rivals["national"]
        return Group(self.population, sex, rows, laws, rivals, value)
