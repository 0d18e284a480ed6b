"""Settling what a curve's figures are, and turning them into zero rates.

The nearest statement that speaks of a matter settles it. If it has two readings, the user is asked.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from mortstats.data.reading.mapping import mapping_option
from mortstats.errors import InputError
from mortstats.pricing.discounting import phrases
from mortstats.pricing.discounting.phrases import Kind
from mortstats.pricing.discounting.statements import Statement
from mortstats.records import FloatArray
from mortstats.wording import listing

KIND_NAMES: dict[Kind, str] = {
    "zero": "zero rates",
    "forward": "forward rates",
    "par": "par yields",
    "swap": "swap rates",
    "factor": "discount factors",
}
COMPOUNDED = {
    "annual": "compounded yearly",
    "semiannual": "compounded twice a year",
    "quarterly": "compounded quarterly",
    "monthly": "compounded monthly",
    "continuous": "compounded continuously",
    "other": "compounded in a way that is not read",
}
HIGHEST_RATE = 0.25
"""A larger figure in a file is more likely to be in per cent than to be a rate."""

_TIMES_A_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
_LOWEST_RATE = -0.02
"""Figures that imply a lower rate are not taken for discount factors."""
_CLEARLY_CLOSER = 5
"""How many times better one compounding must fit a column of factors than any other does."""


class Figures(NamedTuple):
    """A curve's column, by rising maturity. `header` is the file's, and `label` names the table."""

    label: str
    header: str
    maturities: FloatArray
    values: FloatArray

    @property
    def could_be_factors(self) -> bool:
        if self.values.min() <= 0 or self.values.max() <= HIGHEST_RATE:
            return False
        forces = -np.log(self.values) / self.maturities
        return bool(forces.min() > _LOWEST_RATE and forces.max() < HIGHEST_RATE)

    @property
    def are_yearly(self) -> bool:
        """Say whether the maturities are 1, 2, 3 and so on."""
        return np.array_equal(self.maturities, np.arange(1, len(self.maturities) + 1))


class Settled(NamedTuple):
    """An `answer`, and `where` it was given; None if it is the default. `doubts` speak against it."""

    answer: str
    where: str | None
    doubts: tuple[str, ...] = ()


def settle_kind(
    figures: Figures, statements: Sequence[Statement], named: Kind | None, beside: Collection[Kind]
) -> Settled:
    """Settle whether the figures are zero rates, one-year forward rates or discount factors.

    `named` is the kind that the user gave the column. `beside` are those of the other columns,
    which a title may be speaking of.
    """
    doubts = []
    for statement in statements:
        kinds = {
            kind
            for line in statement.lines
            for kind in phrases.kinds_in(line, is_name=statement.is_name)
        }
        if statement.place != "header":
            kinds -= set(beside)
            kinds -= set() if figures.could_be_factors else {"factor"}
        if "factor" in kinds:
            kinds = {"factor"}
        if statement.place != "column":
            kinds = kinds - {"swap"} or kinds
        if not kinds or (named and (named in kinds or kinds == {"swap"})):
            continue
        spoken = f"{figures.label}: {statement.where} speaks of {_in_words(kinds)}"
        if named and statement.place == "header":
            raise InputError(f"{spoken}, so the column cannot be read as {KIND_NAMES[named]}")
        if named or statement.place == "aside":
            if named or "zero" not in kinds:
                doubts.append(f"{spoken}, but they were read as {KIND_NAMES[named or 'zero']}")
            continue
        _require_usable(figures, statement, kinds, spoken)
        return Settled(kinds.pop(), statement.where)
    return Settled(named or "zero", "as asked" if named else None, tuple(doubts[:1]))


def _in_words(kinds: Collection[Kind]) -> str:
    return listing(name for kind, name in KIND_NAMES.items() if kind in kinds)


def _require_usable(figures: Figures, statement: Statement, kinds: set[Kind], spoken: str) -> None:
    """Refuse par yields and ask about what is open. No option is offered against the file's word."""
    as_zero = mapping_option(figures.header, "zero_rate")
    as_forward = mapping_option(figures.header, "forward_rate")
    if len(kinds) > 1 and statement.place == "column":
        raise InputError(f"{spoken}. Give zero rates in every row, in a column called 'zero rate'")
    if len(kinds) > 1:
        answers = [f"if they are zero rates, give {as_zero}"] if "zero" in kinds else []
        if "forward" in kinds and figures.are_yearly:
            answers.append(f"if each is for the one year to its maturity, give {as_forward}")
        raise InputError(
            f"{spoken}, and does not say which column {figures.header!r} holds; "
            f"{'; '.join(answers) or 'a curve of zero rates is needed'}"
        )
    is_market = statement.place != "header" and not any(
        "swap rate" in phrases.plain_words(line) for line in statement.lines
    )
    if kinds == {"swap"} and is_market:
        raise InputError(
            f"{spoken}, which are quoted at par and cannot discount a single payment. Give the zero "
            f"rates that follow from them. Only if these are such zero rates already, give {as_zero}"
        )
    if kinds & {"par", "swap"}:
        raise InputError(
            f"{spoken}. Those are of bonds or swaps that pay coupons, and cannot discount a single "
            "payment. Give the zero rates that follow from them, in a column called 'zero rate'"
        )
    if kinds == {"forward"} and statement.place == "name" and figures.are_yearly:
        raise InputError(
            f"{spoken}, but column {figures.header!r} does not. If each is for the one year to its "
            f"maturity, give {as_forward}. Zero rates belong in a column called 'zero rate'"
        )


def require_yearly_forwards(
    figures: Figures, statements: Sequence[Statement], first: float
) -> None:
    """Refuse forward rates that do not cover every year once. `first` is the file's first maturity."""
    texts = [line for one in statements if one.place != "aside" for line in one.lines]
    if any("forward" in phrases.kinds_in(t) and phrases.names_other_forwards(t) for t in texts):
        cause = "these are for other spans than the year that ends at each maturity"
    elif first == 0:
        cause = (
            "these start at 0, so each may be for the year before its maturity or the year after"
        )
    elif not figures.are_yearly:
        cause = "these leave years out, or split them"
    else:
        return
    raise InputError(
        f"{figures.label}: forward rates are read only for the years that end at 1, 2, 3 and so "
        f"on, and {cause}. Give them so, or give the zero rates that follow from them"
    )


def settle_compounding(label: str, statements: Sequence[Statement], given: str | None) -> Settled:
    """Settle how the rates compound. `given` is the user's word, which must agree with the file's."""
    doubts = []
    for statement in statements:
        if not (stated := _compoundings(statement)):
            continue
        how = listing(words for name, words in COMPOUNDED.items() if name in stated)
        spoken = f"{label}: {statement.where} speaks of rates {how}"
        if "other" in stated and statement.place != "aside":
            raise InputError(f"{spoken}. Convert them to yearly compounding")
        if len(stated) > 1 and statement.place == "column":
            raise InputError(f"{spoken}. Convert them all to one compounding")
        if given in stated:
            break
        # A name is a weak witness: `semiannual` may be how often the file is made.
        if statement.place == "aside" or (given and statement.place == "name"):
            if (given or "annual") not in stated:
                doubts.append(f"{spoken}, but they were read as {COMPOUNDED[given or 'annual']}")
            continue
        if given:
            raise InputError(f'{spoken}, but `compounding` is "{given}"; remove `compounding`')
        if len(stated) > 1 or (statement.place == "name" and stated == {"semiannual"}):
            choices = listing((f'"{name}"' for name in sorted(stated | {"annual"})), "or")
            raise InputError(
                f"{spoken}. Say how these compound, with `compounding` = {choices} in the "
                "curve's table of the settings"
            )
        return Settled(stated.pop(), f"as {statement.where} says")
    return Settled(given or "annual", "as set" if given else None, tuple(doubts[:1]))


def _compoundings(statement: Statement) -> set[str]:
    if statement.place == "header":
        return phrases.compoundings_in_header(statement.lines[0])
    return {
        compounding
        for line in statement.lines
        for compounding in phrases.compoundings_in(line, is_name=statement.is_name)
    }


def compounding_behind(figures: Figures, factors: FloatArray) -> str | None:
    """Return the compounding by which zero rates give the factors beside them, if one clearly does."""
    if not (factors > 0).all() or np.abs(figures.values).max() > HIGHEST_RATE:
        return None
    errors = {
        name: np.abs(np.exp(-_forces(figures.values, name) * figures.maturities) - factors).sum()
        for name in (*_TIMES_A_YEAR, "continuous")
    }
    best, second, *_ = sorted(errors, key=errors.__getitem__)
    return best if _CLEARLY_CLOSER * errors[best] < errors[second] else None


def zero_rates(figures: Figures, kind: str, compounding: str) -> tuple[FloatArray, str]:
    """Return the zero rates that the figures imply, and their compounding: annual or continuous."""
    if kind == "zero" and compounding in ("annual", "continuous"):
        return figures.values, compounding
    if kind == "factor":
        forces = -np.log(figures.values) / figures.maturities
    elif kind == "forward":
        forces = np.cumsum(_forces(figures.values, compounding)) / figures.maturities
    else:
        forces = _forces(figures.values, compounding)
    return np.expm1(forces), "annual"


def _forces(rates: FloatArray, compounding: str) -> FloatArray:
    if compounding == "continuous":
        return rates
    times = _TIMES_A_YEAR[compounding]
    return times * np.log1p(rates / times)
