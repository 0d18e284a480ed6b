"""The steps in the order in which they run. This is the only place that lists them."""

from mortstats.pipeline.settings import Settings
from mortstats.pipeline.steps import book, prices, selection, study, weeks
from mortstats.pipeline.steps.base import AnyStep
from mortstats.pipeline.steps.tables import (
    BOOK_CHANGE_TABLES,
    CHANGE_TABLES,
    INGEST_TABLES,
    TableSpec,
)

STEPS: list[AnyStep] = [
    study.DATASETS,
    study.RESIDUALS,
    study.TESTS,
    study.CORRELATION,
    selection.SELECTION,
    weeks.WEEKS,
    prices.PRICES,
    book.BOOK,
]


def steps_of(settings: Settings, *, with_book: bool, with_data: bool) -> list[AnyStep]:
    if not with_data:
        return [book.BOOK_WITHOUT_DATA]
    return [
        step
        for step in STEPS
        if step.stage in settings.stages and (with_book or not step.reads_book)
    ]


def all_tables() -> dict[str, TableSpec]:
    of_steps = {name: table for step in STEPS for name, table in step.tables.items()}
    return INGEST_TABLES | of_steps | CHANGE_TABLES | BOOK_CHANGE_TABLES
