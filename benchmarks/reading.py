"""Ingest and a book of a million members, against the release before every cell was accounted for."""

from harness import finish, hmd_parser, show

# isort: split
import tempfile
from pathlib import Path

from book import SETTINGS, write_members
from processes import in_turn, release

BASELINE = "0aeee061b87bdf842f61f01f6d94f2f30dc3336d"
NOISE = 1.05
"""Two runs of the same code differ by up to this much."""


def compare(what, arguments, baseline, pairs):
    with tempfile.TemporaryDirectory() as scratch:
        ratio, times = in_turn(arguments, baseline, pairs, Path(scratch))
    show(f"{what} ({times})", f"{ratio:.2f}x", "no slower", ratio <= NOISE)


if __name__ == "__main__":
    hmd = hmd_parser(__doc__).parse_args().hmd.absolute()
    with tempfile.TemporaryDirectory() as scratch:
        old = release(BASELINE, Path(scratch, "baseline"))
        members, settings = Path(scratch, "members.csv"), Path(scratch, "settings.toml")
        write_members(members, 1_000_000)
        settings.write_text(SETTINGS, encoding="utf-8")
        compare("Ingest", ["run", hmd, "--direct", "--until", "ingest"], old, pairs=6)
        book = ["run", hmd, "--direct", "--populations", "GBRTENW", "--config", settings]
        compare("A million members", [*book, "--portfolio", members], old, pairs=4)
    finish()
