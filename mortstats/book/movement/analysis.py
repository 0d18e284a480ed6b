"""The analysis of change: steps from one valuation of a book to the next, which add up."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from mortstats.book.assumptions import Assumptions
from mortstats.book.movement.members import MovementStep, member_steps
from mortstats.book.movement.roll_forward import economy_expected, rolled_forward
from mortstats.book.policies import years_since
from mortstats.book.valued import Part, ValuedBook, best_estimates, covered_parts
from mortstats.errors import InsufficientData
from mortstats.findings import Findings
from mortstats.wording import day

PASSING_OF_TIME = ("interest", "payments")
"""The steps that the earlier valuation foresaw. All the others are news."""


def movement(old: ValuedBook, new: ValuedBook, *, same_basis_column: bool) -> Findings:
    """Return the tables `book_movement` and `book_unmatched`."""
    start, end = old.assumptions.date, new.assumptions.date
    if end < start:
        raise InsufficientData(f"the later run values the book on an earlier day, {day(end)}")
    years = float(years_since(pd.Series([np.datetime64(start, "D")]), end)[0])
    expected = rolled_forward(old, years)
    economy = economy_expected(old.assumptions.economy, new.assumptions.economy, years)
    carried = replace(old.assumptions, date=end, economy=economy)
    on_new_laws = list(covered_parts(new.rows, new.laws, new.assumptions))
    if sum(len(part.rows) for part in on_new_laws) < len(new.rows):
        raise InsufficientData("the later run did not save the forecast for all its lives")
    rows = new.rows if same_basis_column else _with_earlier_bases(old.rows, new.rows)
    on_old_laws = _completed(list(covered_parts(rows, old.laws, carried)), on_new_laws)
    amounts = new.rows["amount"].to_numpy()
    as_they_are = best_estimates(on_old_laws, carried, amounts)

    valuing = partial(best_estimates, on_old_laws, carried)
    of_members, unmatched = member_steps(old, new, years, expected, as_they_are, valuing)
    interest = expected.closing - expected.opening + expected.payments
    steps = [
        MovementStep("interest", interest, "at the rates of the earlier discount curve"),
        MovementStep("payments", -expected.payments, "those that were expected, less any premiums"),
        *of_members,
        *_assumption_steps(as_they_are.sum(), on_new_laws, carried, new),
    ]
    findings = adding_up(old.value, steps, new.value, "what the steps above leave over")
    if len(unmatched):
        findings.add(
            "book_unmatched", **{str(name): unmatched[name].to_numpy() for name in unmatched}
        )
    return findings


def adding_up(
    opening: float, steps: list[MovementStep], closing: float, why_unexplained: str
) -> Findings:
    """Return the table of the `steps` between two values, with whatever they leave unexplained."""
    unexplained = closing - opening - sum(step.value for step in steps)
    findings = Findings()
    for step in (
        MovementStep("opening", opening, "the best estimate of the earlier run"),
        *steps,
        MovementStep("unexplained", unexplained, why_unexplained),
        MovementStep("closing", closing, "the best estimate of the later run"),
    ):
        findings.add("book_movement", **step._asdict())
    return findings


def _assumption_steps(
    value: float, parts: list[Part], carried: Assumptions, new: ValuedBook
) -> list[MovementStep]:
    """Change the assumptions one after another, on the closing members."""
    with_inflation = carried.economy._replace(inflation=new.assumptions.economy.inflation)
    changes = [
        ("mortality_basis", carried.economy, "the later bases and forecasts, for the earlier"),
        ("inflation", with_inflation, "the later curves, for those that the earlier ones implied"),
        (
            "discount_curve",
            new.assumptions.economy,
            "the later curve, for that which the earlier implied",
        ),
    ]
    amounts = new.rows["amount"].to_numpy()
    steps = []
    for name, economy, method in changes:
        after = float(best_estimates(parts, replace(carried, economy=economy), amounts).sum())
        steps.append(MovementStep(name, after - value, method))
        value = after
    return steps


def _with_earlier_bases(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Give the later rows the bases that they had, where another column picks them now."""
    if "basis" not in old:
        return new.drop(columns="basis", errors="ignore")
    earlier = old.drop_duplicates("policy_id").set_index("policy_id")["basis"]
    return new.assign(basis=earlier.reindex(new["policy_id"]).array)


def _completed(parts: list[Part], others: list[Part]) -> list[Part]:
    """Add the rows of `others` that are in none of the `parts`: those of a basis or ages that are new."""
    covered = np.concatenate([[], *(part.rows.index for part in parts)])
    rest = [Part(rows[~rows.index.isin(covered)], mortality) for rows, mortality in others]
    return [*parts, *(part for part in rest if len(part.rows))]
