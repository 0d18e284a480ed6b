"""The runs that a user has marked to keep. Marks live beside the runs, whose folders never change."""

import json
from pathlib import Path

from mortstats.errors import InputError
from mortstats.files import write_whole

_MARKS = "kept.json"


def read_marks(reports: Path) -> dict[str, str]:
    """Return each marked folder's name, with its note."""
    try:
        marks = json.loads((reports / _MARKS).read_bytes())
    except FileNotFoundError:
        return {}
    except ValueError:
        marks = None
    if not isinstance(marks, dict):
        raise InputError(f"{reports / _MARKS} is damaged; it lists the runs to keep, so mend it")
    return marks


def write_marks(reports: Path, marks: dict[str, str]) -> None:
    write_whole(reports / _MARKS, json.dumps(marks, indent=1, sort_keys=True))
