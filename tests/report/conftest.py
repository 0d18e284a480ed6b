import os
import shutil

import pytest
from playwright.sync_api import sync_playwright
from runs import make_workspace, run, write_population
from samples import save

from mortstats_flows.cli.sample_book import sample_book


@pytest.fixture(scope="module")
def browser():
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if path is None:
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("Chromium is not installed")
    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
        "--no-first-run",
    ]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=quiet)


@pytest.fixture(scope="session")
def report(tmp_path_factory):
    """A refreshed run with every kind of page."""
    workspace = make_workspace(tmp_path_factory.mktemp("report"))
    settings = {
        "sexes": ["female", "male"],
        "models": ["lc", "cbd", "cohort_lognormal", "cohort_lognormal_filtered"],
        "year_weights": {2016: 0},
    }
    run(workspace, settings=settings)
    write_population(workspace, "SYN_LC", last_year=2019)
    return run(
        workspace,
        settings=settings,
        portfolio=save(workspace, "b.csv", sample_book(("SYN_LC",), 30)),
    ).run_dir
