"""The manual's examples run, on synthetic data under the names they use, and its lists are whole."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import pytest
from runs import CONFIG

import mortstats as ms
from mortstats.data.hmd.write import write_hmd
from mortstats.models import registry
from mortstats.pipeline.settings import Settings
from mortstats.pipeline.steps.registry import all_tables
from mortstats.pipeline.storage.manifest import list_runs
from mortstats.pricing.instruments.registry import INSTRUMENTS
from mortstats.pricing.measures.frameworks.named import FRAMEWORKS
from mortstats.records import Record
from mortstats_flows.cli import main

ROOT = Path(__file__).parents[1]
PAGES = {path.name: path for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
TUTORIALS = ("first-run.md", "pension-scheme.md", "year-end.md")
BLOCK = re.compile(r'^```(\w+)(?: (title|append)="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def text(page):
    return PAGES[page].read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def download(tmp_path_factory, synthetic):
    folder = tmp_path_factory.mktemp("download")
    for code, truth in {"AUT": "SYN_LC", "SWE": "SYN_CBD"}.items():
        write_hmd(replace(synthetic(truth, first_year=1975), code=code), folder / "tables")
    return shutil.make_archive(folder / "hmd", "zip", folder / "tables")


def run_command(line, monkeypatch):
    """`serve` never returns, so only its options are checked; flow tests cover it and Prefect."""
    program, *words = shlex.split(line, comments=True)
    if Path(program).name != "mortstats":
        return
    runs = dict(zip(("NEW", "OLD"), list_runs(Path("reports")), strict=False))
    words = [runs[word].path.name if word in runs else word for word in words]
    words += {"run": ["--direct", "--workers", "1"], "serve": ["--help"]}.get(words[0], [])
    monkeypatch.setattr(sys, "argv", ["mortstats", *words])
    with pytest.raises(SystemExit) as end:
        main()
    assert end.value.code == 0, line


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(text(page)) and page not in TUTORIALS]
)
def test_examples_run(page, download, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(download, "hmd.zip")
    Path("mortstats.toml").write_text(CONFIG, encoding="utf-8")
    monkeypatch.setattr(registry, "MODELS", list(registry.MODELS))
    blocks, namespace = BLOCK.findall(text(page)), {}
    for _, _, name, content in blocks:
        if name:
            Path(name).write_text(content, encoding="utf-8")
    for language, _, name, content in blocks:
        if language == "python" and not name:
            exec(content, namespace)
        elif not name and language != "bash":
            assert language == "sh"
            for line in content.splitlines():
                run_command(line, monkeypatch)
    for rejected in Path("reports").glob("*/tables/rejected_policies.parquet"):
        assert ms.open_run(rejected.parents[1]).table("rejected_policies").empty


def follow(line, monkeypatch):
    """One line of a tutorial, as a reader's shell would run it. Returns what they see."""
    if line.startswith("cd "):
        monkeypatch.chdir(line.removeprefix("cd "))
        return ""
    if "RUN" in line:
        line = line.replace("RUN", list_runs(Path("reports"))[0].path.name)
    done = subprocess.run(line, shell=True, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return done.stderr + done.stdout


@pytest.mark.slow
@pytest.mark.parametrize(("pages", "outputs"), [(TUTORIALS[:2], 4), (TUTORIALS[2:], 3)])
def test_the_tutorials_show_what_a_reader_will_see(pages, outputs, download, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect"))
    monkeypatch.setenv("PREFECT_API_URL", "")
    shutil.copy(download, "hmd.zip")
    seen, compared = "", 0
    for language, action, name, content in BLOCK.findall("".join(map(text, pages))):
        if name:
            with Path(name).open("a" if action == "append" else "w", encoding="utf-8") as file:
                file.write(content)
        elif language == "sh":
            seen = "".join(follow(line, monkeypatch) for line in content.splitlines())
        elif language == "python":
            exec(content, {})
        elif language == "text":
            assert content in seen
            compared += 1
    assert compared == outputs and ("are identical" in seen or "add up to" in seen)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text(page)):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_page_of_columns_is_that_of_the_vocabulary():
    written = runpy.run_path(ROOT / "docs" / "columns.py")["page"]()
    assert text("columns.md") == written, "run `python docs/columns.py`"


@pytest.mark.slow
def test_the_page_that_repeats_the_paper_is_what_its_script_writes(shared):
    with warnings.catch_warnings(action="ignore", category=ms.MortstatsWarning):
        written = runpy.run_path(ROOT / "docs" / "iwanik.py")["page"](
            shared / "hmd" / "hmd-2024.zip"
        )
    assert text("iwanik.md") == written, "run `python docs/iwanik.py hmd.zip`"


def test_every_table_is_listed_with_its_columns():
    listed = dict(re.findall(r"^\| `(\w+)` \|.*\| (.+) \|$", text("tables.md"), re.MULTILINE))
    assert listed == {name: ", ".join(spec.schema.names[2:]) for name, spec in all_tables().items()}


def test_every_setting_model_and_instrument_is_described():
    settings = []
    for name, field in Settings.model_fields.items():
        nested = isinstance(field.default, Record) and name not in ("read", "rates")
        settings += (
            [f"{name}.{key}" for key in type(field.default).model_fields] if nested else [name]
        )
    wanted = {
        "command-line.md": settings,
        "methods.md": [name for name in ms.MODEL_NAMES if not name.startswith("cohort_")],
        "pricing.md": [*INSTRUMENTS, *FRAMEWORKS],
    }
    for page, names in wanted.items():
        assert [name for name in names if f"`{name}`" not in text(page)] == []
