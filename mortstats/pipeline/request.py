"""The request that names a run's files, and how its settings are read from them."""

from pathlib import Path
from typing import Any

from pydantic import Field

from mortstats.basis.basis import bases_from_settings
from mortstats.book.bases import SPOUSES, bases_by_value
from mortstats.book.inflation import INDICES, index_named
from mortstats.errors import InputError, located
from mortstats.pipeline.settings import Settings
from mortstats.pricing.discounting.curve_files import curve_from_table
from mortstats.pricing.discounting.curves import Curve
from mortstats.records import OneOrMore, Record, read_toml

SETTINGS_FILE = "mortstats.toml"
_DATE_KEYS = {"valuation_year", "valuation_date"}


class Request(Record):
    """What to run, as the Prefect flows take it.

    Parameters
    ----------
    data : str, Path or a list of them, optional
        Files, folders and zips. By default, the workspace's ``data_raw``.
    workspace : str or Path, default "."
        Where ``data_raw``, ``data_clean`` and ``reports`` are.
    config : str or Path, optional
        A file of settings. By default, the workspace's ``mortstats.toml``.
    settings : dict, optional
        Settings that override that file's.
    portfolio : str or Path, optional
        A file of policies.
    experience : str or Path, optional
        A scheme's deaths, for the setting ``experience.against``.
    since : str or Path, optional
        The run to explain the changes from: its folder, or its name. By default, the latest.
    curve : str or Path, optional
        A file of zero rates.
    curve_sheet, curve_column : str, optional
        Which curve, if the file has many.
    workers : int, default 1
        The number of processes. It never changes a result.
    dask : str, optional
        The address of a Dask cluster to compute on instead.

    Examples
    --------
    >>> import mortstats as ms
    >>> request = ms.Request(data="hmd.zip", settings={"populations": "AUT"})
    >>> request.resolve().populations
    ('AUT',)
    """

    data: OneOrMore[Path] = ()
    workspace: Path = Path()
    config: Path | None = None
    settings: dict[str, Any] = Field(default_factory=dict)
    portfolio: Path | None = None
    experience: Path | None = None
    since: Path | None = None
    curve: Path | None = None
    curve_sheet: str | None = None
    curve_column: str | None = None
    workers: int = Field(default=1, ge=1, le=256)
    dask: str | None = None

    @property
    def config_file(self) -> Path | None:
        """The file of settings that applies, if any."""
        default = self.workspace / SETTINGS_FILE
        return self.config or (default if default.is_file() else None)

    def resolve(self) -> Settings:
        """Return the settings in force, with any curve file read into them."""
        path = self.config_file
        given = {}
        if path is not None:
            given = read_toml(path)
        with located("settings" if path is None else f"{path.name} and options"):
            for key, value in self.settings.items():
                given[key] = _overridden(key, given.get(key), value)
            rates, inflation = (_as_table(given.pop(key, None)) for key in ("rates", "inflation"))
            bases = given.pop("basis", {})
            by_value = given.pop("bases", {})
            settings = Settings(**given)
            settings.check_years()
            for name, curve in (("rates", rates), ("inflation", inflation)):
                if curve is not None and not isinstance(curve, dict | Curve):
                    raise InputError(f"{name} must be a number or a table, [{name}]")
        folder = Path() if path is None else path.parent
        date = settings.prices.stated_date
        if inflation is not None:
            settings = _with_inflation(settings, inflation, folder)
        settings = settings.replace(bases=bases_by_value(by_value, folder, settings.read))
        values = {key.rpartition("/")[0] for key in settings.bases} - {SPOUSES}
        if values and settings.book.basis_by is None:
            raise InputError(
                f"bases.{min(values)} applies to nothing. Name the column whose value picks the "
                'basis, such as basis_by = "status" under [book]'
            )
        if not isinstance(bases, dict):
            raise InputError("basis must be a table, such as [basis.male]")
        settings = settings.replace(basis=bases_from_settings(bases, folder, settings.read))
        if self.curve is not None:
            keys = rates.model_dump(exclude_unset=True) if isinstance(rates, Curve) else rates or {}
            kept = {key: keys[key] for key in ("compounding", "extrapolate") if key in keys}
            rates = {"file": self.curve, **kept}
            folder = Path()
        chosen = {"sheet": self.curve_sheet, "column": self.curve_column}
        if chosen := {key: value for key, value in chosen.items() if value is not None}:
            if not isinstance(rates, dict) or "file" not in rates:
                raise InputError(
                    "--curve-sheet and --curve-column choose within a curve's file; give --curve"
                )
            rates = rates | chosen
        if rates is None:
            return settings
        with located("rates"):
            # A curve that was read already keeps its account.
            if not isinstance(rates, Curve):
                rates = curve_from_table(
                    rates, folder, settings.read, has_flags=True, valuation_date=date
                )
            return settings.replace(rates=rates)


def _as_table(curve: Any) -> Any:
    """Return a number as the table of a flat yearly rate, and anything else as it is."""
    is_number = isinstance(curve, int | float) and not isinstance(curve, bool)
    return {"annual": curve} if is_number else curve


def _with_inflation(settings: Settings, given: dict[str, Any] | Curve, folder: Path) -> Settings:
    """Read `[inflation]`, and each table within it, such as `[inflation.CPI]`."""

    def curve(keys: Any, setting: str) -> Curve:
        with located(setting):
            if isinstance(keys := _as_table(keys), Curve):
                return keys
            if not isinstance(keys, dict):
                raise InputError("give a number, or a table")
            date = settings.prices.stated_date
            return curve_from_table(keys, folder, settings.read, valuation_date=date)

    general = given
    indices: dict[str, Curve] = dict(settings.indices)
    if isinstance(given, dict):
        named = [key for key in given if isinstance(given[key], dict) or key.upper() in INDICES]
        with located("inflation"):
            names = list(map(index_named, named))
        indices |= {
            name: curve(given[key], f"inflation.{key}")
            for name, key in zip(names, named, strict=True)
        }
        general = {key: value for key, value in given.items() if key not in named}
    with located("inflation"):
        settings = settings.replace(indices=indices)
    if not general and indices:
        return settings
    read = curve(general, "inflation")
    with located("inflation"):
        return settings.replace(inflation=read)


def _overridden(key: str, in_file: Any, value: Any) -> Any:
    """Apply an override. Tables are joined, even within tables, but a curve is replaced."""
    if isinstance(value, Record) and not isinstance(value, Curve):
        value = value.model_dump(exclude_unset=True)
    if not (isinstance(in_file, dict) and isinstance(value, dict)) or key in ("rates", "inflation"):
        return value
    if key == "prices" and value.keys() & _DATE_KEYS:
        in_file = {name: setting for name, setting in in_file.items() if name not in _DATE_KEYS}
    inner = {
        name: in_file[name] | table
        for name, table in value.items()
        if isinstance(table, dict) and isinstance(in_file.get(name), dict)
    }
    return in_file | value | inner
