"""Every way to read a file as a table or a scale, for a user who has not yet chosen one."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from mortstats.basis.reading.base_tables import read_base_table
from mortstats.basis.reading.choices import FileKeys, TwoReadings, Wanted, setting
from mortstats.basis.reading.scale_files import read_scale
from mortstats.basis.scales import Scale
from mortstats.basis.tables import BaseTable, EndsEarly
from mortstats.data.reading.account import Account
from mortstats.data.reading.options import ReadOptions
from mortstats.errors import InputError
from mortstats.wording import listing


class Reading(NamedTuple):
    figures: BaseTable | Scale
    account: Account


def readings_of(
    path: Path, options: ReadOptions, keys: Mapping[str, str], *, is_scale: bool
) -> Iterator[Reading]:
    """Yield a reading for each answer to the questions that a file raises. Each names its `keys`.

    If no answer gives one, the first refusal is raised.
    """
    wanted = Wanted(FileKeys(**{"sex": options.stated_sex, **keys}), options, is_scale)
    try:
        yield _reading(path, wanted, keys)
    except EndsEarly as refusal:
        for figures, account in readings_of(
            path, options, {**keys, "closure": "kannisto"}, is_scale=is_scale
        ):
            yield Reading(figures, account.adding(doubts=[str(refusal)]))
    except TwoReadings as asked:
        answers = [answer for answer in asked.answers if keys.keys().isdisjoint(answer)]
        refusals = []
        for answer in answers:
            try:
                for figures, account in readings_of(
                    path, options, {**keys, **answer}, is_scale=is_scale
                ):
                    is_of_sex = "sex" in answer
                    yield Reading(figures, account.adding(doubts=[] if is_of_sex else [str(asked)]))
            except InputError as refusal:
                refusals.append(refusal)
        if len(refusals) == len(answers):
            raise (refusals[0] if refusals else asked) from None


def _reading(path: Path, wanted: Wanted, keys: Mapping[str, str]) -> Reading:
    figures: BaseTable | Scale
    if wanted.is_scale:
        figures, file = read_scale(path, wanted)
    else:
        figures, (file,) = read_base_table([path], wanted)
    account = file.used_for(wanted.keys.sex).account
    if keys:
        given = listing(setting(key, value) for key, value in keys.items())
        account = account.replace(understood=(f"With {given}", *account.understood))
    return Reading(figures, account)
