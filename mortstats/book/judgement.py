"""Whether a book's ages and amounts look like those of a real one."""

import datetime as dt
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from mortstats.book.dated_checks import AGE_ROUNDING, age_gaps
from mortstats.book.members import lives_of
from mortstats.book.policies import exact_ages, years_to_start
from mortstats.book.products import are_annuities
from mortstats.book.reading.summary import holdings
from mortstats.data.reading.account import Account
from mortstats.records import BoolArray, FloatArray
from mortstats.wording import SEX_WORDS, counted, day, listing

_YOUNG_PENSIONER = 50
"""A pension that is taken to be in payment below this age is probably deferred."""
_CENTENARIAN = 100
_MOST_CENTENARIANS = 0.05
"""Of real pensioners, under 1% are."""
_OLD_FOR_A_GUARANTEE = 75
_SHORT_GUARANTEE = 5
"""A pension seldom starts after 70, so little of its guarantee is left at 75."""
_OUTSIZED = 100
"""A row of this many times the median amount, with a fifth of the book, is probably a slip."""
_DAYS_OF_BIRTH = 60 * 365
"""A book's births are taken to be spread over no more days than this."""
_CHANCE = 0.001
"""Shared birthdays that are less likely than this are not put down to chance."""


def account_on(account: Account, rows: pd.DataFrame, date: dt.date) -> Account:
    """Return the book's account on the valuation date. `rows` are its own, with all their reasons."""
    sound = (rows["reason"] == "").to_numpy()
    account = account.replace(used=int(sound.sum()), rejected=int((~sound).sum()))
    if not sound.any():
        return account
    ages = exact_ages(rows, date)
    pensions = sound & are_annuities(rows["product"])
    is_paid = pensions & (years_to_start(rows, ages, date) == 0)
    is_member = np.zeros(len(rows), dtype=bool)
    is_member[np.flatnonzero(sound)[np.unique(lives_of(rows)[sound], return_index=True)[1]]] = True
    doubts = [
        *_of_ages(rows, ages, sound, date),
        *_of_pensions(rows, ages, is_paid),
        *_of_amounts(rows, sound),
        *_of_shared_birthdays(rows, is_member),
    ]
    understood = [*holdings(rows), _lives(rows, ages, sound, date)]
    if is_member.sum() < sound.sum():
        members = counted(int(is_member.sum()), "member")
        understood.append(f"The rows are the tranches of {members}, each of whom is one life")
    if waiting := int((pensions & ~is_paid).sum()):
        understood.append(f"The pensions of {counted(waiting, 'row')} have not started")
    return account.replace(understood=(*understood, *account.understood)).adding(
        doubts=(f"{account.label}: {doubt}" for doubt in doubts)
    )


def _lives(rows: pd.DataFrame, ages: FloatArray, sound: BoolArray, date: dt.date) -> str:
    sexes = rows["sex"][sound].value_counts(sort=False)
    groups = [
        f"{words} ({counted(int(sexes[sex]), 'row')})"
        for sex, words in SEX_WORDS.items()
        if sex in sexes
    ]
    youngest, oldest = int(ages[sound].min()), int(ages[sound].max())
    aged = f"{youngest}" if youngest == oldest else f"{youngest} to {oldest}"
    return f"The lives are {listing(groups)}, aged {aged} on {day(date)}"


def _first(rows: pd.DataFrame, marked: BoolArray) -> str:
    return f"{counted(int(marked.sum()), 'row')}, from line {rows['line'].iloc[int(np.argmax(marked))]}"


def _of_ages(
    rows: pd.DataFrame, ages: FloatArray, sound: BoolArray, date: dt.date
) -> Iterator[str]:
    very_old = sound & (ages >= _CENTENARIAN)
    if very_old.sum() > max(_MOST_CENTENARIANS * sound.sum(), 1):
        yield (
            f"the lives are {_CENTENARIAN} or older in {_first(rows, very_old)}. Look for members who "
            "have died, and for dates that stand in for unknown ones"
        )
    if "stated_age" not in rows:
        return
    gaps = age_gaps(rows, ages)[sound & rows["stated_age"].notna().to_numpy()]
    if len(gaps) and abs(gap := float(np.median(gaps))) > AGE_ROUNDING:
        yield (
            f"its ages and birth dates agree in about {date.year + round(gap)}, but it is valued on "
            f"{day(date)}, by the birth dates. Check the valuation date"
        )


def _of_pensions(rows: pd.DataFrame, ages: FloatArray, is_paid: BoolArray) -> Iterator[str]:
    is_assumed = is_paid.copy()
    if "in_payment" in rows:
        is_assumed &= ~rows["in_payment"].to_numpy()
    if "commencement_date" in rows:
        is_assumed &= rows["commencement_date"].isna().to_numpy()
    if (young := is_assumed & (ages < _YOUNG_PENSIONER)).any():
        yield (
            f"pensions are paid from now to people under {_YOUNG_PENSIONER}, in {_first(rows, young)}. "
            "If they have not retired, give their retirement_age; if they have, the status pensioner"
        )
    if "guarantee" in rows and "guarantee_is_whole" not in rows:
        old = is_paid & (ages > _OLD_FOR_A_GUARANTEE)
        long = old & (rows["guarantee"] >= _SHORT_GUARANTEE).to_numpy()
        if long.sum() * 5 > old.sum():
            yield (
                f"pensioners over {_OLD_FOR_A_GUARANTEE} have {_SHORT_GUARANTEE} years or more of guarantee still "
                f"to run, in {_first(rows, long)}. If that is the whole guarantee, give the commencement_date"
            )


def _of_amounts(rows: pd.DataFrame, sound: BoolArray) -> Iterator[str]:
    amounts = rows["amount"].to_numpy()
    largest = int(np.argmax(np.where(sound, amounts, 0)))
    others = amounts[sound].sum() - amounts[largest]
    line = rows["line"].iloc[largest]
    if sound.sum() > 3 and others and abs(amounts[largest] / others - 1) < 1e-4:
        yield f"the amount of line {line} is the sum of all the others. If it is a total, remove it"
    elif amounts[largest] > max(_OUTSIZED * np.median(amounts[sound]), others / 4) > 0:
        yield f"line {line} alone has {amounts[largest] / amounts[sound].sum():.0%} of the amounts. Check it"


def _of_shared_birthdays(rows: pd.DataFrame, sound: BoolArray) -> Iterator[str]:
    """Compare the pairs born on the same day with those born a few days, or just a year, apart."""
    born = rows["birth_date"].to_numpy("datetime64[D]")
    dated = sound & ~np.isnat(born) & (rows["count"] == 1).to_numpy()
    pairs = 0.0
    by_chance = 0.0
    for sex in SEX_WORDS if dated.any() else ():
        days = born[dated & (rows["sex"] == sex).to_numpy()].astype(np.int64)
        if len(days) < 2:
            continue
        births = np.bincount(days - days.min(), minlength=367).astype(np.float64)
        apart = {gap: float(births[gap:] @ births[:-gap]) / 2 for gap in (*range(1, 15), 365, 366)}
        nearby = float(np.mean([apart[gap] for gap in range(1, 15)]))
        # Births that are known only to the month or year all fall on a few days.
        yearly = apart[365] + apart[366] - nearby
        pairs += float(births @ (births - 1)) / 2
        by_chance += max(nearby, yearly, len(days) ** 2 / 2 / _DAYS_OF_BIRTH)
    if pairs > 1.05 * by_chance and special.gammainc(pairs, by_chance) < _CHANCE:
        yield (
            f"{pairs:,.0f} pairs of rows have the same sex and birth date, where chance would give "
            f"{by_chance:,.0f}. Each row is valued as a life of its own. If they are tranches of one "
            "member, the best estimate stands, but the risk from individual deaths is understated; "
            "give them a member_id"
        )
