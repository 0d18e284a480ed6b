"""The commands that work outside a run and store nothing of their own: read, fit, forecast, price."""

import sys
import tomllib
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from mortstats.errors import InputError

from .options import (
    Data,
    Json,
    Place,
    Reading,
    Reference,
    Scope,
    Seed,
    Spelling,
    given,
    grouped,
    names,
    span,
)

if TYPE_CHECKING:
    from mortstats.data import Database, Surface
    from mortstats.models.surface import SurfaceFit
    from mortstats.pipeline.settings import Settings

    from .fitting import Fitting


@dataclass(frozen=True)
class Modelling:
    model: Annotated[
        str,
        Option(
            metavar="NAME",
            help="Use this model, such as outlook or lc. `forecast` also takes auto and league.",
        ),
    ]
    ages: Annotated[str | None, Option(metavar="55-89", help="Fit these ages.")] = None
    years: Annotated[
        str | None, Option(metavar="1980-2019", help="Fit these years. The default is the last 30.")
    ] = None
    link: Annotated[
        str | None,
        Option(
            metavar="log|logit",
            help="Model log m with Poisson deaths, or logit q with binomial deaths.",
        ),
    ] = None
    clip: Annotated[
        int | None,
        Option(metavar="N", help="Give no weight to the N oldest and N youngest cohorts."),
    ] = None
    option: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUE", help="Set any other option of the model. Repeatable."),
    ] = None
    reference: Reference = None

    @property
    def settings(self) -> dict[str, Any]:
        return given(reference=names(self.reference))

    def fitting(self, settings: "Settings", **more: Any) -> "Fitting":
        from .fitting import Fitting
        from .terminal import Terminal

        options = given(link=self.link, clip=self.clip)
        for text in self.option or ():
            key, equals, value = text.partition("=")
            if not equals:
                raise InputError(f"--option {text!r}: write KEY=VALUE, such as jump_off=observed")
            if key in options:
                raise InputError(f"--option {text!r}: {key} is given twice")
            try:
                options[key] = tomllib.loads(f"value = {value}")["value"]
            except tomllib.TOMLDecodeError:
                options[key] = value
        ages = span(self.ages, "--ages")
        years = span(self.years, "--years")
        fitting = Fitting(self.model, settings, options, ages, years, progress=Terminal(), **more)
        if settings.basis:
            fitting.progress.tell(
                "The setting basis has no effect here; `table` and `run` apply it"
            )
        if self.reference is not None and not fitting.takes_reference:
            raise InputError(
                f"--reference has no effect on {self.model}; it is for outlook, li_lee and auto"
            )
        return fitting


def load(
    data: list[Path] | None, place: Place, *overrides: dict[str, Any], fits: bool = True
) -> tuple["Database", "Settings"]:
    """Read the data. For a command that `fits` models, hold `basis` and `pins` to them as a run does."""
    from mortstats.basis.basis import accounts_of
    from mortstats.data.assembly.plausibility import warnings_until
    from mortstats.data.database import projection_doubts, read_files
    from mortstats.data.reading.mapping import unmatched_mappings
    from mortstats.pipeline.intake.setting_keys import with_keys_matched_to
    from mortstats.pipeline.storage.workspace import Workspace

    from .terminal import Terminal

    request = place.request(data, *overrides)
    terminal = Terminal()
    settings = request.resolve()
    files = Workspace(request.workspace).inputs(request.data)
    database = read_files(
        files, settings.populations_read, settings.read, beside=settings.files_read
    )
    settings, on_keys = with_keys_matched_to(database, files, settings) if fits else (settings, [])
    synthetic = [f"{code} is synthetic" for code in database if database[code].synthetic]
    warnings = [
        f"{code}: {warning}"
        for code in database
        for warning in warnings_until(database[code], settings.last_year)
    ]
    warnings += projection_doubts(database, settings.last_year)
    on_bases = [note for one in accounts_of(settings.basis.values()) for note in one.notes]
    for line in (
        *database.notes,
        *synthetic,
        *on_keys,
        *unmatched_mappings(settings.read, [*database.warnings, *on_bases]),
        *(f"Warning: {warning}" for warning in warnings),
    ):
        terminal.tell(line)
    return database, settings


def end(fitting: "Fitting") -> None:
    for failure in fitting.failures:
        fitting.progress.tell(f"Failed: {failure}")
    raise typer.Exit(1 if fitting.failures else 0)


@grouped
def read(
    *, data: Data = None, place: Place, scope: Scope, reading: Reading, as_json: Json = False
) -> None:
    """Print the cleaned rows as CSV."""
    from mortstats.findings import plain_records

    from .terminal import print_json

    database, settings = load(data, place, scope.settings, reading.settings(), fits=False)
    frame = database.to_frame()
    frame = frame[frame["population"].isin(settings.chosen_among(database))]
    frame = frame[
        frame["sex"].isin(settings.sexes) & (frame["year"] <= (settings.last_year or sys.maxsize))
    ]
    if frame.empty:
        raise InputError("no rows are left by --sexes and --last-year")
    if as_json:
        print_json(plain_records(frame))
        return
    # A spreadsheet would run a name such as =1+1 as a formula.
    risky = {code: f"'{code}" for code in database if code.startswith(("=", "+", "-", "@"))}
    frame.replace({"population": risky}).to_csv(sys.stdout, index=False, lineterminator="\n")


@grouped
def fit(
    *,
    data: Data = None,
    modelling: Modelling,
    save: Annotated[
        Path | None, Option(metavar="DIR", help="Save each fit here as CODE-sex-model.json.")
    ] = None,
    place: Place,
    scope: Scope,
    reading: Reading,
    as_json: Json = False,
) -> None:
    """Fit one model to each population and sex."""
    from mortstats.files import safe_name

    from .fitting import BLENDS, fit_record
    from .terminal import print_json

    if (name := modelling.model) in BLENDS:
        raise InputError(
            f"{name} is a blend, not one fit: use `forecast --model {name}`, or `run --until select`"
        )
    database, settings = load(data, place, scope.settings, reading.settings(), modelling.settings)
    fitting = modelling.fitting(settings)
    fits = list(fitting.fits(database))
    if save is not None:
        for surface, one_fit in fits:
            one_fit.save(
                save / f"{safe_name(surface.population)}-{surface.sex}-{one_fit.name}.json"
            )
    if as_json:
        print_json([fit_record(*pair) for pair in fits])
    else:
        print("\n\n".join(one_fit.summary() for _, one_fit in fits))
    end(fitting)


@grouped
def forecast(
    *,
    data: Data = None,
    modelling: Modelling,
    out: Annotated[Path, Option(metavar="F.parquet", help="Write the scenarios to this file.")],
    horizon: Annotated[int, Option(min=1, max=200, help="Forecast this many years.")] = 30,
    paths: Annotated[int, Option(min=1, help="Simulate this many scenarios.")] = 1000,
    out_ages: Annotated[
        str | None,
        Option(metavar="55-120", help="Write these ages. The default is those of --ages."),
    ] = None,
    bootstrap: Annotated[
        int,
        Option(
            min=0,
            max=10_000,
            metavar="N",
            help="Allow for error in the parameters, by refitting to N resampled sets of deaths.",
        ),
    ] = 0,
    resample: Annotated[
        str | None,
        Option(metavar="semiparametric|residual", help="Resample the deaths by this method."),
    ] = None,
    seed: Seed = None,
    place: Place,
    scope: Scope,
    reading: Reading,
    as_json: Json = False,
) -> None:
    """Simulate future death rates, and write them to a file."""
    from mortstats.arguments import check_simulation_size
    from mortstats.models.surface import SurfaceFit

    from .scenario_files import write_scenarios
    from .terminal import print_json

    if resample and not bootstrap:
        raise InputError("--resample goes with --bootstrap")
    if out.is_dir():
        raise InputError(f"--out {out} is a folder; name a file")
    database, settings = load(
        data, place, scope.settings, reading.settings(), modelling.settings, given(seed=seed)
    )
    ages = span(out_ages, "--out-ages") or span(modelling.ages, "--ages")
    first, last = ages or (55, 89)
    surfaces = sum(
        sex in database[code].period
        for code in settings.chosen_among(database)
        for sex in settings.sexes
    )
    check_simulation_size(surfaces * paths * horizon * (last - first + 1))
    fitting = modelling.fitting(settings, replicates=bootstrap, **given(resampling=resample))
    if not fitting.forecasts:
        raise InputError(
            f"{modelling.model} describes one cohort, not a surface; use `fit` and `price`"
        )

    def converged() -> Iterator[tuple["Surface", "SurfaceFit"]]:
        for surface, fitted in fitting.fits(database):
            assert isinstance(fitted, SurfaceFit)
            if fitted.statistics and not fitted.statistics.converged:
                fitting.failures.append(f"{surface.label}: {fitted.name} did not converge")
            else:
                yield surface, fitted

    synthetic = any(population.synthetic for population in database.values())
    rows = write_scenarios(out, converged(), horizon, paths, ages, settings.seed, synthetic)
    print_json({"out": out, "rows": rows, "failed": fitting.failures}) if as_json else print(out)
    end(fitting)


@grouped
def price(
    *,
    file: Annotated[Path, Argument(help="A valuation file in TOML.")],
    paths: Annotated[
        int, Option(min=100, help="Simulate this many scenarios, where no formula gives the price.")
    ] = 20_000,
    seed: Seed = None,
    spelling: Spelling,
    as_json: Json = False,
) -> None:
    """Value the instruments in a valuation file."""
    from mortstats.data.reading.options import ReadOptions
    from mortstats.pricing.valuation_files import price_file

    from .terminal import Terminal, print_json

    options = ReadOptions(**spelling.read_options())
    prices = price_file(file, paths=paths, seed=seed or 0, options=options)
    terminal = Terminal()
    for warning in dict.fromkeys(warning for price in prices for warning in price.warnings):
        terminal.tell(f"Warning: {warning}")
    if as_json:
        print_json([asdict(price) for price in prices])
        return
    for price in prices:
        error = f" ± {price.std_error:.2g}" if price.std_error else ""
        details = "".join(f"; {key} {figure:.7g}" for key, figure in price.details.items())
        print(
            f"{price.kind:<27} {price.value:.9g}{error}  ({price.method}; {price.measure}{details})"
        )
    quotes = next((price.quotes for price in prices if price.quotes), ())
    for number, quote in enumerate(quotes, start=1):
        print(f"Quote {number}, {quote}")
