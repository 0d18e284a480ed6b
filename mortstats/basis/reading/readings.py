"""Every way to read a file as a table or a scale, for a user who has not yet chosen one."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Literal, NamedTuple

from mortstats.basis.reading.base_tables import read_base_table
from mortstats.basis.reading.choices import FileKeys, TwoReadings, Wanted, setting
from mortstats.basis.reading.files import figures_in
from mortstats.basis.reading.scale_files import read_scale
from mortstats.basis.scales import Scale
from mortstats.basis.tables import BaseTable, EndsEarly
from mortstats.data.reading.account import Account
from mortstats.data.reading.options import ReadOptions
from mortstats.errors import InputError
from mortstats.wording import listing


class Interpretation(NamedTuple):
    """What a file gives with these `keys` of a basis."""

    keys: Mapping[str, str]
    figures: BaseTable | Scale
    account: Account


def stated_kind(path: Path, options: ReadOptions) -> Literal["table", "scale"] | None:
    """Return what a file says that it is, if that can only be for a basis.

    Deaths and rates by calendar year may as well be a population's history.
    """
    for is_scale, sex in product((True, False), ("female", "male")):
        with suppress(InputError):
            figures = figures_in(path, Wanted(FileKeys(sex=sex), options, is_scale))
            if figures.measure == "improvement":
                return "scale"
            if not is_scale and figures.measure and figures.grid.first_across is None:
                return "table"
    return None


def readings_of(
    path: Path, options: ReadOptions, keys: Mapping[str, str], *, is_scale: bool
) -> Iterator[Interpretation]:
    """Yield a reading for each answer to the questions that a file raises. Each names its `keys`.

    If no answer gives one, the first refusal is raised.
    """
    wanted = Wanted(FileKeys(**{"sex": options.stated_sex, **keys}), options, is_scale)
    try:
        yield _reading(path, wanted, keys)
        return
    except EndsEarly as refusal:
        asked: InputError = refusal
        answers: Sequence[Mapping[str, str]] = [{"closure": "kannisto"}]
    except TwoReadings as refusal:
        asked = refusal
        answers = [answer for answer in refusal.answers if keys.keys().isdisjoint(answer)]
    refusals = []
    for answer in answers:
        # A basis is set for a sex, so that question needs no key.
        doubts = [] if "sex" in answer else [str(asked)]
        try:
            for reading in readings_of(path, options, {**keys, **answer}, is_scale=is_scale):
                yield reading._replace(account=reading.account.adding(doubts=doubts))
        except InputError as refusal:
            refusals.append(refusal)
    if len(refusals) == len(answers):
        raise refusals[0] if refusals else asked


def _reading(path: Path, wanted: Wanted, keys: Mapping[str, str]) -> Interpretation:
    figures: BaseTable | Scale
    if wanted.is_scale:
        figures, file = read_scale(path, wanted)
    else:
        figures, (file,) = read_base_table([path], wanted)
    account = file.used_for(wanted.keys.sex).account
    if keys:
        given = listing(setting(key, value) for key, value in keys.items())
        account = account.replace(understood=(f"With {given}", *account.understood))
    return Interpretation(keys, figures, account)
