"""The command that says what a file was understood to be."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .options import CurveColumn, CurveSheet, Json, Place, Reading, given, grouped

_DESCRIPTIONS_SHOWN = 12
_KINDS = {
    "mortality": "mortality tables",
    "book": "a book of policies",
    "experience": "a scheme's experience",
    "basis": "a table or scale for a basis",
    "curve": "a zero curve",
}


@grouped
def inspect(
    *,
    file: Annotated[Path, Argument(help="Mortality data, a basis, a curve, a book or experience.")],
    place: Place,
    reading: Reading,
    date_order: Annotated[
        str | None,
        Option(
            metavar="dmy|mdy",
            help="Say whether dates start with the day or the month, if that is in doubt.",
        ),
    ] = None,
    curve_sheet: CurveSheet = None,
    curve_column: CurveColumn = None,
    as_json: Json = False,
) -> None:
    """Say how a file is understood. It prints its ranges, any doubts, first rows and description."""
    from mortstats.findings import plain_records
    from mortstats.pipeline.intake.inspection import inspect_file

    from .terminal import print_json

    options = {"read": reading.read_options() | given(date_order=date_order)}
    settings = place.request(None, options).resolve()
    curve = given(sheet=curve_sheet, column=curve_column)
    seen = inspect_file(file, settings, curve)
    description = "\n\n".join(one.toml() for one in seen.descriptions)
    if as_json:
        rows = plain_records(seen.first_rows)
        print_json(
            {
                "kind": seen.kind,
                "ranges": seen.ranges,
                "doubts": seen.doubts,
                "first_rows": rows,
                "understood": seen.understood,
                "description": description,
            }
        )
        return
    print(
        f"{file.name} was read as {_KINDS[seen.kind]}.", *seen.understood, *seen.ranges, sep="\n  "
    )
    print("\nNotes and doubts:", *(seen.doubts or ["none"]), sep="\n  ")
    print(f"\nFirst rows:\n{seen.first_rows.dropna(axis=1, how='all').to_string(index=False)}")
    if 0 < len(seen.descriptions) <= _DESCRIPTIONS_SHOWN:
        print(
            f"\nThis description gives the same reading. To change it, edit a copy in the settings:\n\n{description}"
        )
    elif description:
        print(f"\n--json gives the {len(seen.descriptions)} descriptions of these tables.")
