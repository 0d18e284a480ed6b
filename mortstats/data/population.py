"""A population's surfaces, with the files they came from."""

from dataclasses import dataclass, field

from mortstats.data.reading.words import parse_sex
from mortstats.data.surface import SEXES, Sex, Surface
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
    """One vintage of one population. Period and cohort tables are kept apart."""

    code: str
    name: str
    period: dict[Sex, Surface]
    cohort: dict[Sex, Surface] = field(default_factory=dict)
    sources: tuple[Source, ...] = ()
    warnings: tuple[str, ...] = ()
    synthetic: bool = False

    def __getitem__(self, sex: Sex) -> Surface:
        """The period surface of one sex."""
        if sex not in self.period:
            held = ", ".join(self.period) or "cohort tables only"
            hint = suggestion(parse_sex(str(sex)) or sex, self.period) if sex not in SEXES else ""
            raise InputError(f"{self.code} has no period table for {sex!r}; it has {held}{hint}")
        return self.period[sex]

    def __repr__(self) -> str:
        held = [
            f"{basis} {', '.join(surfaces)} {min(s.years[0] for s in surfaces.values())}-"
            f"{max(s.last_year for s in surfaces.values())}"
            for basis, surfaces in (("period", self.period), ("cohort", self.cohort))
            if surfaces
        ]
        return f"{self.code} ({self.name}): {'; '.join(held)}"
