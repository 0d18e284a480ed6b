"""Which settings each step depends on, and whether the settings suit the data."""

from mortstats.data.surface import Sex
from mortstats.errors import InputError, located
from mortstats.pipeline.cache import key_of
from mortstats.pipeline.ingest import Stored
from mortstats.pipeline.settings import Settings
from mortstats.pricing.standard import LONGEST_TERM

_NEVER = {"populations", "sexes", "until", "excel", "read", "pins", "last_year"}
# Listed by what a step ignores, so that a new setting invalidates the cache until it is added here.
_IGNORED = {
    "diagnose": _NEVER | {"seed", "league", "rates", "prices", "book"},
    "select": _NEVER | {"rates", "prices", "book"},
    "price": _NEVER | {"book"},
    "book": _NEVER,
}


def job_key(
    step: str, code: str, sex: Sex, data: str, settings: Settings, policies: str | None
) -> str:
    """`data` is the hash of the surface up to `last_year`, and `policies` that of the book's rows."""
    pin = None if step == "diagnose" else settings.pin(code, sex)
    return key_of(
        step, data, settings.model_dump(mode="json", exclude=_IGNORED[step]), pin, policies
    )


def check_settings_fit(settings: Settings, stored: list[Stored]) -> list[str]:
    """Refuse now what would fail every population later. Returns notes on what has no effect."""
    if settings.until == "price":
        with located("pricing to age 120"):
            settings.rates.discount(LONGEST_TERM)
        year = settings.prices.valuation_year
        for each in stored:
            last = max(each.last_years.values(), default=None)
            if year is not None and last is not None and not last <= year <= last + 50:
                raise InputError(
                    f"valuation_year {year} must lie within 50 years after the data of {each.code}, "
                    f"which end in {last}; --last-year cuts them"
                )
    known = {
        name for each in stored for sex in each.hashes for name in (each.code, f"{each.code}/{sex}")
    }
    return [
        f"The pin for {name} matches nothing in this run"
        for name in settings.pins
        if name not in known
    ]
