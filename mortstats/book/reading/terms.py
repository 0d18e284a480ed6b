"""What each row pays, and whether its terms belong together."""

import re
from collections.abc import Sequence

import numpy as np

from mortstats.book.inflation import INCREASES
from mortstats.book.products import IN_WORDS, SPELLINGS, UNKNOWN, are_annuities, having
from mortstats.book.reading.figures import PolicyFigures
from mortstats.book.reading.row_checks import RowChecks
from mortstats.book.reading.status import Standings
from mortstats.data.reading.headings import column_key, is_called
from mortstats.data.reading.mapping import option
from mortstats.data.reading.numbers import MISSING, by_distinct
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.periods import YEAR
from mortstats.data.reading.words import Standing
from mortstats.errors import InputError
from mortstats.records import BoolArray, FloatArray

_ADVANCE = ("advance", "inadvance", "due", "annuitydue", "start", "beginning")
ARREARS = ("arrears", "inarrears", "arrear", "inarrear", "end")
Columns = dict[str, np.ndarray]


def basic_terms(
    checks: RowChecks, figures: PolicyFigures, standings: Standings, commenced: np.ndarray
) -> Columns:
    """Return the columns that every book has."""
    numbers = figures.numbers
    spellings, codes = by_distinct(
        checks.text("product"), lambda text: SPELLINGS.get(column_key(text), (UNKNOWN, ""))
    )
    product = np.array([kind for kind, _ in spellings])[codes]
    checks.reject(product == UNKNOWN, f"is not {IN_WORDS}", "product")
    term, deferral, escalation = (
        np.nan_to_num(numbers[name]) for name in ("term", "deferral", "escalation")
    )
    starts_later = (deferral > 0) | (numbers["retirement_age"] > 0) | ~np.isnat(commenced)
    for need, unmet, cause in (
        ("term", term == 0, "needs a term"),
        ("deferral", ~starts_later, "needs a deferral or a retirement age"),
        ("no term", term > 0, "takes no term"),
    ):
        needs = np.array([wanted == need for _, wanted in spellings])[codes]
        checks.reject(needs & unmet, cause, "product")
    is_annuity = are_annuities(product)
    arrears = _in_arrears(checks)
    frequency = np.nan_to_num(numbers["frequency"], nan=1)
    rises = (escalation != 0) | figures.linked["escalation"]
    checks.reject(
        ~is_annuity & ((deferral > 0) | rises | (frequency > 1) | arrears),
        "takes no deferral, escalation, frequency or timing",
        "product",
    )
    # To an insurer an active annuity is one in payment, so that word alone does not settle it.
    waiting = [Standing.DEFERRED, Standing.PAID_UP]
    if standings.has_pensioners:
        waiting.append(Standing.ACTIVE)
    checks.reject(
        is_annuity & standings.are(*waiting) & ~starts_later,
        "the member has not retired, so the pension needs a deferral or a retirement age",
    )
    checks.reject(
        standings.are(Standing.IN_PAYMENT) & (deferral > 0),
        "a pension in payment takes no deferral",
    )
    if checks.table.period(checks.columns["amount"]) not in (None, YEAR):
        checks.reject(~is_annuity, "pays a single sum, but the amounts are for a period", "product")
    if "entry_age" in checks.columns:
        cause = "needs today's cover and remaining term, in place of those at entry"
        checks.reject(_follows_a_loan(product), cause, "product")
    return {
        "product": product,
        "amount": numbers["amount"],
        "count": numbers["count"],
        "term": term,
        "deferral": deferral,
        "escalation": escalation,
        "frequency": np.where(checks.sound, frequency, 0).astype(np.int64),
        "arrears": arrears,
    }


def _follows_a_loan(codes: np.ndarray) -> BoolArray:
    return having(codes, lambda product: "loan_rate" in product.terms)


def further_terms(
    checks: RowChecks, figures: PolicyFigures, basic: Columns, standings: Standings
) -> Columns:
    """Return those of the further columns that the file has. NaN stands for a blank."""
    numbers = figures.numbers
    product = basic["product"]
    for name in ("retirement_age", "revaluation", "guarantee", "spouse_fraction"):
        given = (np.abs(numbers[name]) > 0) | figures.linked.get(name, False)
        checks.reject(given & ~are_annuities(product), "is for annuities only", name)
    checks.reject(
        (np.abs(numbers["loan_rate"]) > 0) & ~_follows_a_loan(product),
        "is for decreasing term assurance only",
        "loan_rate",
    )
    _check_premiums(checks, numbers, basic, standings)
    settled = {*basic, "age", "spouse_age", "entry_age", "duration", "policy_term"}
    terms: Columns = {
        name: numbers[name] for name in numbers if name in checks.columns and name not in settled
    }
    for name in INCREASES:
        _check_limits(checks, figures, name)
        if figures.linked[name].any():
            terms[f"{name}_linked"] = figures.linked[name]
        if (figures.indices[name] > 0).any():
            terms[f"{name}_index"] = np.maximum(figures.indices[name], 0)
    if "retirement_age" in terms:
        # Those who retired early are paid now, whatever the scheme's normal age.
        waiting = ~standings.are(Standing.IN_PAYMENT) & (numbers["retirement_age"] > 0)
        terms["retirement_age"] = np.where(waiting, numbers["retirement_age"], np.nan)
    has_own_start = (basic["deferral"] > 0) | (numbers["retirement_age"] > 0)
    not_retired = standings.are(Standing.ACTIVE, Standing.DEFERRED, Standing.PAID_UP)
    if (unsure := not_retired & ~has_own_start & are_annuities(product)).any():
        terms["not_retired"] = unsure
    return terms


def commencement_terms(checks: RowChecks, basic: Columns, commenced: np.ndarray) -> Columns:
    """Return the day on which each pension starts, and whether its guarantee counts from then."""
    table = checks.table
    if "commencement_date" not in checks.columns:
        return {}
    has_term = (~np.isnat(commenced) & (basic["term"] > 0)).any()
    term_column = "term" if "term" in checks.columns else "policy_term"
    if has_term and not _says_what_is_left(checks, term_column):
        raise InputError(
            f"{table.label}: beside a commencement date, a term could be the whole term or what is "
            "left. Give what is left, and call it 'remaining term'"
        )
    is_annuity = are_annuities(basic["product"])
    terms = {"commencement_date": np.where(is_annuity, commenced, np.datetime64("NaT", "s"))}
    if "guarantee" in checks.columns and not _says_what_is_left(checks, "guarantee"):
        terms["guarantee_is_whole"] = np.ones(len(table), dtype=bool)
        checks.understood.append("Each guarantee counts from its commencement date")
    return terms


def _says_what_is_left(checks: RowChecks, name: str) -> bool:
    header = checks.table.given_name(checks.columns[name])
    return re.search("remain|outstanding|left", column_key(header)) is not None


def refuse_restarted_guarantees(checks: RowChecks, figures: PolicyFigures, basic: Columns) -> None:
    """Refuse to pass over the dates from which round guarantees, such as 5 or 10 years, have run."""
    table = checks.table
    guarantee = figures.numbers["guarantee"]
    field = table.fields["commencement_date"]
    ignored = [column for column in table.ignored if is_called(table.header[column], field)]
    is_running = (guarantee > 0) & (basic["deferral"] == 0)
    if not ignored or not is_running.any() or (guarantee[is_running] % 5).any():
        return
    if not _says_what_is_left(checks, "guarantee"):
        raise InputError(
            f"{table.label}: without column {table.given_name(ignored[0])!r}, each guarantee would start "
            "again on the valuation date. Do not ignore it; or, if the guarantees are the years still "
            "to run, call their column 'remaining guarantee'"
        )


def spouse_terms(
    checks: RowChecks,
    figures: PolicyFigures,
    born: np.ndarray,
    sex: np.ndarray,
    options: ReadOptions,
) -> Columns:
    """Return the spouse's age, date of birth and sex; nothing if no row has a spouse's pension."""
    fraction = figures.numbers["spouse_fraction"]
    age = figures.numbers["spouse_age"]
    has_pension = fraction > 0
    has_age = ~np.isnan(age) | ~np.isnat(born)
    ages = [name for name in ("spouse_age", "spouse_birth_date") if name in checks.columns]
    if has_pension.any() and not ages:
        raise _incomplete(checks, ["spouse_fraction"], "spouse_age or spouse_birth_date")
    if has_age.any() and "spouse_fraction" not in checks.columns:
        raise _incomplete(checks, ages, "spouse_fraction")
    checks.reject(has_pension & ~has_age, "needs the spouse's age or birth date", "spouse_fraction")
    checks.reject(
        has_age & np.isnan(fraction), "the spouse's fraction is missing; write 0 for no pension"
    )
    if not has_pension.any():
        return {}
    sexes, codes = by_distinct(checks.text("spouse_sex"), lambda text: options.sex_of(text) or "")
    stated = np.array(sexes, dtype=object)[codes]
    blank = checks.is_blank("spouse_sex")
    checks.reject(has_pension & ~blank & (stated == ""), "is not female or male", "spouse_sex")
    other = np.select([sex == "male", sex == "female"], ["female", "male"], sex)
    return {
        "spouse_age": np.where(np.isnat(born), age, np.nan),
        "spouse_birth_date": born,
        "spouse_sex": np.where(blank, other, stated),
    }


def _incomplete(checks: RowChecks, given: Sequence[str], lacking: str) -> InputError:
    headers = [checks.table.given_name(checks.columns[name]) for name in given]
    options = " ".join(option("--ignore-column", header) for header in headers)
    return InputError(
        f"{checks.table.label}: beside {headers[0]!r}, a spouse's pension needs a column {lacking}. "
        f"Add it, or give one value for all with --fill NAME=VALUE. To value the book without spouses, give {options}"
    )


def _check_limits(checks: RowChecks, figures: PolicyFigures, name: str) -> None:
    rate, floor, cap = (figures.numbers[f"{name}{part}"] for part in ("", "_floor", "_cap"))
    checks.reject(floor > cap, "is above the cap", f"{name}_floor")
    checks.reject((rate < floor) | (rate > cap), "is outside its floor and cap", name)
    unstated = np.isnan(rate) & ~figures.linked[name] & ((floor > 0) | (cap > 0))
    checks.reject(unstated, f"{name} has a floor or cap but is blank; write 'inflation', or a rate")


def _check_premiums(
    checks: RowChecks, numbers: dict[str, FloatArray], basic: Columns, standings: Standings
) -> None:
    pays = numbers["premium"] > 0
    waits = (basic["deferral"] > 0) | (numbers["retirement_age"] > 0)
    is_annuity = are_annuities(basic["product"])
    checks.reject(
        pays & is_annuity & (~waits | standings.are(Standing.IN_PAYMENT)),
        "is a yearly premium still to come, which an annuity in payment cannot have",
        "premium",
    )
    checks.reject(pays & standings.are(Standing.PAID_UP), "takes no premium", "status")
    limit = np.where(is_annuity, basic["deferral"], basic["term"])
    checks.reject(
        pays & (limit > 0) & (numbers["premium_term"] > limit + 1e-9),
        "is longer than the term or deferral",
        "premium_term",
    )
    checks.reject(
        pays & (numbers["premium_term"] == 0), "leaves no time to pay the premium", "premium_term"
    )


def _in_arrears(checks: RowChecks) -> BoolArray:
    timings, codes = by_distinct(
        checks.text("timing"),
        lambda text: _ADVANCE[0] if text in (*MISSING, "-") else column_key(text),
    )
    known = np.isin(timings, (*_ADVANCE, *ARREARS))[codes]
    checks.reject(~known, "is not advance or arrears", "timing")
    checks.note_words_for_nothing("timing")
    return np.asarray(np.isin(timings, ARREARS)[codes])
