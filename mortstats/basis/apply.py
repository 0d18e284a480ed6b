"""From a basis, and where it needs one a national forecast, to a law that prices."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from mortstats.arguments import CalendarYear, checked
from mortstats.basis.basis import Basis, basis_from_keys, doubts_on_use
from mortstats.basis.laws import BasisLaw, ScaledForecast, TableLaw, force_of
from mortstats.basis.scales import LongTerm, Scale
from mortstats.basis.tables import BaseTable
from mortstats.data.reading.options import ReadOptions
from mortstats.data.surface import Surface
from mortstats.demography.closure import MAX_AGE
from mortstats.errors import InputError, warn
from mortstats.models.blend import parts_of
from mortstats.models.outlook.fit import OutlookFit
from mortstats.models.outlook.model import Outlook
from mortstats.models.outlook.projection import TAPER
from mortstats.models.surface import SurfaceFit
from mortstats.records import FloatArray

_CENTRING_YEARS = 3
"""The outlook's weights centre about this far back, so it is fitted this much past a base year."""


def read_basis(**keys: Any) -> Basis:
    """Make a basis, reading any table or scale that it names.

    Parameters
    ----------
    **keys
        Those of ``[basis]`` in the settings: ``table``, ``base_year``, ``improvements``,
        ``factor``, ``duration``, ``column``, ``sex``, ``switch_age``, ``closure`` and those that
        answer a question about a file. The manual's page "Your own basis" describes each.
        ``table`` may also be a `Graduation`, whose year is then the default ``base_year``.

    Returns
    -------
    Basis
        For `on_basis`. Its ``accounts`` say what the files were understood to be.

    Examples
    --------
    >>> import mortstats as ms
    >>> ms.read_basis(factor=0.9, improvements={"long_term_rate": 0.015}).describe()
    '90.0% of the national forecast, with improvements tending to 1.50% a year'
    """
    basis = basis_from_keys(keys, Path(), ReadOptions())
    warn(doubt for account in basis.accounts for doubt in account.doubts)
    return basis


@checked
def on_basis(
    basis: Basis,
    national: SurfaceFit | None = None,
    surface: Surface | None = None,
    *,
    valuation_year: CalendarYear | None = None,
) -> BasisLaw:
    """Turn a basis into a law to price with.

    With the default improvements, in each national scenario::

        m(x, t) = factor·table(x)·national m(x, t) / national m(x, base year)

    Parameters
    ----------
    basis : Basis
        The table, factor and improvements.
    national : SurfaceFit, optional
        The national forecast. A table with its own improvements needs none.
    surface : Surface, optional
        The data of ``national``. They give the improvement since the table's base year.
    valuation_year : int, optional
        Time counts from its end. By default, the national forecast's last year.

    Returns
    -------
    SurfaceFit
        The law of those lives.

    Examples
    --------
    >>> import mortstats as ms
    >>> men = ms.synthetic_population("SYN_LC")["male"]
    >>> fit = ms.LeeCarter().fit(men, ages=(55, 89), years=(1990, 2019))
    >>> lighter = ms.on_basis(ms.read_basis(factor=0.8), fit)
    >>> (lighter.central_rates(1, (70, 70)) / fit.central_rates(1, (70, 70))).round(2)
    array([[0.8]])
    """
    sex = getattr(national, "sex", None) if surface is None else surface.sex
    warn(doubts := doubts_on_use(basis, sex))
    law = _law(basis, national, surface, valuation_year)
    if surface is not None:
        # A run gives the data, and reports the doubts itself: its stored settings cannot repeat them.
        return law
    return law.with_caveats(*(one for account in basis.accounts for one in account.doubts), *doubts)


def _law(
    basis: Basis, national: SurfaceFit | None, surface: Surface | None, valuation_year: int | None
) -> BasisLaw:
    if national is None:
        if basis.needs_national_data:
            raise InputError(
                "this basis needs a national forecast; or give a table and other improvements"
            )
        if valuation_year is None:
            raise InputError(
                "give the valuation_year; the first year projected is the one after it"
            )
        return law_without_data(basis, valuation_year)
    label = "" if surface is None else surface.label
    if basis.improvements == "forecast":
        law = _scaled_forecast(basis, national, surface, label)
        return law.as_of(valuation_year or law.last_year)
    law_year = valuation_year or national.last_year
    return _table_law(_with_national_parts(basis, national, surface), law_year, label)


def law_without_data(basis: Basis, year: int) -> TableLaw:
    """Return the law, from the end of `year`, of a basis that needs no national data."""
    return _table_law(basis, year, "")


def _table_law(basis: Basis, year: int, label: str) -> TableLaw:
    assert basis.table is not None
    first_age = basis.table.first_age
    return TableLaw(basis=basis, label=label, first_age=first_age, last_age=MAX_AGE, last_year=year)


def _scaled_forecast(
    basis: Basis, national: SurfaceFit, surface: Surface | None, label: str
) -> ScaledForecast:
    table = basis.table
    first_age = max(national.youngest_age, 0 if table is None else table.first_age)
    ages = np.arange(first_age, MAX_AGE + 1)
    multipliers = basis.factors(ages)
    if table is not None:
        assert basis.base_year is not None
        base = force_of(table.probabilities(np.array([basis.base_year]))[0, ages - table.first_age])
        national_base = _national_rates(national, surface, basis.base_year, first_age)
        multipliers = multipliers * base / national_base
    return ScaledForecast(
        basis=basis,
        label=label,
        national=national,
        multipliers=multipliers,
        first_age=first_age,
        last_age=MAX_AGE,
        last_year=national.last_year,
        fractional=national.fractional,
        measure=national.measure,
    )


def _national_rates(
    national: SurfaceFit, surface: Surface | None, year: int, first_age: int
) -> FloatArray:
    """Return national rates at each age from `first_age`: smooth, and free of any shock's excess.

    They are in the terms of `national`, so that its own way of closing the table is no improvement.
    """
    ages = (first_age, MAX_AGE)
    outlook = _outlook(national, surface)
    fitted_year = outlook.last_year - outlook.lead_in
    outlook_rates = outlook.as_of(national.last_year).central_rates(1, ages)[0]
    first_year_ratio = national.central_rates(1, ages)[0] / outlook_rates
    if year > fitted_year:
        logits = outlook.projection.logits(year - fitted_year)[:, -1]
    else:
        if surface is not None:
            outlook = _outlook(national, surface.until(year + _CENTRING_YEARS))
        elapsed = outlook.last_year - outlook.lead_in - year
        logits = outlook.projection.level - elapsed * TAPER * outlook.projection.slope
    rows = [outlook.series.index(outlook.sex)] if outlook.sex in outlook.series else [0, 1]
    return np.asarray(special.expit(logits[rows].mean(axis=0))[first_age:] * first_year_ratio)


def _outlook(national: SurfaceFit, surface: Surface | None) -> OutlookFit:
    fit = parts_of(national)[0][1] if surface is None else Outlook().fit(surface)
    if not isinstance(fit, OutlookFit):
        raise InputError(
            f"the improvement since the base year needs the data of this {fit.name} fit, or the outlook"
        )
    return fit


def _with_national_parts(basis: Basis, national: SurfaceFit, surface: Surface | None) -> Basis:
    """Return the basis with what it lacks taken from the country: its base, and its past improvements."""
    year = national.last_year
    first_age = national.youngest_age
    changes: dict[str, Any] = {}
    if basis.table is None:
        q = -np.expm1(-_national_rates(national, surface, year, first_age))
        table = BaseTable(title="national rates", first_age=first_age, q=q[:, None])
        changes |= {"table": table, "base_year": year}
    converging = basis.improvements
    if isinstance(converging, LongTerm) and converging.scale is None:
        base_year = min(basis.base_year or year, year - 1)
        base, now = (
            np.log(-np.expm1(-_national_rates(national, surface, one, first_age)))
            for one in (base_year, year)
        )
        outlook = _outlook(national, surface)
        recent = -np.expm1(TAPER * outlook.projection.slope.mean(axis=0))[first_age:]
        # The last year's are the recent trend; the earlier years' make up the fall since the base year.
        earlier = -np.expm1((now - base - np.log1p(-recent)) / max(year - base_year - 1, 1))
        rates = np.column_stack([*[earlier] * (year - base_year - 1), recent])
        title = "national improvements"
        start = Scale(title=title, first_age=first_age, first_year=base_year + 1, rates=rates)
        changes["improvements"] = converging.replace(scale=start, from_year=year)
    return basis.replace(**changes)
