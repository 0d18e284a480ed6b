"""The page of models: every population and sex against every model."""

from collections.abc import Callable
from functools import partial
from typing import Any

from mortstats.models.registry import candidate_models
from mortstats.report.blocks import Cell, DataGrid, Heading, Section, cell, section
from mortstats.report.countries import Country
from mortstats.report.rows import Tables
from mortstats.report.styles import shown
from mortstats.report.words import name
from mortstats.wording import percentage

Entry = Callable[[dict[str, Any]], Cell]


def model_sections(tables: Tables, listed: list[Country]) -> list[Section]:
    matrix = partial(_matrix, tables, listed)
    weights = matrix("selection", "Models that have no weight anywhere are left out", _weight)
    verdicts = matrix(
        "cohort_selection",
        "The verdicts and their p-values, on the years that have weight",
        lambda row: _verdict(row["p_calibrated"], row["fits"]),
    )
    papers = [
        matrix(
            "verdicts",
            f"The paper's tests on every year of the {dataset} dataset: calibrated p-values; "
            "† is within the paper's own limits",
            _as_verdict if verdicts is None else _as_evidence,
            folded=verdicts is not None,
            dataset=dataset,
        )
        for dataset in ("long", "short")
    ]
    return [
        section("Weights in the forecast", weights),
        section("Tests of the cohort diffusions", verdicts, *papers),
    ]


def _matrix(
    tables: Tables,
    listed: list[Country],
    table: str,
    caption: str,
    entry: Entry,
    folded: bool = False,
    **equal: str,
) -> DataGrid | None:
    cells = {
        (country, sex): {
            row["model"]: entry(row)
            for row in tables(table, country.code, sex).where(sex=sex, **equal)
        }
        for country in listed
        for sex in country.sexes
    }
    filled = {model for row in cells.values() for model in row if row[model].text}
    if not (models := [model for model in candidate_models() if model in filled]):
        return None
    columns = [Heading("Population", "population"), Heading("Sex", "sex")]
    columns += [Heading(name(model), model, "p") for model in models]
    rows = []
    for country in dict.fromkeys(country for country, _ in cells):
        by_sex = {
            sex: [cells[country, sex].get(model, Cell("skipped")) for model in models]
            for sex in country.sexes
        }
        first, *others = by_sex.values()
        if others and all(row == first for row in others):
            rows.append([country.link(), Cell("All"), *first])
        else:
            rows += [[country.link(sex), cell(sex, "name"), *row] for sex, row in by_sex.items()]
    return DataGrid(caption, [tables(table).source], columns, rows, folded, filtered=True)


def _weight(row: dict[str, Any]) -> Cell:
    return Cell(percentage(row["weight"]), row["weight"]) if row["weight"] else Cell("")


def _verdict(p: float, passes: bool) -> Cell:
    return Cell(shown(p, "p"), p, "good" if passes else "bad")


def _as_evidence(row: dict[str, Any]) -> Cell:
    mark = " †" if row["fits_paper_rule"] else ""
    return Cell(shown(row["p_calibrated"], "p") + mark, row["p_calibrated"])


def _as_verdict(row: dict[str, Any]) -> Cell:
    return _as_evidence(row)._replace(tone="good" if row["fits_calibrated"] else "bad")
