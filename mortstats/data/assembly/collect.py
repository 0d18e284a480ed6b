"""Parsing many files at once, and accounting for those that are passed over."""

import os
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cache
from pathlib import PurePosixPath
from typing import Generic, Protocol, TypeVar

from mortstats.data.hmd.identity import UnusedTable, claims_of_path
from mortstats.data.population import Population
from mortstats.data.reading.account import Account
from mortstats.data.reading.description import DATA_KINDS, Description, require_matched
from mortstats.data.reading.headings import word_set
from mortstats.data.reading.members import InputFile, Member, members
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.table import NoTable, Unsettled
from mortstats.errors import InputError
from mortstats.wording import suggestion

T = TypeVar("T")
THREADS = min(os.cpu_count() or 1, 4)
_TABLE_SUFFIXES = word_set(".txt .csv .tsv .tab .dat .prn .xlsx .xlsm .xls .ods .parquet .xml .gz")


def may_hold_tables(file: InputFile, descriptions: Sequence[Description]) -> bool:
    """Say whether a run could read anything from a file, going by its name."""
    if any(one.matches(file.name) for one in descriptions):
        return True
    try:
        claims_of_path(file.name)
    except UnusedTable:
        return file.named
    return file.named or PurePosixPath(file.name).suffix.lower() in {*_TABLE_SUFFIXES, "", ".zip"}


@dataclass
class Collector(Generic[T]):
    """Runs `parse(name, content)` on every file that may hold one of `populations`."""

    parse: Callable[[str, bytes], T]
    populations: Collection[str] | None = None
    descriptions: Sequence[Description] = ()
    _passed_over: list[tuple[str, InputError | None]] = field(default_factory=list)
    _others: set[str] = field(default_factory=set)

    def results(
        self, inputs: Collection[InputFile], beside: Collection[str] | None = None
    ) -> Iterator[T]:
        """Yield the results in file order. Only a few files are held in memory at a time.

        With the names of the files `beside` these, a description of none of them all is refused.
        """
        names = cache(lambda: [member.name for member in members(inputs)])
        if beside is not None and self.descriptions:
            require_matched(self.descriptions, [*names(), *beside], DATA_KINDS)
        waiting: deque[tuple[Member, Future[T]]] = deque()
        with ThreadPoolExecutor(THREADS) as pool:
            for member in members(inputs):
                if self._worth_reading(member, names):
                    waiting.append((member, pool.submit(self.parse, member.name, member.read())))
                while len(waiting) > (THREADS if member.size < 2**24 else 0):
                    yield from self._outcome(*waiting.popleft())
            while waiting:
                yield from self._outcome(*waiting.popleft())

    @property
    def left_out(self) -> frozenset[str]:
        """Return the codes that have been met so far and are not among `populations`."""
        return frozenset(self._others)

    def wanted(self, code: str) -> bool:
        if self.populations is None or code.casefold() in map(str.casefold, self.populations):
            return True
        self._others.add(code)
        return False

    def notes(self, codes: Collection[str]) -> list[str]:
        """Return what to tell the user once all is read. Refuse if something asked for is absent."""
        known = {code.casefold() for code in codes}
        if absent := [code for code in self.populations or () if code.casefold() not in known]:
            held = ", ".join(sorted({*codes, *self._others})) or "none"
            hint = suggestion(absent[0], {*codes, *self._others})
            raise InputError(f"no tables for {', '.join(absent)}; the inputs hold {held}{hint}")
        if not codes:
            causes = sorted((error for _, error in self._passed_over if error), key=_remoteness)
            cause = f": {causes[0]}" if causes else ""
            raise NoTable(f"the inputs hold no usable mortality table{cause}")
        unsettled = [error for _, error in self._passed_over if isinstance(error, Unsettled)]
        others = [name for name, error in self._passed_over if error not in unsettled]
        notes = [f"Passed over: {error}" for error in unsettled]
        if not others:
            return notes
        names = list(dict.fromkeys(PurePosixPath(name).name for name in others))
        listed = ", ".join(names[:4]) + (", …" if len(names) > 4 else "")
        return [f"Passed over {len(others)} files with no 1x1 mortality table: {listed}", *notes]

    def _is_described(self, member: Member) -> bool:
        kinds = (None, *DATA_KINDS)
        return any(one.kind in kinds and one.matches(member.name) for one in self.descriptions)

    def _worth_reading(self, member: Member, names: Callable[[], list[str]]) -> bool:
        if self._is_described(member):
            return True
        try:
            code = claims_of_path(member.name).code
        except UnusedTable as error:
            self._pass_over(member, error)
            return False
        suffix = PurePosixPath(member.name).suffix.lower()
        # The HMD's downloads have each table in age groups too.
        is_abridged = "_5x1" in member.name and member.name.replace("_5x1", "_1x1") in names()
        if not member.named and (is_abridged or (suffix and suffix not in _TABLE_SUFFIXES)):
            self._pass_over(member, None)
            return False
        return code is None or self.wanted(code)

    def _outcome(self, member: Member, parsed: Future[T]) -> Iterator[T]:
        try:
            yield parsed.result()
        except (UnusedTable, NoTable) as error:
            # A file named as a 1x1 table has to be one.
            is_1x1 = claims_of_path(member.name).kind and "_5x1" not in member.name
            if self._is_described(member) or is_1x1:
                raise
            self._pass_over(member, error)

    def _pass_over(self, member: Member, error: InputError | None) -> None:
        if member.named and error is not None:
            raise error
        self._passed_over.append((member.name, error))


def _remoteness(refusal: InputError) -> tuple[bool, int]:
    """Rank a refused file by how far it is from a mortality table."""
    return not isinstance(refusal, UnusedTable), -getattr(refusal, "likeness", 0)


def stated(population: Population) -> set[tuple[str, str]]:
    """Return what a population's files turned out to hold, in the terms of `ReadOptions`."""
    kinds = {source.kind for source in population.sources}
    return {
        ("population", population.code),
        *(("sex", sex) for sex in (*population.period, *population.cohort)),
        *(("kind", kind) for kind in kinds),
        *(("kind", kind) for kind in ("deaths", "exposures") if "experience" in kinds),
        *(("basis", basis) for basis in ("period", "cohort") if getattr(population, basis)),
    }


class _Read(Protocol):
    @property
    def accounts(self) -> tuple[Account, ...]: ...
    @property
    def warnings(self) -> tuple[str, ...]: ...


def notes_beyond_warnings(populations: Iterable[_Read]) -> list[str]:
    """Return the notes on harmless sheets and columns, which are not among the warnings."""
    notes: list[str] = []
    for population in populations:
        for account in population.accounts:
            notes += [note for note in account.notes if note not in population.warnings]
    return list(dict.fromkeys(notes))


def check_options_agree(options: ReadOptions, held: Collection[tuple[str, str]]) -> None:
    """Refuse an option that every file overrules, which would otherwise be ignored in silence."""
    for name in ("population", "sex", "kind", "basis"):
        if (given := getattr(options, name)) is not None and (name, given) not in held:
            values = ", ".join(sorted(value for key, value in held if key == name))
            raise InputError(f"--as-{name} {given} contradicts the files, which state {values}")
