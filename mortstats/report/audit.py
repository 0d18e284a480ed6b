"""The tables of the audit page."""

import numpy as np

from mortstats.data.reading.account import Accounts
from mortstats.report.blocks import GROUP, MODEL, STEP, DataGrid, folded_grid
from mortstats.report.rows import Rows, Tables


def audit_grids(tables: Tables, accounts: Accounts) -> dict[str, DataGrid | None]:
    def chosen(caption: str, table: str) -> DataGrid | None:
        rows = tables(table).where(selected=True)
        return folded_grid(caption, rows, [*GROUP, MODEL, ("Reason", "reason")])

    sources = tables("sources")
    first = {(row["population"], row["file"]): i for i, row in reversed(list(enumerate(sources)))}
    files = [GROUP[0], ("File", "file"), ("Last modified", "last_modified"), ("SHA-256", "sha256")]
    return {
        "sources": folded_grid(
            "Every table that was read", sources.take(sorted(first.values())), files
        ),
        "accounts": _accounts(accounts),
        "skips": folded_grid(
            "Every skip and failure", tables("status").having("reason"), [*GROUP, *STEP]
        ),
        "choices": chosen("The heaviest model in each forecast, and why", "selection"),
        "diffusions": chosen("The leading cohort diffusion, and why", "cohort_selection"),
    }


def _accounts(accounts: Accounts) -> DataGrid | None:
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
    return folded_grid("What became of each table's rows", Rows("manifest.json", columns), headings)
