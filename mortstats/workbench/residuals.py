"""Tests and correlation structures for any table of residuals."""

from typing import Any

import numpy as np
import pandas as pd

from mortstats.arguments import checked
from mortstats.diagnostics.correlation import fit_structures
from mortstats.diagnostics.result import HypothesisTest
from mortstats.diagnostics.statistics import MIN_LENGTH
from mortstats.diagnostics.white_noise import is_testable, joint_tests, series_tests
from mortstats.errors import InputError, InsufficientData, warn
from mortstats.records import IntArray
from mortstats.wording import listing, spans

_LONG_FORM = {"year", "birth_year", "residual"}
_ALL = "all"
"""The series of the joint tests."""


@checked
def white_noise_tests(residuals: Any, *, joint: bool = False) -> pd.DataFrame:
    """Test whether each series of residuals is normal white noise.

    The tests are ``shapiro_wilk``, ``ljung_box`` at lag 1, ``turning_point``, and ``portmanteau`` at
    lags up to a quarter of the years. A gap, a constant series or under six years raise `InputError`.

    Parameters
    ----------
    residuals : DataFrame
        A row for each year, in order, and a column for each series. A Series or an array serves too,
        and so does the table from `forecast_residuals`, whose series are its cohorts.
    joint : bool, default False
        Whether to add the multivariate tests of all the series together, as the series "all". They
        need three years for each series.

    Returns
    -------
    DataFrame
        A row for each ``series`` and ``test``, with its ``statistic`` and its textbook ``p_value``.
        ``p_calibrated`` is simulated at this number of years, and ``passes`` says whether it is 0.05
        or more.

    Examples
    --------
    >>> import numpy as np
    >>> import mortstats as ms
    >>> walk = np.random.default_rng(1).normal(size=40).cumsum()
    >>> ms.white_noise_tests(walk).set_index("test").passes["ljung_box"].item()
    False
    """
    table = by_year_and_series(residuals)
    _warn_of_missing_years(table.index)
    values = table.to_numpy()
    each = series_tests(values)
    rows = []
    for place, name in enumerate(table.columns):
        portmanteau = joint_tests(values[:, [place]])[1]
        rows += [*(_row(name, test, place) for test in each), _row(name, portmanteau, 0)]
    if joint:
        rows += [_row(_ALL, test, 0) for test in joint_tests(values)]
    return pd.DataFrame(rows)


def _row(series: object, test: HypothesisTest, place: int) -> dict[str, object]:
    figures = {name: float(values[place]) for name, values in test.columns.items()}
    return {"series": series, "test": test.name, **figures, "passes": bool(test.passed[place])}


@checked
def fit_correlation(residuals: Any) -> pd.DataFrame:
    """Fit five structures to the correlation between series of residuals, and rank them by BIC.

    For two series that are d apart, the correlation is::

        independent   0
        banded        level at d = 1, and 0 beyond
        linear        level·max(0, 1 − d/shape)
        geometric     level·shapeᵈ
        equal         level

    Parameters
    ----------
    residuals : DataFrame
        As for `white_noise_tests`, with two series or more. If every column's label is a whole
        number, such as a year of birth, d is their difference. Otherwise it is that of their places.

    Returns
    -------
    DataFrame
        A row for each ``structure``, best first, with its ``level``, ``shape``, ``npar``,
        ``loglik``, ``bic`` and ``rank``.

    Examples
    --------
    >>> import numpy as np
    >>> import mortstats as ms
    >>> draws = np.random.default_rng(1).normal(size=(60, 9))
    >>> ms.fit_correlation(draws[:, 1:] + draws[:, :1]).structure[0]
    'equal'
    """
    table = by_year_and_series(residuals)
    if table.shape[1] < 2:
        raise InsufficientData("a correlation needs two series or more")
    fits = fit_structures(table.to_numpy(), _positions(table.columns))[:-1]
    names = ("structure", "level", "shape", "npar", "loglik", "bic")
    found = pd.DataFrame([{name: getattr(fit, name) for name in names} for fit in fits])
    return found.astype({"shape": float}).assign(rank=np.arange(1, len(fits) + 1))


def _positions(labels: pd.Index) -> IntArray:
    whole = _whole_numbers(labels)
    return np.arange(len(labels)) if whole is None else whole


def _whole_numbers(labels: pd.Index) -> IntArray | None:
    """Return labels such as 1950 or "1950" as numbers, if all of them are such."""
    texts = [str(label).strip().removesuffix(".0") for label in labels]
    if not all(text.isdecimal() for text in texts):
        return None
    return np.array(list(map(int, texts)), dtype=np.int64)


def by_year_and_series(residuals: Any) -> pd.DataFrame:
    """Return residuals as numbers by year and series, or say why they cannot be tested."""
    table = _as_table(residuals)
    if table.columns.has_duplicates:
        raise InputError(f"two series are called {table.columns[table.columns.duplicated()][0]!r}")
    if table.index.has_duplicates:
        raise InputError(f"the year {table.index[table.index.duplicated()][0]} has several rows")
    if len(table) < MIN_LENGTH or not table.shape[1]:
        raise InsufficientData(
            f"the residuals have {len(table)} years and {table.shape[1]} series; {MIN_LENGTH} years "
            "are needed, with a row for each"
        )
    numbers = table.apply(pd.to_numeric, errors="coerce").astype(np.float64)
    for name, series in numbers.items():
        if len(absent := series.index[~np.isfinite(series)]):
            raise InsufficientData(
                f"the series {name!r} has no finite number in {listing(map(str, absent[:5]))}"
                f"{', among others' if len(absent) > 5 else ''}; drop those years, or the series"
            )
    if len(constant := numbers.columns[~is_testable(numbers.to_numpy())]):
        raise InsufficientData(f"the series {constant[0]!r} is constant, and cannot be tested")
    years = _whole_numbers(numbers.index)
    ordered: pd.DataFrame = numbers if years is None else numbers.iloc[np.argsort(years)]
    return ordered


def _as_table(residuals: Any) -> pd.DataFrame:
    if isinstance(residuals, str | bytes) or not np.iterable(residuals):
        raise InputError("residuals must be a table, with a row for each year")
    try:
        table = pd.DataFrame(residuals)
    except (TypeError, ValueError):
        raise InputError("residuals must be a table, with a row for each year") from None
    if set(table.columns) >= _LONG_FORM:
        if table.duplicated(["year", "birth_year"]).any():
            raise InputError(
                "the residuals are of several models, populations or sexes; choose one"
            )
        return table.pivot(index="year", columns="birth_year", values="residual")
    # A column of years would otherwise be tested as if it were residuals.
    named = [name for name in table.columns if str(name).strip().casefold() in ("year", "years")]
    return table.set_index(named[0]) if named else table


def _warn_of_missing_years(labels: pd.Index) -> None:
    if (years := _whole_numbers(labels)) is not None and (np.diff(years) > 1).any():
        missing = np.setdiff1d(np.arange(years[0], years[-1]), years)
        warn([f"The residuals have a gap at {spans(missing)}, which the tests step over"])
