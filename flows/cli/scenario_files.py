"""The file that `mortstats forecast` writes."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from mortstats.data.surface import Surface
from mortstats.files import replacing
from mortstats.models.surface import SurfaceFit
from mortstats.records import Span

_CHUNK_CELLS = 2_000_000


def write_scenarios(
    path: Path,
    fits: Iterable[tuple[Surface, SurfaceFit]],
    horizon: int,
    paths: int,
    ages: Span | None,
    seed: int,
    synthetic: bool,
) -> int:
    """Write `population, sex, path, year, age, rate` in chunks, and return the number of rows."""
    columns = {"population": pa.string(), "sex": pa.string()} | dict.fromkeys(
        ("path", "year", "age"), pa.int64()
    )
    schema = pa.schema(
        columns | {"rate": pa.float64()}, metadata={"synthetic": str(synthetic).lower()}
    )
    # The same for every fit, or their paths would stop being the same scenarios.
    chunk = max(_CHUNK_CELLS // (horizon * (max(ages[1] - ages[0] + 1, 1) if ages else 35)), 1)
    rows = 0
    with (
        replacing(path) as partial,
        pq.ParquetWriter(partial, schema, use_dictionary=list(columns)) as writer,
    ):
        for surface, fit in fits:
            first, last = ages or (55, 89)
            first = first if ages else max(first, fit.youngest_age)
            rng = fit.scenario_stream(seed, surface.population, surface.sex, fit.name, "forecast")
            for start in range(0, paths, chunk):
                rates = fit.simulate_rates(horizon, min(chunk, paths - start), rng, (first, last))
                number, year, age = np.indices(rates.shape).reshape(3, -1)
                keys = [pa.repeat(key, rates.size) for key in (surface.population, surface.sex)]
                values = [start + number, fit.last_year + 1 + year, first + age, rates.ravel()]
                writer.write_table(pa.table([*keys, *values], schema=schema))
                rows += rates.size
    return rows
