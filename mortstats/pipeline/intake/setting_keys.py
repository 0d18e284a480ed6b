"""Matching the keys of `basis` and `pins` to populations and sexes. None is dropped in silence."""

from collections.abc import Collection, Mapping
from functools import partial
from typing import NamedTuple, TypeVar

from mortstats.basis.basis import Basis
from mortstats.data.assembly.collect import Collector
from mortstats.data.database import Database
from mortstats.data.hmd.countries import NAMES, matching_code
from mortstats.data.layouts.registry import parse_file
from mortstats.data.reading.members import InputFile
from mortstats.data.reading.words import parse_sex
from mortstats.data.surface import SEXES, Sex
from mortstats.errors import InputError
from mortstats.pipeline.settings import EVERY_POPULATION, Settings
from mortstats.wording import listing, nearest

Value = TypeVar("Value")


class Analysed(NamedTuple):
    """A population of a run, and those of the run's sexes that it has data for."""

    name: str
    sexes: Collection[Sex]


class _Target(NamedTuple):
    """What a key names. A part that is None stands for all."""

    code: str | None
    sex: Sex | None

    @property
    def key(self) -> str:
        return "/".join(filter(None, self))


def with_keys_matched(
    settings: Settings, populations: Mapping[str, Analysed], held: Collection[str]
) -> tuple[Settings, list[str]]:
    """Return the settings with each key spelled as the run spells it, and notes on those left out.

    `held` are the codes of all populations in the inputs. One file of settings may serve several
    runs, so a key for any of them, or for any population of the HMD, is only noted if it is idle.
    A key that names none of these, and no sex, is refused.
    """
    names = {code: NAMES.get(code, code) for code in sorted(held)}
    names |= {code: population.name for code, population in populations.items()}
    basis = _without_crossed_sexes(settings.basis, names)
    bases = _by_target("basis", basis, names, populations)
    named_pins = {key: model for key, model in settings.pins.items() if key != EVERY_POPULATION}
    pins = _by_target("pins", named_pins, names, populations)
    absent = [code for code, _ in bases if code is not None and code not in names]
    if absent and settings.populations is None:
        # No population was left out on purpose, so the basis was meant for these data.
        raise InputError(
            f"basis: {absent[0]} matches no population. The run has {listing(populations)}"
        )
    notes = [
        *_notes_on_left_out("basis", bases, settings, populations),
        *_notes_on_left_out("pin", pins, settings, populations),
    ]
    pinned = {target.key: model for target, model in pins.items() if target.code}
    for sex in SEXES:
        for code in populations if _Target(None, sex) in pins else ():
            if code not in pinned:
                pinned.setdefault(f"{code}/{sex}", pins[_Target(None, sex)])
    pinned |= {key: model for key, model in settings.pins.items() if key == EVERY_POPULATION}
    basis = {target.key: basis for target, basis in bases.items()}
    return settings.replace(basis=basis, pins=pinned), notes


def with_keys_matched_to(
    database: Database, files: list[InputFile], settings: Settings
) -> tuple[Settings, list[str]]:
    """Do the same outside a run, where `database` is what was read from `files`."""
    held = set(database)
    if settings.populations is not None and (settings.basis or settings.pins):
        # With no population wanted, a file whose name gives its code is not even parsed.
        collector = Collector(partial(parse_file, options=settings.read), (), settings.read.files)
        held |= {grid.code for grids in collector.results(files) for grid in grids}
        held |= collector.left_out
    analysed = {
        code: Analysed(database[code].name, {*database[code].period, *database[code].cohort})
        for code in settings.chosen_among(database)
    }
    return with_keys_matched(settings, analysed, held)


def _without_crossed_sexes(
    bases: Mapping[str, Basis], names: Mapping[str, str]
) -> dict[str, Basis]:
    """Undo the spelling out by sex of a key such as `Men`, which was taken for a population's."""
    kept = {}
    for key, basis in bases.items():
        word, _, sex = key.rpartition("/")
        meant = None if matching_code(word, names) else _sex_named(word)
        if meant is None:
            kept[key] = basis
        elif f"{word}/{meant}" not in bases:
            raise InputError(f"basis: {word!r} means {meant}, but its basis is for {sex}")
        elif sex == meant:
            kept[word] = basis
    return kept


def _sex_named(word: str) -> Sex | None:
    """Return the sex that a key names. `all` or `both` may mean each sex, so only `total` is that."""
    sex = parse_sex(word)
    return sex if sex != "total" or word.strip().casefold() == "total" else None


def _by_target(
    setting: str, given: Mapping[str, Value], names: Mapping[str, str], in_run: Collection[str]
) -> dict[_Target, Value]:
    values: dict[_Target, Value] = {}
    spellings: dict[_Target, str] = {}
    for key, value in given.items():
        # A basis for a population has been spelled out by sex, so a bare key there is a sex.
        is_sex = setting == "basis" and key in SEXES
        target = _Target(None, parse_sex(key)) if is_sex else _target(setting, key, names, in_run)
        if values.setdefault(target, value) != value:
            raise InputError(
                f"{setting}: {spellings[target]!r} and {key!r} both mean {target.key}, and differ. "
                "Keep one, or spell the population alike in both"
            )
        spellings.setdefault(target, key)
    return values


def _target(setting: str, key: str, names: Mapping[str, str], in_run: Collection[str]) -> _Target:
    if (code := _code_named(key.strip(), names)) is not None:
        return _Target(code, None)
    population, slash, last = (part.strip() for part in key.rpartition("/"))
    sex = _sex_named(last)
    if sex is not None and not slash:
        return _Target(None, sex)
    if slash and (code := _code_named(population, names)) is not None:
        if sex is None:
            raise InputError(
                f"{setting}: in {key!r}, female, male or total comes after the /"
                f"{_suggestion(last, {one: one for one in SEXES})}"
            )
        return _Target(code, sex)
    unknown = population if slash else key
    meanings = {one: one for one in (*SEXES, *names)} | {name: one for one, name in names.items()}
    raise InputError(
        f"{setting}: {unknown!r} matches no population and no sex. The run has "
        f"{listing(in_run)}{_suggestion(unknown, meanings)}"
    )


def _code_named(word: str, names: Mapping[str, str]) -> str | None:
    """Return the population of the inputs that `word` names, or else the HMD's."""
    return matching_code(word, names) or matching_code(word, NAMES)


def _suggestion(word: str, meanings: Mapping[str, str]) -> str:
    """Name what `word` may be a misspelling of, or the start of, as GBR is of GBR_SCO."""
    begun = [name for name in meanings if word and name.casefold().startswith(word.casefold())]
    close = nearest(word, begun, cutoff=0) or nearest(word, meanings)
    return f"; did you mean {meanings[close]!r}?" if close else ""


def _notes_on_left_out(
    what: str, targets: Collection[_Target], settings: Settings, populations: Mapping[str, Analysed]
) -> list[str]:
    notes = []
    # A book's spouses take the basis of their own sex, whichever sexes are analysed.
    unused = "is not used, unless for spouses" if what == "basis" else "is not used"
    for target in targets:
        code, sex = target
        if code is not None and code not in populations:
            notes.append(f"The {what} for {code} is not used, as that population is not in the run")
        elif sex is None or (code and all(_Target(code, one) in targets for one in SEXES)):
            continue
        elif sex not in settings.sexes:
            notes.append(f"The {what} for {target.key} {unused}, as `sexes` leaves that sex out")
        elif not any(sex in populations[one].sexes for one in ([code] if code else populations)):
            notes.append(f"The {what} for {target.key} is not used, as the data lack that sex")
    return list(dict.fromkeys(notes))
