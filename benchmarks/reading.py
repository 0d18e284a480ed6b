"""Ingest and a book of a million members, against the release before every cell was accounted for."""

from harness import finish, hmd_parser, show

# isort: split
import statistics
import tempfile
from pathlib import Path

from book import SETTINGS, write_members
from processes import measure, release

BASELINE = "0aeee061b87bdf842f61f01f6d94f2f30dc3336d"
NOISE = 1.05
"""Two runs of the same code differ by up to this much."""


def compare(what, arguments, baseline, pairs):
    """Run the two in turn, each going first as often, so that the machine's drift falls on both."""
    seconds = {None: [], baseline: []}
    for pair in range(pairs):
        for source in (None, baseline) if pair % 2 else (baseline, None):
            with tempfile.TemporaryDirectory() as workspace:
                used = measure(*arguments, "--workspace", workspace, source=source)
            seconds[source].append(used.seconds)
    now, before = (statistics.median(times) for times in seconds.values())
    ratio = statistics.median(new / old for new, old in zip(*seconds.values(), strict=True))
    show(
        f"{what} ({now:.1f} s against {before:.1f} s)", f"{ratio:.2f}x", "no slower", ratio <= NOISE
    )


if __name__ == "__main__":
    hmd = hmd_parser(__doc__).parse_args().hmd.absolute()
    with tempfile.TemporaryDirectory() as scratch:
        old = release(BASELINE, Path(scratch, "baseline"))
        members, settings = Path(scratch, "members.csv"), Path(scratch, "settings.toml")
        write_members(members, 1_000_000)
        settings.write_text(SETTINGS)
        compare("Ingest", ["run", hmd, "--direct", "--until", "ingest"], old, pairs=6)
        book = ["run", hmd, "--direct", "--populations", "GBRTENW", "--config", settings]
        compare("A million members", [*book, "--portfolio", members], old, pairs=4)
    finish()
