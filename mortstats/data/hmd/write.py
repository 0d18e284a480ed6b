"""A population written out as the HMD would: the demo's inputs take the same road as real ones."""

from pathlib import Path

import numpy as np

from mortstats.data.population import Population
from mortstats.data.surface import SEXES, Surface
from mortstats.files import safe_name, write_whole
from mortstats.records import FloatArray

_BY_SEX = (
    ("Mx_1x1.txt", "Death rates", "m", 6),
    ("Deaths_1x1.txt", "Deaths", "deaths", 2),
    ("Exposures_1x1.txt", "Exposure to risk", "exposure", 2),
)
_LIFE_TABLES = {"female": ("f", "Females"), "male": ("m", "Males"), "total": ("b", "Total")}


def write_hmd(population: Population, folder: Path, last_modified: str = "01 Jan 2020") -> Path:
    """Write `<folder>/<CODE>/STATS/*.txt` for all three sexes, and return the code's folder."""
    target = folder / safe_name(population.code) / "STATS"
    stamp = f"\tLast modified: {last_modified};  Methods Protocol: v6 (2017)"
    for file, what, variable, decimals in _BY_SEX:
        columns = {sex.title(): (getattr(population[sex], variable), decimals) for sex in SEXES}
        title = f"{population.name}, {what} (period 1x1), {stamp}"
        write_whole(target / file, _text(title, population["total"], columns))
    for sex, surface in population.period.items():
        letter, word = _LIFE_TABLES[sex]
        title = f"{population.name}, Life tables (period 1x1), {word}{stamp}"
        write_whole(target / f"{letter}ltper_1x1.txt", _text(title, surface, _life_table(surface)))
    return target.parent


def _life_table(surface: Surface) -> dict[str, tuple[FloatArray, int]]:
    alive = 1e5 * np.cumprod(np.vstack([np.ones_like(surface.q[0]), 1 - surface.q[:-1]]), axis=0)
    dying = alive * surface.q
    lived = alive - dying / 2
    ahead = np.cumsum(lived[::-1], axis=0)[::-1]
    return {
        "mx": (surface.m, 5),
        "qx": (surface.q, 5),
        "ax": (np.full_like(alive, 0.5), 2),
        "lx": (alive, 0),
        "dx": (dying, 0),
        "Lx": (lived, 0),
        "Tx": (ahead, 0),
        "ex": (ahead / alive, 2),
    }


def _text(title: str, surface: Surface, columns: dict[str, tuple[FloatArray, int]]) -> str:
    width = 16 if len(columns) == len(SEXES) else 9
    pattern = "  %4d %11d%s" + "".join(f"%{width}.{decimals}f" for _, decimals in columns.values())
    cells = np.stack([values for values, _ in columns.values()], axis=-1).swapaxes(0, 1).tolist()
    rows = [
        pattern % (year, age, "+" if age == surface.open_age else " ", *row)
        for year, by_age in zip(surface.years.tolist(), cells, strict=True)
        for age, row in zip(surface.ages.tolist(), by_age, strict=True)
    ]
    header = "  Year          Age" + "".join(f"{name:>{width}}" for name in columns)
    return f"{title}\n\n{header}\n" + "\n".join(rows).replace("nan", "  .") + "\n"
