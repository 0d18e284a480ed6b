"""What a table holds, as far as its title and its file name say."""

import re
from dataclasses import dataclass, replace
from pathlib import PurePosixPath
from typing import Any, get_args

from mortstats.data.hmd.countries import NAMES, code_of
from mortstats.data.reading.options import Kind
from mortstats.data.reading.table import Table
from mortstats.data.reading.words import date_readings, parse_sex
from mortstats.data.surface import Sex, TimeBasis
from mortstats.errors import InputError


class UnusedTable(InputError):
    """A sound HMD file of a kind that the models cannot use."""


_SINGLE_YEARS = (
    "Mx_1x1.txt, a life table such as mltper_1x1.txt, or Deaths_1x1.txt with Exposures_1x1.txt"
)
_TITLE_KINDS: dict[Kind, str] = {
    "lifetable": r"life[\s,]+tables?",
    "rates": r"(?:death|mortality)[\s,]+rates",
    "deaths": r"deaths",
    "exposures": r"exposures?(?:[\s,-]+to[\s,-]+risk)?",
}
_TITLE = re.compile(
    r"(?P<name>.*?)[\s,;]*\b(?:"
    + "|".join(f"(?P<{kind}>{words})" for kind, words in _TITLE_KINDS.items())
    + r")[\s,]*(?:\((?P<layout>[^)]*(?:\dx\d|lexis|period|cohort)[^)]*)\)|$)(?P<rest>.*)",
    re.I,
)
_FILE_KINDS: dict[str, Kind] = {"mx": "rates", "deaths": "deaths", "exposures": "exposures"}
_FILE = re.compile(
    r"(?:(?P<prefix>.*)[._ -])?(?:(?P<c>c)?(?P<kind>mx|deaths|exposures)"
    r"|(?P<sex>[fmb])lt(?P<basis>per|coh))(?:_(?P<infix>[A-Z]\w*?))?_(?P<layout>\d+x\d+|lexis)",
    re.I,
)
_LATEST_SHORT_YEAR = 2089
"""No table is older than the 1990s, so a title's two-digit year lies in 1990–2089."""
_OTHER_FILE = re.compile(r"(?:.*\.)?(?:(?P<counts>Population5?)|Births|E0(?:per|coh)\w*)\.txt")


@dataclass(frozen=True)
class Claims:
    """What one witness, a title or a file name, says. None is silence."""

    code: str | None = None
    name: str | None = None
    kind: Kind | None = None
    sex: Sex | None = None
    basis: TimeBasis | None = None
    last_modified: str | None = None
    unread_date: str | None = None


def unused(label: str, what: str) -> UnusedTable:
    return UnusedTable(
        f"{label} holds {what}, but rates by single year of age and time are needed: "
        f"get {_SINGLE_YEARS}"
    )


def _check_layout(label: str, layout: str) -> None:
    if "lexis" in layout.lower():
        raise unused(label, "Lexis triangles")
    if re.search(r"\dx(?!1\b)\d", layout):
        raise unused(label, "grouped years")


def claims_of_path(name: str, *, is_described: bool = False) -> Claims:
    """Read an HMD file name, such as `AUT/STATS/Mx_1x1.txt` or `AUT.mltper_1x1.txt`.

    `code` is set only where the path is beyond doubt; a looser guess goes into `name`. A file that
    `is_described` is never refused for its name.
    """
    try:
        return _claims_of_path(name)
    except UnusedTable:
        if is_described:
            return Claims()
        raise


def _claims_of_path(name: str) -> Claims:
    path = PurePosixPath(name)
    folders = path.parts[:-1]
    if "inputdb" in map(str.lower, folders):
        raise unused(name, "the HMD's raw input data")
    if other := _OTHER_FILE.fullmatch(path.name):
        raise unused(name, "population counts" if other["counts"] else "totals by year")
    code = None
    if len(folders) > 1 and folders[-1].upper() == "STATS" and not folders[-2].endswith(".zip"):
        code = folders[-2].upper() if folders[-2].upper() in NAMES else folders[-2]
    match = _FILE.match(path.name)
    if match is None:
        return Claims(code)
    _check_layout(name, match["layout"])
    prefix = match["prefix"] or match["infix"] or ""
    if re.fullmatch(r"[A-Z][A-Z0-9_]*", prefix) or prefix.upper() in NAMES:
        code = prefix.upper()
    guesses = [known for known in NAMES if re.search(rf"[^A-Za-z]{known}$", prefix)]
    guesses += [folder for folder in folders[-1:] if folder in NAMES]
    cohort = match["c"] or (match["basis"] or "").lower() == "coh"
    if cohort and match["layout"] != "1x1":
        raise unused(name, "cohorts by grouped ages")
    return Claims(
        code,
        guesses[0] if guesses else None,
        _FILE_KINDS[match["kind"].lower()] if match["kind"] else "lifetable",
        parse_sex(match["sex"] or ""),
        "cohort" if cohort else "period",
    )


def claims_of_title(table: Table) -> Claims:
    """Read a title such as `Austria, Life tables (period 1x1), Males  Last modified: 30 Mar 2021`."""
    lines = [line[:500] for line in table.title]
    described = table.description and table.description.kind
    claims = _claims_of_lines(table, lines, is_described=bool(described))
    return replace(claims, kind=described) if described in get_args(Kind) else claims  # type: ignore[arg-type]


def _claims_of_lines(table: Table, lines: list[str], *, is_described: bool) -> Claims:
    for line in lines if not is_described else ():
        if re.search(r"population[\s,]+size", line, re.I):
            raise unused(table.label, "population counts")
    matches = [match for line in lines if (match := _TITLE.fullmatch(line))]
    # Free text such as "Summary of deaths" is no title; "Deaths" alone, as on a sheet, is.
    matches = [match for match in matches if match["layout"] or not match["name"]]
    if not matches and table.sheet and (match := _TITLE.fullmatch(table.sheet)):
        matches = [match] if not match["name"] else []
    dated = [m[1] for line in lines if (m := re.search(r"last[\s,]+modified(.*)", line, re.I))]
    if not matches:
        # A line that is only `Males` heads many published life tables.
        sexes = {parse_sex(line) for line in lines if len(line) > 2} & {"female", "male"}
        return Claims(sex=sexes.pop() if len(sexes) == 1 else None, **_dates(dated))
    title = matches[0]
    layout = title["layout"] or ""
    _check_layout(table.label, layout)
    name = " ".join(title["name"].split()).lstrip("# ") or None
    sex = re.match(r"[\s,]*(females?|males?|total|both)\b", title["rest"], re.I)
    basis: TimeBasis = "cohort" if "cohort" in layout.lower() else "period"
    dates = _dates(dated) if dated else _dates([title["rest"]]) | {"unread_date": None}
    return Claims(
        code_of(name) if name else None,
        name,
        next(kind for kind in _TITLE_KINDS if title[kind]),
        parse_sex(sex[1]) if sex else None,
        basis if layout else None,
        **dates,
    )


def _dates(texts: list[str]) -> dict[str, Any]:
    if not texts:
        return {}
    dates = set(date_readings(texts[0], _LATEST_SHORT_YEAR).values())
    if len(dates) == 1:
        return {"last_modified": dates.pop().isoformat()}
    return {"unread_date": texts[0].strip(" :,")[:40]}


def is_synthetic(name: str | None) -> bool:
    return (name or "").lower().startswith("synthetic")
