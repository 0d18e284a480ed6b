"""From the populations' results to the tables of a run."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa

from mortstats.book.rejections import whole_amounts
from mortstats.book.tables import breakdown, total_tables
from mortstats.data.assembly.collect import THREADS
from mortstats.findings import Findings, Status
from mortstats.pipeline.execution.book_assumptions import assumptions_in_words
from mortstats.pipeline.execution.results import Analysis, SexResult
from mortstats.pipeline.intake.ingest import Ingested
from mortstats.pipeline.intake.portfolio import Portfolio
from mortstats.pipeline.packing import unpack_rows
from mortstats.pipeline.settings import Settings, book_assumptions
from mortstats.pipeline.steps.base import AnyStep
from mortstats.pipeline.steps.book import BOOK
from mortstats.pipeline.steps.tables import INGEST_TABLES, WHOLE_BOOK, as_tables, stacked


def run_tables(
    ingested: Ingested,
    analyses: Mapping[str, Analysis],
    steps: Sequence[AnyStep],
    settings: Settings,
) -> dict[str, pa.Table]:
    """Join the populations' tables, in the order of population, sex and step."""
    with ThreadPoolExecutor(THREADS) as pool:
        unpacked = pool.map(partial(_parts, ingested, analyses, steps), ingested.codes)
        parts = [part for of_population in unpacked for part in of_population]
    if ingested.portfolio is not None:
        parts += _whole_book(ingested.portfolio, analyses, settings)
    tables = stacked(
        parts, INGEST_TABLES | {name: spec for step in steps for name, spec in step.tables.items()}
    )
    if ingested.portfolio is not None:
        tables["rejected_policies"] = tables["rejected_policies"].sort_by("line")
        if len(priced := tables["policy_values"].drop_columns(["population", "sex", "policy_id"])):
            totals = breakdown(priced.to_pandas(), ingested.portfolio.labels)
            tables |= as_tables(totals, BOOK.tables, *WHOLE_BOOK)
    return tables


def _parts(
    ingested: Ingested, analyses: Mapping[str, Analysis], steps: Sequence[AnyStep], code: str
) -> list[dict[str, pa.Table]]:
    """Return one population's share of the tables."""
    parts = []
    results = analyses[code].results if code in analyses else {}
    if stored := ingested.populations.get(code):
        by_sex = stored.findings
    else:
        by_sex = {sex: Findings() for result in results.values() for sex in result.by_sex}
    for sex, described in by_sex.items():
        by_name: dict[str, list[SexResult]] = {}
        for step in steps:
            if step.name in results and sex in results[step.name].by_sex:
                by_name.setdefault(step.reported_as, []).append(results[step.name].by_sex[sex])
        status = list(described.status)
        findings = Findings()
        for name, shared in by_name.items():
            status += _status(name, shared)
            parts += [result.tables() for result in shared]
        findings.extend(described)
        findings.add("status", **dict(zip(Status._fields, zip(*status, strict=True), strict=True)))
        parts.append(as_tables(findings, INGEST_TABLES, code, sex))
    return parts


def _status(name: str, results: list[SexResult]) -> list[Status]:
    """Return one row for the steps that share `name`, then those of their parts."""
    if stopped := [result for result in results if result.value is None]:
        return list(stopped[0].status)
    details = [row for result in results for row in result.status]
    if details and not any(result.packed_tables for result in results):
        return [Status(name, "skipped", details[0].reason), *details]
    return [Status(name, "ok"), *details]


def _whole_book(
    portfolio: Portfolio, analyses: Mapping[str, Analysis], settings: Settings
) -> list[dict[str, pa.Table]]:
    """Return the book's totals, and the rows that no valuation accounted for."""
    summaries = {
        (code, sex): summary
        for code, analysis in analyses.items()
        for sex, summary in analysis.values(BOOK).items()
    }
    lost = [
        unpack_rows(policies).assign(
            population=code,
            sex=sex,
            reason=f"{code} {sex} could not be valued; see the status table",
        )
        for (code, sex), policies in portfolio.groups.items()
        if (code, sex) not in summaries
    ]
    schema = BOOK.tables["rejected_policies"].schema
    unvalued = pd.concat(
        [whole_amounts(rows)[schema.names] for rows in (*portfolio.rejected, *lost)]
    )
    amounts = np.concatenate(
        [unvalued["amount"], *(summary.rejected for summary in summaries.values())]
    )
    groups = [risk for key in sorted(summaries) if (risk := summaries[key].risk)]
    totals = total_tables(groups, amounts, book_assumptions(settings, portfolio.date))
    for assumption, value in assumptions_in_words(portfolio, settings):
        totals.add("book_assumptions", assumption=assumption, value=value)
    return [
        {
            "rejected_policies": pa.Table.from_pandas(unvalued, schema, preserve_index=False).cast(
                schema
            )
        },
        as_tables(totals, BOOK.tables, *WHOLE_BOOK),
    ]
