"""Settling what a curve's figures are, and turning them into zero rates.

The nearest statement that speaks of a matter settles it. If it has two readings, the user is asked.
"""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from mortstats.data.reading.mapping import mapping_option
from mortstats.errors import InputError
from mortstats.pricing.discounting import phrases
from mortstats.pricing.discounting.curve_points import HIGHEST_RATE, Points
from mortstats.pricing.discounting.phrases import Kind
from mortstats.pricing.discounting.statements import Statement
from mortstats.records import FloatArray
from mortstats.wording import listing

_KIND_NAMES: dict[Kind, str] = {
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
_TIMES_A_YEAR = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
_CLEARLY_CLOSER = 5
"""How many times better one compounding must fit a column of factors than any other does."""


class Settled(NamedTuple):
    """An `answer`, and `where` it was given; None if it is the default. `doubts` speak against it."""

    answer: str
    where: str | None
    doubts: tuple[str, ...] = ()


def settle_kind(
    points: Points, statements: Sequence[Statement], named: Kind | None, beside: Collection[Kind]
) -> Settled:
    """Settle whether the figures are zero rates, one-year forward rates or discount factors.

    `named` is the kind that the user gave the column. `beside` are those of the other columns,
    which a title may be speaking of.
    """
    settled = Settled(named or "zero", "as asked" if named else None)
    for statement in statements:
        kinds = _kinds(statement, points, beside)
        if not kinds or (named and (named in kinds or kinds == {"swap"})):
            continue
        spoken = f"{points.table.label}: {statement.where} speaks of {_in_words(kinds)}"
        if named and statement.part == "header":
            raise InputError(f"{spoken}, so the column cannot be read as {_KIND_NAMES[named]}")
        if not (named or statement.part == "aside" or _names_only_a_market(statement, kinds)):
            _require_usable(points, statement, kinds, spoken)
            settled = Settled(kinds.pop(), statement.where)
            break
        if (named or "zero") not in kinds and not settled.doubts:
            doubt = f"{spoken}, but the figures were read as {_KIND_NAMES[named or 'zero']}"
            settled = settled._replace(doubts=(doubt,))
    if settled.answer == "forward":
        _require_yearly_forwards(points, statements)
    return settled


def _kinds(statement: Statement, points: Points, beside: Collection[Kind]) -> set[Kind]:
    """Return the kinds that a statement may be giving to these figures."""
    is_name = statement.is_name
    kinds = {kind for line in statement.lines for kind in phrases.kinds_in(line, is_name=is_name)}
    if statement.part != "header":
        kinds -= {*beside} if points.could_be_factors else {*beside, "factor"}
    if "factor" in kinds:
        return {"factor"}
    return kinds if statement.part == "column" else kinds - {"swap"} or kinds


def _in_words(kinds: Collection[Kind]) -> str:
    return listing(name for kind, name in _KIND_NAMES.items() if kind in kinds)


def _names_only_a_market(statement: Statement, kinds: set[Kind]) -> bool:
    """Say whether it has words such as `swap curve`, which are often used of zero rates."""
    words = " ".join(map(phrases.plain_words, statement.lines))
    return kinds == {"swap"} and statement.part != "header" and "swap rate" not in words


def _require_usable(points: Points, statement: Statement, kinds: set[Kind], spoken: str) -> None:
    """Refuse par yields and ask about what is open. No option is offered against the file's word."""
    as_forward = mapping_option(points.header, "forward_rate")
    if_forward = f"if each is for the one year to its maturity, give {as_forward}"
    if len(kinds) > 1 and statement.part == "column":
        raise InputError(f"{spoken}. Give zero rates in every row, in a column called 'zero rate'")
    if len(kinds) > 1:
        as_zero = mapping_option(points.header, "zero_rate")
        answers = [f"if they are zero rates, give {as_zero}"] if "zero" in kinds else []
        answers += [if_forward] if "forward" in kinds and points.are_yearly else []
        raise InputError(
            f"{spoken}, and does not say which column {points.header!r} holds; "
            f"{'; '.join(answers) or 'a curve of zero rates is needed'}"
        )
    if kinds & {"par", "swap"}:
        raise InputError(
            f"{spoken}. Those are of bonds or swaps that pay coupons, and cannot discount a single "
            "payment. Give the zero rates that follow from them, in a column called 'zero rate'"
        )
    if kinds == {"forward"} and statement.part == "name" and points.are_yearly:
        raise InputError(
            f"{spoken}, but column {points.header!r} does not; {if_forward}. "
            "Zero rates belong in a column called 'zero rate'"
        )


def _require_yearly_forwards(points: Points, statements: Sequence[Statement]) -> None:
    """Refuse forward rates that do not cover every year once."""
    texts = [line for one in statements if one.part != "aside" for line in one.lines]
    if any("forward" in phrases.kinds_in(t) and phrases.names_other_forwards(t) for t in texts):
        cause = "are for other spans than the year that ends at each maturity"
    elif len(points.rows) < len(points.table):
        cause = "start at 0, so each may be for the year before its maturity or the year after"
    elif not points.are_yearly:
        cause = "leave years out, or split them"
    else:
        return
    raise points.table.refusal(
        "forward rates are read only for the years that end at 1, 2, 3 and "
        f"so on, and these {cause}. Give them so, or give the zero rates that follow from them"
    )


def settle_compounding(label: str, statements: Sequence[Statement], given: str | None) -> Settled:
    """Settle how the rates compound. `given` is the user's word, which must agree with the file's."""
    doubts = []
    for statement in statements:
        if not (stated := _compoundings(statement)):
            continue
        how = listing(words for name, words in COMPOUNDED.items() if name in stated)
        spoken = f"{label}: {statement.where} speaks of rates {how}"
        if "other" in stated and statement.part != "aside":
            raise InputError(f"{spoken}. Convert them to yearly compounding")
        if len(stated) > 1 and statement.part == "column":
            raise InputError(f"{spoken}. Convert them all to one compounding")
        if given in stated:
            break
        # A file's name is a weak witness: `semiannual` may be how often it is made.
        is_spelled_out = re.search("(?i)compound|continuous", " ".join(statement.lines))
        is_weak = statement.part == "name" and (given or not is_spelled_out)
        if statement.part == "aside" or is_weak:
            if (given or "annual") not in stated:
                doubts.append(
                    f"{spoken}, but they were read as {COMPOUNDED[given or 'annual']}. "
                    "`compounding` in the curve's table of the settings can say otherwise"
                )
            continue
        if given:
            raise InputError(f'{spoken}, but `compounding` is "{given}"; remove `compounding`')
        if len(stated) > 1:
            choices = listing((f'"{name}"' for name in sorted(stated)), "or")
            raise InputError(
                f"{spoken}. Say how these compound, with `compounding` = {choices} in the "
                "curve's table of the settings"
            )
        return Settled(stated.pop(), f"as {statement.where} says")
    return Settled(given or "annual", "as set" if given else None, tuple(doubts[:1]))


def _compoundings(statement: Statement) -> set[str]:
    if statement.part == "header":
        return phrases.compoundings_in_header(statement.lines[0])
    found = (phrases.compoundings_in(line, is_name=statement.is_name) for line in statement.lines)
    return set().union(*found)


def compounding_behind(points: Points, factors: FloatArray) -> str | None:
    """Return the compounding by which zero rates give the factors beside them, if one clearly does."""
    if not (factors > 0).all() or np.abs(points.values).max() > HIGHEST_RATE:
        return None
    errors = {
        name: np.abs(np.exp(-_forces(points.values, name) * points.maturities) - factors).sum()
        for name in (*_TIMES_A_YEAR, "continuous")
    }
    best, second, *_ = sorted(errors, key=errors.__getitem__)
    return best if _CLEARLY_CLOSER * errors[best] < errors[second] else None


def zero_rates(points: Points, kind: str, compounding: str) -> tuple[FloatArray, str]:
    """Return the zero rates that the figures imply, and their compounding: annual or continuous."""
    if kind == "zero" and compounding in ("annual", "continuous"):
        return points.values, compounding
    if kind == "factor":
        forces = -np.log(points.values) / points.maturities
    elif kind == "forward":
        forces = np.cumsum(_forces(points.values, compounding)) / points.maturities
    else:
        forces = _forces(points.values, compounding)
    return np.expm1(forces), "annual"


def _forces(rates: FloatArray, compounding: str) -> FloatArray:
    if compounding == "continuous":
        return rates
    times = _TIMES_A_YEAR[compounding]
    return times * np.log1p(rates / times)
