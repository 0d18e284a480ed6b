"""The commands about a user's own basis: experience and table."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from mortstats.errors import InputError

from .explore import end, load
from .options import (
    Data,
    Json,
    Place,
    Reading,
    Reference,
    Scope,
    Seed,
    Study,
    given,
    grouped,
    names,
)

if TYPE_CHECKING:
    from mortstats.basis.experience.analysis import ExperienceAnalysis
    from mortstats.basis.experience.files import Experience
    from mortstats.data.population import Population
    from mortstats.pipeline.settings import Settings


@grouped
def experience(
    *,
    file: Annotated[
        Path, Argument(help="A file of deaths and exposures, or of members with their dates.")
    ],
    data: Data = None,
    study: Study,
    date_order: Annotated[
        str | None,
        Option(
            metavar="dmy|mdy",
            help="Say whether dates start with the day or the month, if that is in doubt.",
        ),
    ] = None,
    place: Place,
    reading: Reading,
    as_json: Json = False,
) -> None:
    """Compare a scheme's deaths with its country's or its basis."""
    from mortstats.basis.experience.analysis import analyse
    from mortstats.basis.experience.files import read_experience
    from mortstats.basis.experience.own_basis import OWN_BASIS

    read = {"read": reading.read_options() | given(date_order=date_order)}
    settings = place.request(data, study.study_settings, read).resolve()
    if (code := settings.experience.against) is None:
        raise InputError(
            f"give --against CODE, the population to compare with, or --against {OWN_BASIS}"
        )
    if code == OWN_BASIS:
        _against_the_basis(file, data, place, settings, as_json)
        return
    scheme = read_experience(file, settings.experience, settings.read)
    # The options of reading are about the scheme's file.
    database, _ = load(data, place, {"populations": [code]}, fits=False)
    national = settings.weighted_surfaces(
        database[settings.replace(populations=[code]).chosen_among(database)[0]]
    )
    analyses = analyse(scheme, national, settings.experience.weight)
    _show(scheme, {str(sex): one for sex, one in analyses.items()}, as_json)


def _against_the_basis(
    file: Path, data: list[Path] | None, place: Place, settings: "Settings", as_json: bool
) -> None:
    from mortstats.pipeline.intake.own_experience import against_own_bases

    def national() -> "Population":
        database, chosen = load(data, place, {}, fits=False)
        codes = chosen.chosen_among(database)
        if len(codes) != 1:
            raise InputError(
                "the basis follows a national forecast, so name its one population in the "
                "setting `populations`"
            )
        return database[codes[0]]

    scheme, analyses = against_own_bases(file, settings, national)
    _show(scheme, analyses, as_json, are_settings=True)


def _show(
    scheme: "Experience",
    analyses: "dict[str, ExperienceAnalysis]",
    as_json: bool,
    are_settings: bool = False,
) -> None:
    """Print each analysis under its key. If those `are_settings`, end with the lines to put there."""
    from .terminal import Terminal, print_json

    notes = (note for one in analyses.values() for note in one.notes)
    for note in dict.fromkeys((*scheme.notes, *notes)):
        Terminal().tell(f"Warning: {note}")
    for line in (scheme.account.tally, *scheme.account.understood):
        Terminal().tell(f"{line}.")
    if as_json:
        print_json(
            [
                one.headline()
                | {"ratios": one.ratios.to_dict("records")}
                | ({"setting": key} if are_settings else {})
                for key, one in analyses.items()
            ]
        )
        return
    for key, one in analyses.items():
        print(
            f"{key}: actual {one.actual:,.0f}, expected {one.expected:,.1f}, ratio {one.ratio:.1%}; "
            f"credibility {one.credibility:.0%}, factor {one.factor:.1%}\nBasis: {one.basis.describe()}\n"
        )
        print(one.ratios.to_string(index=False, float_format="{:,.3f}".format), end="\n\n")
    if are_settings:
        print(
            "To value on this experience, give each basis this factor, in place of any that it has:"
        )
        for key, one in analyses.items():
            print(f"\n[{key}]\nfactor = {one.factor:.4f}")


@grouped
def table(
    *,
    data: Data = None,
    out: Annotated[
        Path, Option(metavar="FILE", help="Write this .csv, .xlsx or .xml (XTbML) file.")
    ],
    model: Annotated[
        str,
        Option(
            metavar="NAME", help="Project with this model. The default is what a run prices with."
        ),
    ] = "auto",
    quantile: Annotated[
        float | None,
        Option(
            min=0.005,
            max=0.995,
            help="Write this quantile of each q, in place of the best estimate.",
        ),
    ] = None,
    first_age: Annotated[int, Option(min=0, max=110, help="Start the table at this age.")] = 0,
    reference: Reference = None,
    seed: Seed = None,
    place: Place,
    scope: Scope,
    reading: Reading,
    as_json: Json = False,
) -> None:
    """Write a table of projected q by age and year. It is on the basis in the settings."""
    from mortstats.basis.basis import accounts_of
    from mortstats.basis.export import FORMATS, projected_table, write_tables
    from mortstats.models.dated import last_whole_year
    from mortstats.models.surface import SurfaceFit
    from mortstats.pipeline.settings import Pricing

    from .fitting import Fitting
    from .terminal import Terminal, print_json

    if out.suffix.lower() not in FORMATS or out.is_dir():
        raise InputError(f"--out {out}: name a file that ends in {', '.join(FORMATS)}")
    chosen = given(seed=seed, reference=names(reference))
    database, settings = load(data, place, scope.settings, reading.settings(), chosen)
    fitting = Fitting(model, settings, progress=Terminal())
    tables = {}
    bases = []
    if not fitting.forecasts:
        raise InputError(f"{model} describes one cohort, and has no table by age and year")
    for surface, fit in fitting.fits(database):
        assert isinstance(fit, SurfaceFit)
        bases.append(settings.basis_of(surface.population, surface.sex))
        law = Pricing.of(settings, surface.population).law(fit, settings.prepared(surface))
        law = law.as_of(last_whole_year(settings.prices.date_for(law)))
        rng = law.scenario_stream(settings.seed, surface.population, surface.sex, "table")
        youngest = max(first_age, law.youngest_age)
        tables[surface.population, str(surface.sex)] = projected_table(law, youngest, quantile, rng)
    for account in accounts_of(bases):
        for line in (account.tally, *account.understood, *account.notes):
            Terminal().tell(f"{line}.")
        for doubt in account.doubts:
            Terminal().tell(f"Warning: {doubt}")
    about = f"{model}, {'best estimate' if quantile is None else f'{quantile:.1%} quantile'}"
    if any(population.synthetic for population in database.values()):
        about += ", from synthetic data"
    write_tables(out, tables, about)
    print_json({"out": out, "failed": fitting.failures}) if as_json else print(out)
    end(fitting)
