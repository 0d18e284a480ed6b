"""Populations' pages, which are built again only when something on them has changed."""

from collections.abc import Callable, Mapping

from mortstats.pipeline.execution.results import Analysis
from mortstats.pipeline.intake.ingest import Ingested
from mortstats.pipeline.intake.plan import Plan
from mortstats.pipeline.storage.cache import Cache, key_of
from mortstats.pipeline.storage.packing import compress, decompress


class KeptPages:
    def __init__(self, plan: Plan, ingested: Ingested, analyses: Mapping[str, Analysis]) -> None:
        self._cache, self._ingested, self._analyses = (
            Cache(plan.workspace.cache),
            ingested,
            analyses,
        )
        self._settings = key_of(plan.settings.model_dump(mode="json"))

    def body(self, code: str, build: Callable[[], str]) -> str:
        results = self._analyses[code].results if code in self._analyses else {}
        # A failure is not part of a step's key, and the next run may not repeat it.
        if any(result.failures for result in results.values()):
            return build()
        key = key_of(
            "page",
            self._settings,
            self._ingested.populations[code].path.as_posix(),
            {name: result.key for name, result in results.items()},
        )
        if (kept := self._cache.get(key)) is not None:
            return decompress(kept).decode()
        body = build()
        self._cache.put(key, compress(body.encode()))
        return body
