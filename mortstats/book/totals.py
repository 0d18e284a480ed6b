"""The whole book, from its populations and sexes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from mortstats.book.assumptions import Assumptions
from mortstats.book.options import BookOptions
from mortstats.book.results import BookRisk, Columns, GroupValuation, Move, Outcomes
from mortstats.book.values.flows import Flows
from mortstats.numerics.copula import copula_orders
from mortstats.records import FloatArray
from mortstats.seeds import stream


def whole_book(groups: Sequence[BookRisk], assumptions: Assumptions) -> BookRisk:
    """Add the groups up. A sensitivity or a rival's value is given only if every group has it."""
    options = assumptions.options
    blocks = _blocks(groups, assumptions.options)

    def together(view: str, outcomes: list[Outcomes]) -> Outcomes:
        sums = [Outcomes(*np.sum([outcomes[index] for index in block], axis=0)) for block in blocks]
        rng = stream(assumptions.seed, "book totals", view)
        return joined(sums, options.assumed_correlation, rng)

    def moved(view: str, moves: list[Move]) -> Move:
        outcomes = together(view, [move.outcomes for move in moves])
        return Move(outcomes, math.hypot(*(move.error for move in moves)))

    rivals = {}
    for model in groups[0].rivals:
        if all(model in group.rivals for group in groups):
            values, errors = zip(*(group.rivals[model] for group in groups), strict=True)
            rivals[model] = (sum(values), math.hypot(*errors))
    return BookRisk(
        policies=sum(group.policies for group in groups),
        members=sum(group.members for group in groups),
        amount=sum(group.amount for group in groups),
        measure=groups[0].measure,
        value=sum(group.value for group in groups),
        pair_means=np.sum([group.pair_means for group in groups], axis=0),
        flows=Flows(*_sum_by_year([np.array(group.flows) for group in groups])),
        charges=_sum_by_year([group.charges for group in groups]),
        margin_charges=_sum_by_year([group.margin_charges for group in groups]),
        sensitivities={
            name: sum(group.sensitivities[name] for group in groups)
            for name in groups[0].sensitivities
            if all(name in group.sensitivities for group in groups)
        },
        rivals=rivals,
        run_off=together("run_off", [group.run_off for group in groups]),
        one_year=moved("one_year", [group.one_year for group in groups]),
        catching_up=moved("catching_up", [group.catching_up for group in groups]),
        unobserved_years=tuple(sorted({year for one in groups for year in one.unobserved_years})),
        in_shared_world=all(group.in_shared_world for group in groups),
        trend_risk=all(group.trend_risk for group in groups),
    )


def all_bases(parts: Mapping[str, GroupValuation], assumptions: Assumptions) -> GroupValuation:
    """Join the valuations of one population and sex, which are by basis."""
    if len(parts) == 1:
        return next(iter(parts.values()))
    risks = [part.risk for part in parts.values() if part.risk is not None]
    priced = [part.priced for part in parts.values() if part.priced is not None]
    # They all follow one national forecast, even where its scenarios are not shared with other groups.
    is_shared = all(risk.in_shared_world for risk in risks)
    options = assumptions.options.replace(correlation=None if is_shared else 1.0)
    return GroupValuation(
        rejected=_by_line([part.rejected for part in parts.values()]),
        status=list(dict.fromkeys(row for part in parts.values() for row in part.status)),
        priced=_by_line(priced) if priced else None,
        risk=whole_book(risks, replace(assumptions, options=options)) if risks else None,
        hedges=tuple(
            replace(hedge, hedge=f"{hedge.hedge} ({basis})")
            for basis, part in parts.items()
            for hedge in part.hedges
        ),
    )


def _by_line(parts: Sequence[Columns]) -> Columns:
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = np.argsort(columns["line"], kind="stable")
    return {name: column[order] for name, column in columns.items()}


def how_joined(groups: Sequence[BookRisk], options: BookOptions) -> str:
    if len(groups) == 1:
        return ""
    if len(_blocks(groups, options)) == 1:
        return "all groups on one set of scenarios"
    if options.correlation is None:
        return (
            f"groups without a joint model correlated at an assumed {options.assumed_correlation:g}"
        )
    return f"groups correlated at {options.correlation:g}, as set"


def joined(groups: Sequence[Outcomes], correlation: float, rng: np.random.Generator) -> Outcomes:
    """Return the sum of groups that were simulated apart, with their expected values at that correlation.

    The sign is reversed for a group that gains by longer lives, so that assurances offset annuities.
    """
    if len(groups) == 1:
        return groups[0]
    shuffled = [Outcomes(*rng.permutation(np.column_stack(group)).T) for group in groups]
    scores = [
        math.copysign(1, np.cov(group.longevity, group.systematic)[0, 1]) * group.systematic
        for group in shuffled
    ]
    orders = copula_orders(np.column_stack(scores), correlation, rng).T
    matched = [np.array(group)[:, order] for group, order in zip(shuffled, orders, strict=True)]
    return Outcomes(*np.sum(matched, axis=0))


def _blocks(groups: Sequence[BookRisk], options: BookOptions) -> list[list[int]]:
    """Return the indices of the groups whose scenarios are added as they are; then each other group alone."""
    can_share = options.correlation is None
    shared = [index for index, group in enumerate(groups) if group.in_shared_world and can_share]
    alone = [[index] for index in range(len(groups)) if index not in shared]
    return [shared, *alone] if shared else alone


def _sum_by_year(arrays: list[FloatArray]) -> FloatArray:
    """Add up arrays whose last axes, the years, may differ in length."""
    total = np.zeros((*arrays[0].shape[:-1], max(array.shape[-1] for array in arrays)))
    for array in arrays:
        total[..., : array.shape[-1]] += array
    return total
