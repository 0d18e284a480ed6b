"""The columns of a policy file that are not valued: passed over only if they can change no value."""

import re
from collections.abc import Collection, Sequence

from mortstats.book.products import SPELLINGS, are_annuities
from mortstats.book.reading.figures import INDEX_WORDS
from mortstats.book.reading.row_checks import RowChecks
from mortstats.book.reading.terms import ARREARS
from mortstats.data.reading import broken_cells
from mortstats.data.reading.headings import column_key, words_in
from mortstats.data.reading.mapping import mapping_option
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.periods import YEAR
from mortstats.data.reading.survey import survey_of_table
from mortstats.data.reading.units import CURRENCY, period_in, without_period
from mortstats.data.reading.unused_columns import NUMBERED, UnusedColumn
from mortstats.data.reading.words import Standing, parse_standing
from mortstats.errors import InputError
from mortstats.wording import listing, nearest, not_used


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_ZERO = _words("0 0% 0.0 0.00 0,0 0,00 0.0% 0.00% - no n false none")
_ONE = _words("1 1.0 1.00 1,0 1,00 100% 100.0% 100.00%")
_IN_FORCE = _words("alive living live inforce inpayment pensioner retired")

# What a header may mean, the words that say so, and the entries that would change nothing.
_MEANINGS: dict[str, tuple[frozenset[str], frozenset[str]]] = {
    "a currency": (_words("currency currencies ccy cur curr fx währung devise valuta"), _words("")),
    "a benefit for a second life": (
        _words(
            "spouse spouses widow widows widower partner survivor dependant dependent reversion "
            "reversionary joint contingent orphan married marital second"
        ),
        _ZERO,
    ),
    "a premium or charge": (
        _words("premium premiums prem contribution expense expenses fee charge commission"),
        _ZERO,
    ),
    "a status": (
        _words("status alive dead deceased died death dod exit lapse lapsed inforce force active"),
        _IN_FORCE,
    ),
    "a benefit or one of its terms": (
        _words(
            "benefit benefits pension annuity amount sum assured insured cover bonus lump gmp rider "
            "guarantee guaranteed gtee certain refund surrender commutation payment payments "
            "escalation escalating indexation indexed index increase increases revaluation "
            "inflation cpi rpi lpi cola cap floor term duration maturity expiry deferral deferred "
            "deferment retirement nra nrd frequency freq timing arrears advance period option "
            "reinsurance reinsured ceded"
        ),
        _ZERO,
    ),
    "a count of policies": (
        _words(
            "count counts lives policies members heads headcount quantity qty weight units nb n"
        ),
        _ONE,
    ),
    "an adjustment to mortality": (
        _words("factor multiplier loading rating mortality qx smoker impaired underwriting health"),
        _words(""),
    ),
}
_UNKNOWN = {
    "figures": "holds figures of unknown meaning",
    "dates": "holds dates of unknown meaning",
}
_ENDED = _words("dead deceased died lapsed surrendered terminated cancelled expired matured paidup")
_JOINT = _words("joint jointlife jointsurvivor lastsurvivor reversionary")
_DEAD = _words("dead deceased died")
_LONGEST_TERM = 3
"""An entry of more words is a remark, and not a term of the policy."""


def check_unused_columns(
    checks: RowChecks,
    columns: Sequence[UnusedColumn],
    labels: Collection[int],
    stages: Sequence[UnusedColumn],
    options: ReadOptions,
) -> None:
    """Note the columns that are passed over, and refuse the file if one of them may change a value.

    `labels` are those that the user wants totals by, and `stages` those that say who has retired.
    """
    causes = []
    passed = []
    for column in columns:
        cause = _cause(column, checks, is_stage=column in stages)
        if cause and not (cause in _UNKNOWN.values() and column.index in labels):
            causes.append((column, cause))
        elif column.index not in labels and column not in stages:
            passed.append(column.name)
        if any(
            len(words) > 1 and _DEAD.intersection(words) for words in map(words_in, column.entries)
        ):
            checks.doubts.append(
                f"{checks.table.label}: column {column.quoted} speaks of deaths, and is not read. "
                "Give any member who has died the status dead"
            )
    if causes:
        raise _refusal(checks, causes, options)
    if passed:
        checks.notes.append(f"{checks.table.label}: {not_used(passed)}")


def _refusal(
    checks: RowChecks, causes: list[tuple[UnusedColumn, str]], options: ReadOptions
) -> InputError:
    """Offer to map each column whose meaning is plain. Only the others may be passed over."""
    survey = survey_of_table(checks.table, options)
    meanings = {
        guess.header: name
        for name in checks.table.fields
        if name not in checks.columns and (guess := survey.guess(name))
    }
    listed = listing(f"{column.quoted} {cause}" for column, cause in causes)
    headers = [column.header for column, _ in causes if column.header in meanings]
    if headers:
        advice = f"Try: {' '.join(mapping_option(header, meanings[header]) for header in headers)}"
    else:
        advice = (
            "Name each with --column THEIRS=OURS, such as commencement_date for the day on which a "
            "pension starts; docs/columns.md lists ours. Only if they have no "
            f"bearing on what is paid, give {' '.join(column.ignore_option for column, _ in causes)}"
        )
    refusal = "the book would be valued without columns that may change its value"
    return InputError(f"{checks.table.label}: {refusal}: {listed}. {advice}")


def _cause(column: UnusedColumn, checks: RowChecks, *, is_stage: bool) -> str | None:
    """Say why a column may change a value: first by what its cells say, then by its header."""
    entries = {entry.casefold() for entry in column.entries}
    if not entries:
        return None
    if broken_cells.is_broken(column.header):
        return "has an error for its header"
    if cause := _cause_in_cells(entries, checks.columns.keys() - ({"product"} - checks.in_file)):
        return cause
    if column.is_named_as_label or (is_stage and all(map(parse_standing, entries))):
        return None
    if meaning := _meaning(words_in(column.header)):
        return None if _changes_nothing(meaning, entries) else f"looks like {meaning}"
    if suggestion := nearest(column_key(column.header), checks.table.fields, cutoff=0.8):
        return f"looks like {suggestion}"
    return _UNKNOWN.get(column.holding)


def _cause_in_cells(entries: set[str], used: Collection[str]) -> str | None:
    """Look for the words that one of our columns takes, under any header."""
    terms = {entry for entry in entries if len(entry.split()) <= _LONGEST_TERM}
    keys = set(map(column_key, terms))
    if marks := _marks_of_an_end(keys, len(entries)):
        return f"marks rows as {min(marks)}"
    if len(entries) > 1 and all(re.fullmatch(CURRENCY, entry) for entry in entries):
        return "holds several currencies"
    periods = set(filter(_is_a_short_period, terms))
    if len(periods) * 2 >= len(entries) and (
        "frequency" not in used or any("per" in term for term in periods)
    ):
        return "says how often, or for what period, amounts are paid"
    if "timing" not in used and keys & (set(ARREARS) - {"end"}):
        return "says that payments are in arrears"
    if "escalation" not in used and keys & {"indexlinked", "lpi", *INDEX_WORDS}:
        return "says that payments increase"
    if "spouse_fraction" not in used and keys & _JOINT:
        return "says that there is a second life"
    products = list({SPELLINGS[key][0] for key in keys if key in SPELLINGS})
    if len(products) > 1 and are_annuities(products).any() and "product" not in used:
        return "names several products"
    return None


def _is_a_short_period(term: str) -> bool:
    """Say whether it is a period under a year. `Paid monthly` is one, but `monthly payroll` names a group."""
    rest = set(words_in(without_period(term))) - {"paid", "payable", "in", "advance", "arrears"}
    return len(term) > 2 and period_in(term) not in (None, YEAR) and not rest


def _marks_of_an_end(keys: set[str], entries: int) -> set[str]:
    """Return the words that end a policy. One such as `transfer` does so only among other standings."""
    standings = {key: standing for key in keys if (standing := parse_standing(key))}
    is_status = len(standings) > 1 and len(standings) * 2 >= entries
    ends = {key for key in standings if standings[key] in (Standing.DEAD, Standing.ENDED)}
    return (keys & _ENDED) | (ends if is_status else set())


def _meaning(words: list[str]) -> str | None:
    joined = "".join(words)
    if words and words[0] in NUMBERED - {"code"}:
        return "a count of policies"
    for meaning, (signs, _) in _MEANINGS.items():
        # A long word is recognised inside a header without spaces too, such as SPOUSEPCT.
        if signs.intersection(words) or any(sign in joined for sign in signs if len(sign) > 5):
            return meaning
    return None


def _changes_nothing(meaning: str, entries: set[str]) -> bool:
    if meaning == "a currency":
        return len(entries) == 1
    harmless = _MEANINGS[meaning][1]
    return all(re.sub("[ -]", "", entry) in harmless for entry in entries - harmless)
