"""What the user of a run must be told, whichever way they started it."""

from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq

from mortstats.book.reading.identity import NO_POPULATION
from mortstats.wording import SEX_WORDS, rejection_sentence

_ROWS_SHOWN = 3


def _table(folder: Path, name: str) -> pd.DataFrame | None:
    path = folder / "tables" / f"{name}.parquet"
    return pq.read_table(path).to_pandas() if path.is_file() else None


def data_warnings(folder: Path) -> list[str]:
    table = _table(folder, "data_warnings")
    if table is None:
        return []
    return list(dict.fromkeys(f"{row.population}: {row.warning}" for row in table.itertuples()))


def _by_text(rows: pd.DataFrame, column: str) -> list[tuple[str, str]]:
    """Return each distinct text, with the populations and sexes that have it."""
    return [
        (str(text), ", ".join(map(_who, group["population"], group["sex"])))
        for text, group in rows.groupby(column, sort=False)
    ]


def _who(population: str, sex: str) -> str:
    return SEX_WORDS[sex] if population == NO_POPULATION else f"{population} {sex}"


def result_warnings(folder: Path) -> list[str]:
    """Return the doubts about the prices and the book, for the run whose tables are in `folder`."""
    lines = []
    if (prices := _table(folder, "prices")) is not None:
        flagged = prices[(prices["model"] == "auto") & (prices["flag"] != "")]
        flags = _by_text(flagged.drop_duplicates(["population", "sex"]), "flag")
        lines += [f"{who}: each price {flag}" for flag, who in flags]
    status = _table(folder, "status")
    assert status is not None
    if prices is not None:
        skips = status[status["step"] == "price/standard"]
        priced = set(zip(prices["population"], prices["sex"], strict=True))
        unpriced = skips.loc[
            [key not in priced for key in zip(skips["population"], skips["sex"], strict=True)]
        ]
        lines += [
            f"{who}: there is no price, as {reason}" for reason, who in _by_text(unpriced, "reason")
        ]
    if (totals := _table(folder, "book_totals")) is None:
        return lines
    cautions = _by_text(status[status["step"] == "book/caution"], "reason")
    lines += [f"In the book, {who}: {caution}" for caution, who in cautions]
    if sentence := rejection_sentence(dict(zip(totals["measure"], totals["value"], strict=True))):
        rejected = _table(folder, "rejected_policies")
        assert rejected is not None
        first = [
            f"line {row.line}: {row.reason}" for row in rejected.head(_ROWS_SHOWN).itertuples()
        ]
        more = "; the rest are in rejected_policies" if len(rejected) > _ROWS_SHOWN else ""
        lines.append(f"{sentence} ({'; '.join(first)}{more})")
    return lines
