"""The command from an empty workspace: ingest, diagnose, the whole run, refreshes and Prefect."""

from harness import finish, hmd_parser, seconds, show

# isort: split
import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from processes import Usage, measure, release

LAST_RELEASE = "0aeee061b87bdf842f61f01f6d94f2f30dc3336d"


def rewritten(source, target, edit):
    """A copy of a zip of `<CODE>/STATS` folders; `edit(name, content)` yields its members."""
    with (
        zipfile.ZipFile(source) as old,
        zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as new,
    ):
        for name in old.namelist():
            for member in edit(name, old.read(name)):
                new.writestr(*member)
    return target


def ingest(hmd, fresh):
    one = sorted(measure("run", hmd, *fresh(), "--until", "ingest") for _ in range(5))[2]
    show("Ingest, median of five", str(one), "4 s", one.seconds <= 4)
    larger = rewritten(
        hmd,
        fresh()[-1].with_suffix(".zip"),
        lambda name, content: ((f"C{i}{name}", content) for i in range(10)),
    )
    ten = measure("run", larger, *fresh(), "--until", "ingest")
    ratios = ten.seconds / one.seconds, ten.megabytes / one.megabytes
    show(
        f"  ten times the populations ({ten})",
        "{:.1f}x time, {:.1f}x memory".format(*ratios),
        "10x, about flat",
        ratios[0] <= 11 and ratios[1] <= 1.5,
    )


def diagnose(hmd, fresh):
    used = measure("run", hmd, *fresh(), "--until", "diagnose")
    show("Until diagnose", str(used), "20 s, 1 GB", used.seconds <= 20 and used.megabytes < 1024)


def whole(hmd, fresh):
    workspace = fresh()
    source = release(LAST_RELEASE, fresh()[-1])
    # Each goes first once, so that the machine's drift falls on both.
    now = [measure("run", hmd, *workspace, "--workers", 2)]
    before = [measure("run", hmd, *fresh(), "--workers", 2, source=source) for _ in range(2)]
    now.append(measure("run", hmd, *fresh(), "--workers", 2))
    full, old = (Usage(*map(statistics.mean, zip(*runs, strict=True))) for runs in (now, before))
    met = full.seconds <= 60 and full.megabytes <= 1536
    show("Whole run, two workers", str(full), "60 s, 1.5 GB", met)
    speed = old.seconds / full.seconds
    met = speed >= 1.25 and full.megabytes <= old.megabytes
    show(f"  against the last release ({old})", f"{speed:.2f}x", "1.25x", met)
    tenth = measure("run", hmd, *fresh(), "--workers", 2, "--populations", "AUT,JPN,SWE")
    ratios = full.seconds / tenth.seconds, full.megabytes / tenth.megabytes
    show(
        f"  against three populations ({tenth})",
        "{:.1f}x time, {:.1f}x memory".format(*ratios),
        "10x, about flat",
        ratios[0] <= 10 and ratios[1] <= 1.5,
    )
    same = measure("run", hmd, *workspace)
    show("  again, nothing changed", str(same), "3 s", same.seconds <= 3)

    def without_last_year(name, content):
        yield (
            name,
            b"".join(content.splitlines(keepends=True)[:-111])
            if name.startswith("AUT/")
            else content,
        )

    one = measure("run", rewritten(hmd, workspace[-1] / hmd.name, without_last_year), *workspace)
    show("  again, one population changed", str(one), "5 s", one.seconds <= 5)


def cores(hmd, fresh):
    full = measure("run", hmd, *fresh(), "--workers", 2)
    alone = measure("run", hmd, *fresh(), "--workers", 1)
    speed = alone.seconds / full.seconds
    show(f"Two workers against one ({alone})", f"{speed:.2f}x", "1.7x", speed >= 1.7)


def single(hmd, fresh):
    direct = measure("run", hmd, *fresh(), "--populations", "AUT")
    show("One population", str(direct), "4 s", direct.seconds <= 4)
    os.environ["PREFECT_HOME"] = str(fresh()[-1])
    cold, warm = (
        measure("run", hmd, *fresh()[1:], "--populations", "AUT").seconds - direct.seconds
        for _ in range(2)
    )
    show(
        f"  Prefect adds, warm (first ever start: {cold:.0f} s)",
        f"{warm:.1f} s",
        "15 s",
        warm <= 15,
    )
    demo = measure("demo", *fresh()[1:])
    show("The demo, through Prefect, warm", str(demo), "30 s", demo.seconds <= 30)
    for what, arguments, target in (
        ("mortstats --help", ["-m", "mortstats_flows", "--help"], 0.4),
        ("import mortstats", ["-c", "import mortstats"], 1),
    ):
        taken = seconds(
            lambda words=arguments: subprocess.run(
                [sys.executable, *words], capture_output=True, check=True
            )
        )
        show(what, f"{taken:.2f} s", f"{target} s", taken <= target)


if __name__ == "__main__":
    parts = {
        benchmark.__name__: benchmark for benchmark in (ingest, diagnose, single, whole, cores)
    }
    parser = hmd_parser(__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    arguments, numbers = parser.parse_args(), itertools.count()
    for part in arguments.parts:
        with tempfile.TemporaryDirectory() as scratch:
            parts[part](
                arguments.hmd.absolute(),
                lambda scratch=scratch: [
                    "--direct",
                    "--workspace",
                    Path(scratch, str(next(numbers))),
                ],
            )
    finish()
