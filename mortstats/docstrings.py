"""Docstrings that list inherited options too, though each option is described in one place."""

import inspect
import re
from typing import TypeVar

from mortstats.records import Record

Documented = TypeVar("Documented", bound=type[Record])


def section(docstring: str, title: str) -> str:
    """Return the text under a heading of a cleaned docstring; empty if it has no such heading."""
    match = re.search(
        rf"^{title}\n-+\n(.*?)(?=\n\n\w+\n-+\n|\Z)", docstring, re.MULTILINE | re.DOTALL
    )
    return match[1] if match else ""


def entries(docstring: str, title: str) -> dict[str, str]:
    """Return each entry of a section such as Parameters, by the name that it starts with."""
    texts = re.findall(r"^\S.*(?:\n    .*)*", section(docstring, title), re.MULTILINE)
    return {re.split(" : |\n", text)[0].lstrip("*"): text for text in texts}


def inherit_parameters(record: Documented) -> Documented:
    """Add to its Parameters those that its base classes describe."""
    if record.__doc__ is None:
        return record
    text = inspect.cleandoc(record.__doc__)
    described = dict[str, str]()
    for base in record.__mro__[: record.__mro__.index(Record)]:
        for name, entry in entries(inspect.cleandoc(base.__doc__ or ""), "Parameters").items():
            described.setdefault(name, entry)
    heading = "Parameters\n----------\n"
    whole = heading + "\n".join(described.values())
    if own := section(text, "Parameters"):
        record.__doc__ = text.replace(heading + own, whole)
    else:
        place = re.search(r"^\w+\n-+$|\Z", text, re.MULTILINE)
        assert place is not None
        record.__doc__ = f"{text[: place.start()]}{whole}\n\n{text[place.start() :]}"
    return record
