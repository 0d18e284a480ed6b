"""Options that several commands share, each declared once."""

import functools
import inspect
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from mortstats.errors import InputError

if TYPE_CHECKING:
    from mortstats.pipeline.request import Request

Data = Annotated[
    list[Path] | None,
    Argument(help="Read these files, folders and zips, in place of the workspace's data_raw."),
]
Json = Annotated[bool, Option("--json", help="Print only JSON on standard output.")]
Seed = Annotated[int | None, Option(help="Seed every simulation with this. The default is 0.")]
Workers = Annotated[int, Option(min=1, max=256, help="Compute on this many processes.")]
WorkspaceDir = Annotated[
    Path, Option(metavar="DIR", help="Keep data_raw, data_clean and reports in this folder.")
]
Secret = Annotated[
    str | None, Option(metavar="BLOCK", help="Take the HMD login from this Prefect secret block.")
]
CurveSheet = Annotated[
    str | None, Option(metavar="NAME", help="Read the curve from this sheet of its workbook.")
]
CurveColumn = Annotated[
    str | None, Option(metavar="NAME", help="Read the curve from this column, such as Euro.")
]
CORES = min(
    len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, 8
)


def names(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",") if name.strip()]


def span(text: str | None, option: str) -> tuple[int, int] | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"\s*(\d+)\s*(?:[-–:]\s*(\d+))?\s*", text)):
        raise InputError(f"{option} {text!r}: write the first and the last, such as 55-89")
    return int(match[1]), int(match[2] or match[1])


def given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _pairs(
    texts: list[str] | None, option: str, form: str, *, last: bool = False
) -> dict[str, str] | None:
    """Split at the first `=`, or at the `last`."""
    pairs: dict[str, str] = {}
    for text in texts or ():
        key, equals, value = text.rpartition("=") if last else text.partition("=")
        if not (equals and key.strip()):
            raise InputError(f"{option} {text!r}: write {form}")
        if pairs.setdefault(key.strip(), value.strip()) != value.strip():
            raise InputError(f"{option} {text!r}: {key} is given twice")
    return pairs or None


@dataclass(frozen=True)
class Place:
    workspace: WorkspaceDir = Path()
    config: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Read the settings from this file, in place of the workspace's mortstats.toml.",
        ),
    ] = None
    populations: Annotated[
        str | None, Option(metavar="AUT,SWE", help="Use only these populations.")
    ] = None

    def request(
        self, data: list[Path] | None = None, *settings: dict[str, Any], **fields: Any
    ) -> "Request":
        from mortstats.pipeline.request import Request

        merged = given(populations=names(self.populations))
        for more in settings:
            merged |= more
        return Request(
            data=[path.absolute() for path in data or ()],
            workspace=self.workspace.absolute(),
            settings=merged,
            **{"config": self.config and self.config.absolute(), **fields},
        )


Reference = Annotated[
    str | None,
    Option(
        metavar="CODE,CODE", help="Estimate the long-run trend from these populations of the data."
    ),
]


@dataclass(frozen=True)
class Scope:
    sexes: Annotated[
        str | None, Option(metavar="female,male,total", help="Use only these sexes.")
    ] = None
    last_year: Annotated[
        int | None, Option(metavar="Y", help="Ignore the data after this year.")
    ] = None

    @property
    def settings(self) -> dict[str, Any]:
        return given(sexes=names(self.sexes), last_year=self.last_year)


@dataclass(frozen=True)
class Study:
    against: Annotated[
        str | None,
        Option(
            metavar="CODE",
            help="Compare a scheme's experience with this country, or with its own `basis`.",
        ),
    ] = None
    weight: Annotated[
        str | None,
        Option(metavar="lives|amounts", help="Measure the experience by lives or by amounts."),
    ] = None
    by: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="Break the experience down by this column. Repeatable."),
    ] = None
    start: Annotated[
        str | None, Option(metavar="DATE", help="Observe the experience from this day.")
    ] = None
    end: Annotated[
        str | None, Option(metavar="DATE", help="Observe the experience up to this day.")
    ] = None

    @property
    def study_settings(self) -> dict[str, Any]:
        chosen = given(
            against=self.against,
            weight=self.weight,
            by=self.by or None,
            start=self.start,
            end=self.end,
        )
        return given(experience=chosen or None)


@dataclass(frozen=True)
class Spelling:
    decimal: Annotated[
        str | None,
        Option(
            metavar="point|comma", help="Say which decimal mark a file uses, if that is in doubt."
        ),
    ] = None
    sheet: Annotated[
        str | None, Option(metavar="NAME", help="Read only this sheet of a workbook.")
    ] = None
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="Read text in this encoding, such as cp1252.")
    ] = None
    ignore_column: Annotated[
        list[str] | None, Option(metavar="NAME", help="Pass over this column. Repeatable.")
    ] = None
    column: Annotated[
        list[str] | None,
        Option(
            metavar="THEIRS=OURS",
            help="Read a file's column under the name that mortstats uses. Repeatable.",
        ),
    ] = None
    fill: Annotated[
        list[str] | None,
        Option(
            metavar="NAME=VALUE", help="Give a value to a column that a file lacks. Repeatable."
        ),
    ] = None
    sex_code: Annotated[
        list[str] | None,
        Option(metavar="1=male", help="Say which sex a code stands for. Repeatable."),
    ] = None
    sum_over: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="Add up the rows that differ only in this column."),
    ] = None

    def read_options(self, *others: str) -> dict[str, Any]:
        """Return the options of reading that were given. `others` are a subclass's fields that are not."""
        fields = {
            name.removeprefix("as_"): value
            for name, value in vars(self).items()
            if name not in (*others, "ignore_column", "column", "fill", "sex_code", "sum_over")
        }
        return given(
            **fields,
            ignore_columns=self.ignore_column or None,
            columns=_pairs(self.column, "--column", "THEIRS=OURS", last=True),
            fill=_pairs(self.fill, "--fill", "NAME=VALUE"),
            sex_codes=_pairs(self.sex_code, "--sex-code", "CODE=SEX"),
            sum_over=self.sum_over or None,
        )


@dataclass(frozen=True)
class Reading(Spelling):
    as_population: Annotated[
        str | None, Option(metavar="CODE", help="Name the population of a file that does not say.")
    ] = None
    as_sex: Annotated[
        str | None, Option(metavar="SEX", help="Name the sex of a file that does not say.")
    ] = None
    as_kind: Annotated[
        str | None,
        Option(
            metavar="lifetable|rates|deaths|exposures",
            help="Name the kind of table in a file that does not say.",
        ),
    ] = None
    as_basis: Annotated[
        str | None,
        Option(
            metavar="period|cohort",
            help="Say whether a file is by calendar year or by year of birth.",
        ),
    ] = None

    def settings(self, *others: str) -> dict[str, Any]:
        return {"read": self.read_options(*others)}


def grouped(command: Callable[..., None]) -> Callable[..., None]:
    """Show typer the fields of each dataclass parameter as options, and pass the dataclass on."""
    declared = inspect.signature(command).parameters
    groups: dict[str, Any] = {
        name: parameter.annotation
        for name, parameter in declared.items()
        if is_dataclass(parameter.annotation)
    }
    fields = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(command)
    def unpacked(**values: Any) -> None:
        built = {
            name: groups[name](**{key: values.pop(key) for key in keys})
            for name, keys in fields.items()
        }
        command(**values, **built)

    flat = [
        parameter
        for name in declared
        for parameter in (fields[name].values() if name in fields else [declared[name]])
    ]
    flat = [parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY) for parameter in flat]
    unpacked.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    unpacked.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return unpacked
