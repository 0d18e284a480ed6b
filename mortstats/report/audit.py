"""The tables of the audit page."""

import numpy as np

from mortstats.data.reading.account import Accounts
from mortstats.report.blocks import GROUP, Grid, grid
from mortstats.report.rows import Rows, Tables


def audit_grids(tables: Tables, accounts: Accounts) -> dict[str, Grid | None]:
    status, sources = tables("status"), tables("sources")
    first = {(row["population"], row["file"]): i for i, row in reversed(list(enumerate(sources)))}
    chosen = [*GROUP, ("Model", "model", "name"), ("Reason", "reason")]
    files = [GROUP[0], ("File", "file"), ("Last modified", "last_modified"), ("SHA-256", "sha256")]
    return {
        "sources": grid(
            "Every table that was read", sources.take(sorted(first.values())), files, folded=True
        ),
        "accounts": _accounts(accounts),
        "skips": grid(
            "Every skip and failure",
            status.take(status["reason"] != ""),
            [*GROUP, ("Step", "step", "step"), ("Outcome", "outcome"), ("Reason", "reason")],
            folded=True,
        ),
        "choices": grid(
            "The heaviest model in each forecast, and why",
            tables("selection").where(selected=True),
            chosen,
            folded=True,
        ),
        "diffusions": grid(
            "The leading cohort diffusion, and why",
            tables("cohort_selection").where(selected=True),
            chosen,
            folded=True,
        ),
    }


def _accounts(accounts: Accounts) -> Grid | None:
    listed = [account for of_role in accounts.values() for account in of_role]
    counts = {"rows": "Rows", "used": "Used", "rejected": "Rejected", "passed_over": "Passed over"}
    columns = {key: np.array([getattr(one, key) for one in listed]) for key in counts}
    columns["label"] = np.array([one.label for one in listed], dtype=object)
    columns["understood"] = np.array([". ".join(one.understood) for one in listed], dtype=object)
    headings = [
        ("Table", "label"),
        *((heading, key, "figure") for key, heading in counts.items()),
        ("Understood as", "understood"),
    ]
    return grid(
        "What became of each table's rows", Rows("manifest.json", columns), headings, folded=True
    )
