"""Projected q by age and year, for other valuation systems. `read_basis` reads each form back."""

from collections.abc import Mapping
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from mortstats.demography.closure import MAX_AGE
from mortstats.errors import InputError
from mortstats.files import replacing
from mortstats.models.surface import SurfaceFit
from mortstats.seeds import antithetic

FORMATS = (".csv", ".xlsx", ".xml")
_PAIRS = 500
"""The antithetic pairs of paths behind a projected table."""
_SHEET_ROWS = 1_000_000
"""Just under what a sheet of Excel holds."""


def projected_table(
    fit: SurfaceFit, first_age: int, quantile: float | None, rng: np.random.Generator
) -> pd.DataFrame:
    """Return q with a row per year and a column per age, until the youngest cohort has died.

    By default each cohort's survival under it is that expected under `fit`, so prices carry over.
    With `quantile`, each cell is that quantile of its own q.
    """
    ages = np.arange(first_age, MAX_AGE + 1)
    horizon = max(MAX_AGE - first_age, 1)
    pairs = 1 if fit.is_certain else _PAIRS
    twins = [
        fit.simulate_rates(horizon, pairs, twin, (first_age, MAX_AGE)) for twin in antithetic(rng)
    ]
    q = np.ones((horizon, len(ages)))
    alive = np.ones((2 * pairs, len(ages)))
    for year in range(horizon):
        dying = -np.expm1(-np.vstack([rates[:, year] for rates in twins]))
        if quantile is not None:
            q[year] = np.quantile(dying, quantile, axis=0)
            continue
        q[year] = np.average(dying, axis=0, weights=alive + 1e-300)
        alive[:, 1:] = (alive * (1 - dying))[:, :-1]
    q[:, -1] = 1
    years = pd.Index(fit.last_year + 1 + np.arange(horizon), name="year")
    return pd.DataFrame(q.round(10), years, pd.Index(ages, name="age"))


def write_tables(path: Path, tables: Mapping[tuple[str, str], pd.DataFrame], about: str) -> None:
    """Write tables that are keyed by population and sex. `about` says what they are, where the format has room."""
    stacked = {key: table.stack() for key, table in tables.items()}
    rows = pd.concat(stacked, names=["population", "sex"])
    long = pd.DataFrame({"q": rows}).reset_index()
    suffix = path.suffix.lower()
    if suffix == ".xml" and len(tables) > 1:
        raise InputError("an XTbML file holds one table; choose one with --populations and --sexes")
    if suffix == ".xlsx" and len(long) > _SHEET_ROWS:
        raise InputError(
            f"{len(long):,} rows do not fit a sheet; write CSV, or choose fewer populations"
        )
    with replacing(path) as partial, partial.open("wb") as file:
        if suffix == ".xml":
            ((key, table),) = tables.items()
            root = _xtbml(f"{' '.join(key)}: {about}", table)
            ElementTree.ElementTree(root).write(file, "utf-8", True)
        elif suffix == ".xlsx":
            text_only = {"options": {"strings_to_formulas": False, "strings_to_urls": False}}
            with pd.ExcelWriter(file, engine="xlsxwriter", engine_kwargs=text_only) as book:
                long.to_excel(book, sheet_name="q", index=False)
                pd.DataFrame({"About": [about]}).to_excel(book, sheet_name="About", index=False)
        else:
            # A spreadsheet would run a name such as =1+1 as a formula.
            long["population"] = long["population"].str.replace(r"^(?=[=+@-])", "'", regex=True)
            long.to_csv(file, index=False, lineterminator="\n")


def _xtbml(title: str, table: pd.DataFrame) -> ElementTree.Element:
    def add(
        parent: ElementTree.Element, tag: str, text: object = None, **attributes: str
    ) -> ElementTree.Element:
        child = ElementTree.SubElement(parent, tag, attributes)
        child.text = None if text is None else str(text)
        return child

    root = ElementTree.Element("XTbML")
    about = add(root, "ContentClassification")
    description = f"{title}. Probabilities of death at exact ages, by calendar year"
    # Other readers of the format require every one of these. Only published tables have an identity.
    classification = {
        "TableIdentity": 0,
        "ProviderDomain": "",
        "ProviderName": "mortstats",
        "TableReference": "",
        "ContentType": "Population Mortality",
        "TableName": title,
        "TableDescription": description,
        "Comments": "",
    }
    for tag, text in classification.items():
        add(about, tag, text)
    body = add(root, "Table")
    meta = add(body, "MetaData")
    add(meta, "ScalingFactor", 0)
    add(meta, "DataType", "Floating Point")
    add(meta, "Nation", "")
    add(meta, "TableDescription", description)
    for name, axis in (("Age", table.columns), ("Year", table.index)):
        definition = add(meta, "AxisDef", id=name)
        parts = {
            "ScaleType": "Age" if name == "Age" else "Ordinal Date",
            "AxisName": name,
            "MinScaleValue": axis[0],
            "MaxScaleValue": axis[-1],
            "Increment": 1,
        }
        for tag, value in parts.items():
            add(definition, tag, value)
    values = add(body, "Values")
    for age in table.columns:
        inner = add(add(values, "Axis", t=str(age)), "Axis")
        for year, q in table[age].items():
            add(inner, "Y", q, t=str(year))
    ElementTree.indent(root)
    return root
