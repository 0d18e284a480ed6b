"""Valuation files: a model, a curve and instruments in TOML."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import numpy as np
from pydantic import Field

from mortstats.arguments import Horizon, PathCount, checked
from mortstats.basis.apply import on_basis
from mortstats.basis.basis import basis_from_keys
from mortstats.data.reading.description import FileKind, require_matched
from mortstats.data.reading.members import members_of_one
from mortstats.data.reading.options import ReadOptions
from mortstats.errors import InputError, located, warn
from mortstats.models.base import Fit
from mortstats.models.saved import fit_from_parameters, load_fit
from mortstats.models.surface import SurfaceFit
from mortstats.pricing.discounting.curve_files import curve_from_table
from mortstats.pricing.discounting.curves import Curve
from mortstats.pricing.engines.dispatch import DEFAULT_PATHS, check_one_cohort, price_of
from mortstats.pricing.instruments.rates import CatastropheBond
from mortstats.pricing.instruments.registry import instrument_from_table
from mortstats.pricing.measures import calibration
from mortstats.pricing.measures.calibration import Adjustment, Quote, calibrate
from mortstats.pricing.measures.frameworks.base import Framework
from mortstats.pricing.measures.frameworks.named import framework, framework_class
from mortstats.pricing.mortality_index import MortalityIndex
from mortstats.pricing.price import Price, QuoteMiss
from mortstats.records import Record, read_toml

TomlTable = dict[str, Any]
Misses = tuple[QuoteMiss, ...]
_ANY_YEAR = 2000
"""A table that stands still gives the same prices in every year."""


class _File(Record):
    model: TomlTable | None = None
    second_life: TomlTable | None = None
    market: TomlTable | None = None
    framework: TomlTable | None = None
    index: TomlTable | None = None
    rates: TomlTable
    read: TomlTable = Field(default_factory=dict)
    instrument: tuple[TomlTable, ...] = ()


class _MarketTable(Record):
    method: Adjustment
    price: float | None = None
    u: float | tuple[float, ...] | None = None
    nu1: float | None = None
    per_state: bool = False
    quote: tuple[TomlTable, ...] = ()


class _FrameworkTable(Record):
    name: str
    age: float | None = None
    years: Horizon | None = None
    cbd: str | None = None


@checked
def price_file(
    path: str | Path,
    *,
    paths: PathCount = DEFAULT_PATHS,
    seed: int = 0,
    options: ReadOptions | None = None,
) -> list[Price]:
    """Price the instruments of a valuation file, as ``mortstats price`` does.

    Parameters
    ----------
    path : str or Path
        A TOML file. Other files are named relative to it.
    paths : int, default 20,000
        The number of scenarios, where prices are simulated.
    seed : int, default 0
        Of the scenarios.
    options : ReadOptions, optional
        For the files that it names.

    Returns
    -------
    list of Price
        One for each ``[[instrument]]``, in the file's order.

    Examples
    --------
    >>> from pathlib import Path
    >>> import mortstats as ms
    >>> _ = Path("bond.toml").write_text('''
    ...     model = { name = "survival_curve", survival = [0.9, 0.7] }
    ...     rates = { annual = 0 }
    ...     instrument = [{ kind = "longevity_bond", maturity = 2 }]
    ... ''')
    >>> ms.price_file("bond.toml")
    [longevity_bond: 1.6; closed form, real-world]
    """
    path = Path(path)
    tables = read_toml(path)
    with located(path.name):
        prices = _prices(_File(**tables), path.parent, paths, seed, options)
    warn(dict.fromkeys(doubt for price in prices for doubt in price.warnings))
    return prices


def _prices(
    file: _File, folder: Path, paths: int, seed: int, options: ReadOptions | None
) -> list[Price]:
    with located("[read]"):
        options = ReadOptions(
            **file.read | (options.model_dump(exclude_defaults=True) if options else {})
        )
        named = _files_named([file.rates, file.model, file.second_life], folder)
        require_matched(ReadOptions(**file.read).files, named, (None, *get_args(FileKind)))
    with located("[rates]"):
        curve = curve_from_table(file.rates, folder, options)
    fit = None
    quotes: Misses = ()
    if file.model is not None:
        with located("[model]"):
            fit = estimated = _model(file.model, folder, options)
        if file.market is not None:
            with located("[market]"):
                fit, quotes = _market_law(_MarketTable(**file.market), fit, curve, paths, seed)
        if file.framework is not None:
            with located("[framework]"):
                fit = _framework(file.framework, fit, estimated, folder, curve)
    is_adjusted = file.market is not None or file.framework is not None
    with located("[second_life]"):
        second = None if file.second_life is None else _model(file.second_life, folder, options)
        if second is not None and is_adjusted:
            raise InputError("[market] and [framework] would adjust only the first life")
    with located("[index]"):
        index = None if file.index is None else _index(file.index, folder)
    instruments = []
    for number, table in enumerate(file.instrument, start=1):
        with located(f"instrument {number}"):
            instruments.append(instrument_from_table(table))
    if not instruments:
        raise InputError("nothing to price: add an [[instrument]] table")
    if fit is not None:
        check_one_cohort(fit, instruments)
    prices = []
    for number, instrument in enumerate(instruments, start=1):
        with located(f"instrument {number}"):
            on_index = isinstance(instrument, CatastropheBond)
            if (underlying := index if on_index else fit) is None:
                raise InputError(
                    f"a {instrument.kind} needs the table [{'index' if on_index else 'model'}]"
                )
            price = price_of(instrument, underlying, curve, paths, seed, second_life=second)
        doubts = (*price.warnings, *curve.notes)
        if on_index and is_adjusted:
            doubts += (
                "[market] and [framework] adjust [model], and not a catastrophe bond's index",
            )
        prices.append(replace(price, warnings=doubts, quotes=() if on_index else quotes))
    return prices


def _files_named(value: Any, folder: Path) -> list[str]:
    """Return the names of the files that some tables of a valuation file point to."""
    if isinstance(value, str) and (folder / value).is_file():
        return [member.name for member in members_of_one(folder / value)]
    inner = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return [name for one in inner for name in _files_named(one, folder)]


def _model(table: TomlTable, folder: Path, options: ReadOptions | None) -> Fit:
    parameters = dict(table)
    name = parameters.pop("name", None)
    if name == "table":
        return _on_basis(parameters, folder, options or ReadOptions())
    if name is None and parameters.keys() == {"fit"}:
        fit = load_fit(folder / str(parameters["fit"]))
    elif isinstance(name, str):
        fit = fit_from_parameters(name, parameters)
    else:
        raise InputError(
            "give a `name` with its parameters, or only `fit`, the path of a saved fit"
        )
    if fit.statistics and not fit.statistics.converged:
        raise InputError(f"this {fit.name} fit did not converge, so it cannot price")
    return fit


def _on_basis(keys: TomlTable, folder: Path, options: ReadOptions) -> Fit:
    """Return a table's law. It stands still without a scale or a `fit`, which is a saved national forecast."""
    year = keys.pop("valuation_year", None)
    within_year = keys.pop("fractional", "constant_force")
    national = _model({"fit": keys.pop("fit")}, folder, options) if "fit" in keys else None
    if national is not None and not isinstance(national, SurfaceFit):
        raise InputError(f"a {national.name} fit is of one cohort, and gives no improvements")
    if national is None and "base_year" not in keys:
        keys.setdefault("improvements", "none")
    basis = basis_from_keys(keys, folder, options)
    is_undated = basis.table and basis.table.first_year is None and basis.improvements == "none"
    if year is None and is_undated:
        year = basis.base_year or _ANY_YEAR
    return on_basis(basis, national, valuation_year=year).replace(fractional=within_year)


def _market_law(
    table: _MarketTable, fit: Fit, curve: Curve, paths: int, seed: int
) -> tuple[Fit, Misses]:
    given = table.model_fields_set - {"method"}
    if table.quote and given <= {"quote", "nu1", "per_state"}:
        quotes = []
        for terms in map(dict, table.quote):
            if type(price := terms.pop("price", None)) not in (int, float):
                raise InputError("each quote needs an instrument's terms and its `price`")
            quotes.append(Quote(instrument_from_table(terms), price))
        found = calibrate(
            fit,
            curve,
            quotes,
            table.method,
            per_state=table.per_state,
            nu1=table.nu1,
            paths=paths,
            seed=seed,
        )
        return found.fit, calibration.misses(quotes, found.errors)
    if table.method == "markov_loadings" and table.u is not None and given <= {"u", "nu1"}:
        return calibration.markov_law(fit).with_loadings(table.u, table.nu1 or 0.0), ()
    if table.method != "markov_loadings" and table.price is not None and given == {"price"}:
        return calibration.adjusted(fit, table.method, table.price), ()
    wanted = "`u` and `nu1`" if table.method == "markov_loadings" else "`price`"
    raise InputError(
        f"{table.method} takes either {wanted}, or [[market.quote]] tables to calibrate to"
    )


def _framework(table: TomlTable, law: Fit, estimated: Fit, folder: Path, curve: Curve) -> Framework:
    own_keys = _FrameworkTable.keys_in_order()
    given = _FrameworkTable(**{key: item for key, item in table.items() if key in own_keys})
    parameters = {key: item for key, item in table.items() if key not in own_keys}
    kind = framework_class(given.name)
    if kind.takes_discount:
        years = given.years or math.ceil(law.lifetime(given.age))
        parameters["discount"] = curve.discount(np.arange(1, years + 1))
    cbd = estimated if kind.takes_cbd and not parameters else None
    cbd = load_fit(folder / given.cbd) if given.cbd else cbd
    return framework(given.name, law, given.age, given.years, cbd=cbd, **parameters)


def _index(table: TomlTable, folder: Path) -> MortalityIndex:
    fields = dict(table)
    countries = fields.pop("country", None)
    if not isinstance(countries, list) or not all(
        isinstance(country, dict) and "fit" in country for country in countries
    ):
        raise InputError("list each country under [[index.country]], with its `fit` and `weight`")
    loaded = [country | {"fit": load_fit(folder / str(country["fit"]))} for country in countries]
    return MortalityIndex(**{**fields, "countries": loaded})
