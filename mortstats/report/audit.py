"""The tables of the audit page."""

from mortstats.report.blocks import GROUP, Grid, grid
from mortstats.report.rows import Tables


def audit_grids(tables: Tables) -> dict[str, Grid | None]:
    status, sources = tables("status"), tables("sources")
    first = {(row["population"], row["file"]): i for i, row in reversed(list(enumerate(sources)))}
    chosen = [*GROUP, ("Model", "model", "name"), ("Reason", "reason")]
    files = [GROUP[0], ("File", "file"), ("Last modified", "last_modified"), ("SHA-256", "sha256")]
    return {
        "sources": grid(
            "Every table that was read", sources.take(sorted(first.values())), files, folded=True
        ),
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
