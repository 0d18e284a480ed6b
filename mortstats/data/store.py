"""The clean store: one Parquet file per vintage of a population, named by its content."""

import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mortstats.data.population import Population, Source
from mortstats.data.surface import VARIABLES, Sex, Surface, TimeBasis
from mortstats.data.weekly import WeeklyDeaths
from mortstats.errors import check_format

CLEAN_FORMAT = 1
_KEY = b"mortstats"


def _surfaces(population: Population) -> list[Surface]:
    return [*population.period.values(), *population.cohort.values()]


def surface_hash(surface: Surface) -> str:
    """Return a hash of the numbers alone, so that the same data under another file name count as such."""
    digest = hashlib.sha256(repr((surface.label, surface.basis, surface.open_age)).encode())
    digest.update(surface.ages.tobytes() + surface.years.tobytes() + bytes(surface.age_groups))
    for name in (*VARIABLES, "weights"):
        values = getattr(surface, name)
        digest.update(np.where(np.isnan(values), -1.0, values).tobytes())
    return digest.hexdigest()


def to_parquet(population: Population) -> bytes:
    """Return Parquet with columns `basis, sex, year, age, q, m, deaths, exposure`, and the rest as metadata."""
    parts = []
    for surface in _surfaces(population):
        columns, rows = np.nonzero(surface.weights.T)
        labels = {"population": population.code, "basis": surface.basis, "sex": surface.sex}
        ages = surface.ages[rows]
        years = surface.years[columns]
        observed = years + ages if surface.basis == "cohort" else years
        cells = {name: pa.repeat(label, len(rows)) for name, label in labels.items()}
        cells |= {"year": observed, "age": ages}
        for name in VARIABLES:
            cells[name] = pa.array(getattr(surface, name)[rows, columns], from_pandas=True)
        parts.append(pa.table(cells))
    about = {
        "format": CLEAN_FORMAT,
        "code": population.code,
        "name": population.name,
        "synthetic": population.synthetic,
        "warnings": population.warnings,
        "sources": [source.model_dump() for source in population.sources],
        "surfaces": [
            {"basis": one.basis, "sex": one.sex, "open_age": one.open_age, "rows": len(part)}
            | ({"age_groups": one.age_groups} if one.age_groups else {})
            for one, part in zip(_surfaces(population), parts, strict=True)
        ],
    }
    if population.weekly:
        about["weekly"] = {sex: one.model_dump() for sex, one in population.weekly.items()}
    sink = pa.BufferOutputStream()
    table = pa.concat_tables(parts).replace_schema_metadata({_KEY: json.dumps(about)})
    pq.write_table(table, sink, use_dictionary=["population", "basis", "sex", "year", "age"])
    return bytes(sink.getvalue())


def load_population(path: str | Path) -> Population:
    """Open a file of the clean store. Raises `OSError` if it is damaged."""
    try:
        table = pq.ParquetFile(path).read(use_threads=False)
        about = json.loads(table.schema.metadata[_KEY])
    except (pa.ArrowException, KeyError, TypeError, ValueError) as error:
        raise OSError(f"{path} is damaged or not a clean mortstats table ({error})") from None
    check_format(path, about["format"], CLEAN_FORMAT)
    surfaces: dict[TimeBasis, dict[Sex, Surface]] = {"period": {}, "cohort": {}}
    start = 0
    for entry in about["surfaces"]:
        part = table.slice(start, entry["rows"])
        start += entry["rows"]
        ages = part["age"].to_numpy()
        years = part["year"].to_numpy()
        years = years - ages if entry["basis"] == "cohort" else years
        cells = ages - ages.min(), years - years.min()
        weights = np.zeros((np.ptp(ages) + 1, np.ptp(years) + 1))
        grids: dict[str, Any] = {name: np.full(weights.shape, np.nan) for name in VARIABLES}
        for name, grid in grids.items():
            grid[cells] = part[name].to_numpy()
        weights[cells] = 1
        surfaces[entry["basis"]][entry["sex"]] = Surface(
            population=about["code"],
            sex=entry["sex"],
            ages=np.arange(ages.min(), ages.max() + 1),
            years=np.arange(years.min(), years.max() + 1),
            **grids,
            weights=weights,
            open_age=entry["open_age"],
            basis=entry["basis"],
            age_groups=tuple(entry.get("age_groups", ())),
        )
    return Population(
        code=about["code"],
        name=about["name"],
        period=surfaces["period"],
        cohort=surfaces["cohort"],
        sources=tuple(Source(**source) for source in about["sources"]),
        warnings=tuple(about["warnings"]),
        synthetic=about["synthetic"],
        weekly={sex: WeeklyDeaths(**one) for sex, one in about.get("weekly", {}).items()},
    )
