"""A scheme's experience within a run: its tables, and the bases that it gives."""

from collections.abc import Callable, Mapping
from pathlib import Path

from mortstats.basis.basis import Basis
from mortstats.basis.experience.analysis import analyse
from mortstats.basis.experience.files import read_experience
from mortstats.basis.experience.own_basis import OWN_BASIS
from mortstats.data.hmd.countries import matching_code
from mortstats.data.population import Population
from mortstats.data.reading.account import Account
from mortstats.errors import InputError
from mortstats.pipeline.intake.staging import Stored
from mortstats.pipeline.settings import Settings
from mortstats.wording import SEX_WORDS


def with_experience(
    path: Path,
    populations: Mapping[str, Stored],
    load: Callable[[Stored], Population],
    settings: Settings,
) -> tuple[Settings, Account]:
    """Return the settings with a basis from the experience, and its account. It adds to `populations`."""
    options = settings.experience
    if options.against == OWN_BASIS:
        raise InputError(
            f"a run does not change its own basis. `mortstats experience FILE --against {OWN_BASIS}` "
            "prints the factor, for you to put in the settings"
        )
    names = {code: stored.name for code, stored in populations.items()}
    if (code := matching_code(options.against or "", names)) is None:
        raise InputError(f"--against must name a population of the run, one of {', '.join(names)}")
    experience = read_experience(path, options, settings.read)
    stored = populations[code]
    analyses = analyse(experience, settings.weighted_surfaces(load(stored)), options.weight)
    bases = dict(settings.basis)
    account = experience.account
    for sex, analysis in analyses.items():
        if sex not in stored.sexes:
            account = account.adding(
                notes=[
                    f"{account.label}: the run leaves out {SEX_WORDS[sex]}, and so their experience"
                ]
            )
            continue
        given = settings.basis_of(code, sex) or Basis()
        if given.estimate is None and (given.table is not None or given.factor != 1):
            raise InputError(
                f"the experience sets the level of {code} {sex}, so its basis may give only improvements"
            )
        bases[f"{code}/{sex}"] = analysis.basis.replace(improvements=given.improvements)
        finding = (
            f"By {options.weight}, the deaths of {SEX_WORDS[sex]} are {analysis.ratio:.1%} of those "
            f"expected in {code}, and they are priced at {analysis.factor:.1%}"
        )
        account = account.adding(understood=[finding], doubts=analysis.notes)
        figures = {
            name: value
            for name, value in analysis.headline().items()
            if name not in ("sex", "basis")
        }
        stored.findings[sex].add("experience", weight=options.weight, **figures)
        ratios = {str(name): column for name, column in analysis.ratios.items()}
        stored.findings[sex].add("experience_ratios", **ratios)
    return settings.replace(basis=bases), account
