"""A run's populations, as the index, the page of models and the terminal list them."""

from dataclasses import dataclass
from typing import Any

from mortstats.files import safe_name
from mortstats.report.blocks import Cell
from mortstats.report.rows import Tables

_SEXES = ("female", "male")


@dataclass(frozen=True)
class Country:
    """A population of the run, with the `sexes` that were analysed. Without any, `last_year` is None."""

    code: str
    name: str
    last_year: int | None
    sexes: tuple[str, ...]

    @property
    def page(self) -> str:
        return f"populations/{safe_name(self.code)}.html"

    @property
    def title(self) -> str:
        return self.code if self.name == self.code else f"{self.name} ({self.code})"

    @property
    def headline_sexes(self) -> tuple[str, ...]:
        """The total lies between women and men, so it is shown only in place of one."""
        return _SEXES if set(_SEXES) <= set(self.sexes) else self.sexes

    def link(self, sex: str = "") -> Cell:
        return Cell(self.title, link=f"{self.page}#{sex}" if sex else self.page)


def countries(tables: Tables) -> list[Country]:
    populations = tables("populations")
    listed = []
    # Only the book's population, in a run without data, was never ingested.
    for code in dict.fromkeys(tables("status").where(step="ingest")["population"]):
        rows = populations.where(population=code)
        about = rows.first() or {"name": code, "last_year": None}
        # The HMD's other series of a country keep their suffix, such as "Civilian Population".
        name = about["name"].removesuffix(", Total Population")
        listed.append(Country(code, name, about["last_year"], tuple(rows["sex"])))
    return listed


def headline_sexes(listed: list[Country]) -> list[str]:
    shown = {sex for country in listed for sex in country.headline_sexes}
    return [sex for sex in (*_SEXES, "total") if sex in shown]


def annuity(tables: Tables, code: str, sex: str) -> dict[str, Any] | None:
    """Return the forecast's price of the annuity at 65."""
    return tables("prices", code, sex).first(model="auto", instrument="annuity_65")


def life_expectancy(tables: Tables, code: str, sex: str) -> dict[str, Any] | None:
    """Return the life expectancy of the cohort aged 65, with the keys of a price."""
    row = tables("lifetimes", code, sex).first()
    return row and row | {"value": row["cohort_life_expectancy"]}


def passing_diffusions(tables: Tables, code: str, sex: str) -> list[str] | None:
    """Return the cohort diffusions that pass the calibrated tests, or None if none was tested."""
    if len(weighted := tables("cohort_selection", code, sex)):
        return list(weighted.where(fits=True)["model"])
    tested = tables("verdicts", code, sex)
    models = dict.fromkeys(tested["model"])
    passing = [model for model in models if tested.where(model=model)["fits_calibrated"].all()]
    return passing if models else None
