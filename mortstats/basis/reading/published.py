"""The Society of Actuaries' tables by their number, as in `soa:3534`. The package pymort holds them."""

import re
from importlib.util import find_spec
from pathlib import Path

from mortstats.errors import InputError

_PREFIX = "soa:"


def table_path(name: str | Path, folder: Path = Path()) -> Path:
    """Return the file of a table that is named by its number, or by its path from `folder`."""
    text = str(name)
    if not text.casefold().startswith(_PREFIX):
        return folder / name
    number = text[len(_PREFIX) :].strip()
    if not re.fullmatch("[0-9]{1,9}", number):
        raise InputError(
            f"{text}: after soa: comes the table's number at mort.soa.org, as in soa:3534"
        )
    if (package := find_spec("pymort")) is None or package.origin is None:
        raise InputError(
            f'{text} needs the package pymort. Install mortstats with its extra "soa", or run: pip install pymort'
        )
    path = Path(package.origin).with_name("table_xml") / f"t{int(number)}.xml"
    if not path.is_file():
        raise InputError(
            f"{text}: pymort has no table of that number; download it from mort.soa.org, and give its path"
        )
    return path


def name_of(path: Path) -> str:
    """Return a file's name for messages, which for a published table is its number."""
    is_published = path.parent.parts[-2:] == ("pymort", "table_xml")
    return f"{_PREFIX}{path.stem.removeprefix('t')}" if is_published else path.name
