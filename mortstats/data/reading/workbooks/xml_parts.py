"""Streaming the XML parts of a zipped workbook."""

import zipfile
from collections.abc import Callable
from xml.parsers import expat

Attributes = dict[str, str]


def local_name(name: str) -> str:
    """Return a name without its namespace prefix, which writers choose freely."""
    return name.rpartition(":")[2]


def scan(
    archive: zipfile.ZipFile,
    part: str,
    start: Callable[[str, Attributes], None],
    end: Callable[[str], None] | None = None,
    text: Callable[[str], None] | None = None,
) -> None:
    """Call the handlers on each element. Raises `ValueError` if the part is not sound XML."""

    def refuse_declaration(*_: object) -> None:
        raise ValueError(f"{part} declares a document type, which no spreadsheet writes")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse_declaration
    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = text
    try:
        with archive.open(part) as handle:
            parser.ParseFile(handle)
    except (expat.ExpatError, LookupError) as error:
        raise ValueError(f"{part}: {error}") from None


def elements(archive: zipfile.ZipFile, part: str) -> list[tuple[str, Attributes]]:
    """Return every element of a small part, in order, under local names."""
    listed: list[tuple[str, Attributes]] = []

    def add(name: str, attributes: Attributes) -> None:
        listed.append((local_name(name), {local_name(k): v for k, v in attributes.items()}))

    scan(archive, part, add)
    return listed
