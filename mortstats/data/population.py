"""A population's surfaces, with the files they came from."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from mortstats.data.reading.account import Account
from mortstats.data.reading.words import parse_sex
from mortstats.data.surface import SEXES, Sex, Surface
from mortstats.data.weekly import WeeklyDeaths
from mortstats.errors import InputError
from mortstats.records import Record
from mortstats.wording import suggestion


class Source(Record):
    """One table as it was read. A zip member is named `archive.zip/member`."""

    name: str
    kind: str
    sha256: str
    last_modified: str | None = None
    """The date in the table's title, as YYYY-MM-DD."""


@dataclass(frozen=True, eq=False, repr=False)
class Population:
    """One vintage of one population. ``population["male"]`` is that sex's period `Surface`.

    Attributes
    ----------
    code : str
        Such as "AUT".
    name : str
        Such as "Austria".
    period : dict of str to Surface
        By sex: the tables by calendar year.
    cohort : dict of str to Surface
        By sex: any tables by year of birth.
    sources : tuple
        The name, kind, hash and date of each table that was read.
    warnings : tuple of str
        Doubts about the data.
    synthetic : bool
        Whether the data were generated.
    accounts : tuple
        For each table that was just read, what became of its rows and columns.
    weekly : dict of str to record
        By sex: any weekly deaths. Their form may change.

    Examples
    --------
    >>> import mortstats as ms
    >>> country = ms.synthetic_population("SYN_LC")
    >>> country
    SYN_LC (Synthetic Lee-Carter): period female, male, total 1950-2019
    >>> country["female"].label
    'SYN_LC female'
    """

    code: str
    name: str
    period: dict[Sex, Surface]
    cohort: dict[Sex, Surface] = field(default_factory=dict)
    sources: tuple[Source, ...] = ()
    warnings: tuple[str, ...] = ()
    synthetic: bool = False
    accounts: tuple[Account, ...] = ()
    weekly: dict[Sex, WeeklyDeaths] = field(default_factory=dict)

    def __getitem__(self, sex: Sex) -> Surface:
        """Return the period surface of one sex."""
        if sex not in self.period:
            held = ", ".join(self.period) or "cohort tables only"
            hint = suggestion(parse_sex(str(sex)) or sex, self.period) if sex not in SEXES else ""
            raise InputError(f"{self.code} has no period table for {sex!r}; it has {held}{hint}")
        return self.period[sex]

    def weighted(self, years: Mapping[int, float]) -> Self:
        """Weight the calendar years of every sex, as `Surface.weighted` does.

        Parameters
        ----------
        years : mapping of int to float
            A factor from 0 to 1 for each year named.

        Returns
        -------
        Population
            A copy.
        """
        period = {sex: surface.weighted(years) for sex, surface in self.period.items()}
        cohort = {sex: surface.weighted(years) for sex, surface in self.cohort.items()}
        return replace(self, period=period, cohort=cohort)

    def __repr__(self) -> str:
        held = [
            f"{basis} {', '.join(surfaces)} {min(s.years[0] for s in surfaces.values())}-"
            f"{max(s.last_year for s in surfaces.values())}"
            for basis, surfaces in (("period", self.period), ("cohort", self.cohort))
            if surfaces
        ]
        held += [f"weekly to {one.years[-1]}" for one in list(self.weekly.values())[:1]]
        return f"{self.code} ({self.name}): {'; '.join(held)}"
