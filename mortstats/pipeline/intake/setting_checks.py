"""Holding a run's settings to its inputs: what cannot work is refused, and what is idle is named."""

import datetime as dt
from collections.abc import Collection, Mapping

from mortstats.book.inflation import GENERAL
from mortstats.data.reading.mapping import option
from mortstats.data.reading.vocabulary import BASIS, BOOK, EXPERIENCE, MORTALITY
from mortstats.errors import InputError, located
from mortstats.models.dated import last_whole_year, year_end
from mortstats.pipeline.intake.portfolio import Portfolio
from mortstats.pipeline.intake.setting_keys import Analysed, with_keys_matched
from mortstats.pipeline.intake.staging import Stored
from mortstats.pipeline.settings import Settings, pinned_model
from mortstats.pricing.discounting.curve_dates import curve_doubts
from mortstats.pricing.standard import LONGEST_TERM
from mortstats.records import Record
from mortstats.selection.candidates import OUTLOOK
from mortstats.wording import listing

_MOST_YEARS_AHEAD = 50
"""How long after the data a valuation date may be."""


def suited_settings(
    settings: Settings, populations: Mapping[str, Stored], held: Collection[str]
) -> tuple[Settings, list[str]]:
    """Return the settings as they apply to these populations, and notes on the keys left out.

    What would fail every population later is refused now. `held` are all the codes in the inputs.
    """
    if settings.until == "price":
        with located("pricing to age 120"):
            settings.rates.discount(LONGEST_TERM)
        if (date := settings.prices.stated_date) is not None:
            _check_date(date, settings, populations)
    analysed = {code: Analysed(stored.name, stored.sexes) for code, stored in populations.items()}
    return with_keys_matched(settings, analysed, held)


def _check_date(date: dt.date, settings: Settings, populations: Mapping[str, Stored]) -> None:
    year = settings.prices.valuation_year
    given = f"valuation_date {date}" if year is None else f"valuation_year {year}"
    for code, stored in populations.items():
        last = max(stored.last_years.values(), default=None)
        if last is not None and not last <= last_whole_year(date) <= last + _MOST_YEARS_AHEAD:
            raise InputError(
                f"{given} must lie within {_MOST_YEARS_AHEAD} years after the data of {code}, "
                f"which end in {last}; --last-year cuts them"
            )


def doubts_on_curve_dates(
    settings: Settings, populations: Mapping[str, Stored], portfolio: Portfolio | None
) -> list[str]:
    """Warn of each curve that is used far from the date that its file states.

    With no valuation date and no book, it is held to the latest end of the data.
    """
    if settings.until != "price":
        return []
    if portfolio is not None:
        curves = (settings.rates, *settings.inflation_curves.values())
        return [doubt for curve in curves for doubt in curve_doubts(curve, portfolio.date)]
    ends = [year_end(one.end_of(sex)) for one in populations.values() for sex in one.sexes]
    date = settings.prices.stated_date or max(ends, default=None)
    return curve_doubts(settings.rates, date) if date else []


def notes_on_settings(
    settings: Settings, populations: Mapping[str, Stored], portfolio: Portfolio | None
) -> list[str]:
    """Name each population that a basis leaves out, and each setting that has no effect."""
    notes = [
        f"{code} {sex} has no basis, and is priced on the national forecast"
        for code, stored in populations.items()
        for sex in stored.sexes
        if settings.basis and settings.basis_of(code, sex) is None
    ]
    if settings.until == "price" and portfolio is None:
        idle = [*_inflation_keys(settings.inflation_curves), *(["bases"] if settings.bases else [])]
        notes += _no_effect([*idle, *_changed("book", settings.book)], "the run has no book")
    if portfolio is not None:
        curves = settings.inflation_curves
        followed = {name if name in curves else GENERAL for name in portfolio.indices}
        idle = _inflation_keys([name for name in curves if name not in followed])
        notes += _no_effect(idle, "no policy in the book follows it")
    if settings.experience.against is None:
        notes += _no_effect(_changed("experience", settings.experience), "no --experience is given")
    if populations and settings.chooses and not _runs_outlook(settings, populations):
        cause = "`models` and `pins` leave the outlook out of the forecast"
        notes += _no_effect(_changed("outlook", settings.outlook), cause)
    return notes + _notes_on_fills(settings, populations, has_book=portfolio is not None)


def _inflation_keys(names: Collection[str]) -> list[str]:
    return [name if name == GENERAL else f"{GENERAL}.{name}" for name in names]


def _changed(table: str, options: Record) -> list[str]:
    """Return the keys that differ from their defaults. A stored run has given every key."""
    usual = type(options)().model_dump()
    return [f"{table}.{key}" for key, value in options.model_dump().items() if value != usual[key]]


def _no_effect(keys: list[str], cause: str) -> list[str]:
    if not keys:
        return []
    subject = f"setting {keys[0]} has" if len(keys) == 1 else f"settings {listing(keys)} have"
    return [f"The {subject} no effect, as {cause}"]


def _runs_outlook(settings: Settings, populations: Mapping[str, Stored]) -> bool:
    pins = {
        pinned_model(settings.pins, code, sex)
        for code, stored in populations.items()
        for sex in stored.sexes
    }
    return OUTLOOK in pins or (None in pins and OUTLOOK in settings.models)


def _notes_on_fills(
    settings: Settings, populations: Mapping[str, Stored], *, has_book: bool
) -> list[str]:
    """Name each `--fill` that no file of the run could have taken."""
    others = {
        *(BOOK if has_book else ()),
        *(BASIS if settings.basis or settings.bases else ()),
        *(EXPERIENCE if settings.experience.against else ()),
    }
    facts = {fact for stored in populations.values() for fact in stored.facts}
    stated = {"population": settings.read.fill.get("population"), "sex": settings.read.stated_sex}
    notes = []
    for name, value in settings.read.fill.items():
        is_in_data = name in MORTALITY and (name not in stated or (name, stated[name]) in facts)
        if not is_in_data and name not in others:
            notes.append(f"{option('--fill', f'{name}={value}')} was not used by any file")
    return notes
