"""The page on the user's book."""

from mortstats.report import charts
from mortstats.report.blocks import GROUP, Chart, Section, Text, grid, section
from mortstats.report.rows import Tables
from mortstats.report.words import shown
from mortstats.wording import rejection_sentence

_MEASURE = [
    ("Measure", "measure", "name", "book-risk"),
    ("Value", "value", "figure"),
    ("Standard error", "std_error", "figure", "standard-error"),
    ("Method", "method"),
]
_MODELS = [
    ("Model", "model", "name"),
    ("Best estimate", "best_estimate", "figure"),
    ("Standard error", "std_error", "figure"),
]
_SHOWN_ROWS = 200


def book_summary(tables: Tables) -> list[Text]:
    totals = {row["measure"]: row["value"] for row in tables("book_totals")}
    if not totals:
        return []
    lines = [
        Text(
            f"Of {totals['rows']:,.0f} rows in the policy file, {totals['policies']:,.0f} were priced."
        )
    ]
    if rejection := rejection_sentence(totals):
        lines.append(Text(f"{rejection}.", "bad"))
    if totals["policies"]:
        money = {name: shown(value, "money") for name, value in totals.items()}
        lines.append(
            Text(
                f"The book's best estimate is {money['best_estimate']}, with a 95% interval of "
                f"{money['q025']} to {money['q975']}. Its one-year 99.5% value-at-risk is "
                f"{money['one_year_var_995']}; the Solvency II shock costs {money['solvency_shock']}."
            )
        )
    valued = {(row["population"], row["sex"]) for row in tables("book_risk")}
    lines += [
        Text(f"{row['population']} {row['sex']} is valued on {row['basis']}.")
        for row in tables("bases")
        if (row["population"], row["sex"]) in valued
    ]
    cautions = tables("status").where(step="book/caution")
    return lines + [
        Text(f"Caution, {row['population']} {row['sex']}: {row['reason']}.", "bad")
        for row in cautions
    ]


def book_sections(tables: Tables, notes: list[str]) -> list[Section]:
    bins, flows, pictures = tables("book_distribution"), tables("book_total_cash_flows"), []
    if len(bins):
        spread = [charts.bars((bins["low"] + bins["high"]) / 2, bins["share"])]
        pictures = [
            Chart(
                "The book's loss distribution: the present value of all its payments.",
                [bins.source],
                charts.figure(
                    spread,
                    "Present value (currency units)",
                    "Share of scenarios",
                    yaxis={"tickformat": ".0%"},
                    bargap=0.05,
                ),
            ),
            Chart(
                "Expected payments, undiscounted.",
                [flows.source],
                charts.figure(
                    [charts.bars(flows["year"], flows["cash_flow"])],
                    "Calendar year",
                    "Payments (currency units a year)",
                ),
            ),
        ]
    hedges = [
        *GROUP,
        ("Hedge", "hedge", "", "hedge"),
        ("Years", "years", "d"),
        ("Units", "units", "figure"),
        ("Cost", "cost", "figure"),
        ("Systematic variance removed", "systematic_variance_removed", ".0%"),
        ("99.5% before", "q995_before", "figure"),
        ("99.5% after", "q995_after", "figure"),
    ]
    policy = [("Line", "line", "d"), ("Policy", "policy_id"), *GROUP]
    values = [
        *policy,
        ("Product", "product", "name"),
        ("Age", "age", "d"),
        ("Amount", "amount", "figure"),
        ("Best estimate", "best_estimate", "figure"),
    ]
    (rejected, refused), (priced, count) = (
        tables.head(name, _SHOWN_ROWS) for name in ("rejected_policies", "policy_values")
    )
    return [
        section("Conclusion", *book_summary(tables), *(Text(f"{note}.") for note in notes)),
        section(
            "Value and risk",
            *pictures,
            grid("The whole book", tables("book_totals"), _MEASURE),
            grid(
                "The spread across models that are sound for the whole book",
                tables("book_total_models"),
                _MODELS,
            ),
            grid(
                "Risk by population and sex", tables("book_risk"), [*GROUP, *_MEASURE], folded=True
            ),
            grid(
                "Models by population and sex",
                tables("book_models"),
                [*GROUP, *_MODELS],
                folded=True,
            ),
        ),
        section(
            "Hedges",
            grid(
                "Each in the size that removes most systematic risk", tables("book_hedges"), hedges
            ),
        ),
        section(
            "Policies",
            grid(
                f"Rejected rows: {len(rejected):,} of {refused:,} shown",
                rejected,
                [*policy, ("Amount", "amount", "figure"), ("Reason", "reason")],
            ),
            grid(
                f"Priced policies: {len(priced):,} of {count:,} shown", priced, values, folded=True
            ),
        ),
    ]
