"""The report in headless Chromium."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote, urlsplit

import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from runs import make_workspace, run, write_population
from samples import save

from mortstats import read
from mortstats_flows.cli.sample_book import sample_book

pytestmark = pytest.mark.xdist_group("browser")
HOSTILE = ["<script>window.hacked=1</script><img src=x onerror=window.hacked=1>", "../x", "=1+1"]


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


@pytest.fixture(scope="module")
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


@contextmanager
def opened(browser, path, width=1200):
    """Fails on any console error, and on any request that is not for a local file."""
    page, problems = browser.new_page(viewport={"width": width, "height": 800}, offline=True), []
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", problems.append)
    page.on("requestfailed", problems.append)
    page.on(
        "request",
        lambda request: (
            request.url.startswith(("file:", "data:", "blob:")) or problems.append(request.url)
        ),
    )
    page.goto(path.as_uri())
    if path.parent.name != "reports":
        page.wait_for_selector("body[data-ready]")
    yield page
    page.close()
    assert problems == []


def test_every_page_is_whole_on_a_narrow_screen(browser, report):
    counts = {}
    for path in [report.parent / "index.html", *report.rglob("*.html")]:
        with opened(browser, path, 380) as page:
            for link in map(urlsplit, set(page.evaluate("[...document.links].map(a => a.href)"))):
                target = Path(unquote(link.path))
                assert link.scheme == "file" and target.is_file(), link
                assert not link.fragment or f'id="{link.fragment}"' in target.read_text(), link
            drawn = page.evaluate(
                "[...document.querySelectorAll('.chart')].map(c => c.querySelectorAll('.trace path, .hm image').length)"
            )
            assert all(drawn) and page.evaluate("document.documentElement.scrollWidth") <= 380, path
            assert page.evaluate(
                "[...document.querySelectorAll('.chart')].every(c => c.layout.xaxis.title.text)"
            )
            assert "nan" not in page.inner_text("body").lower().split()
            counts[path.stem] = len(drawn)
    assert (counts["SYN_LC"], counts["book"], counts["changes"]) == (24, 2, 0)


READ_TABLES = """[...document.querySelectorAll('table')].map(table => ({
    source: table.dataset.source,
    columns: [...table.tHead.rows[0].cells].map(cell => cell.dataset.column),
    rows: [...table.tBodies[0].rows].map(row => [...row.cells].map(cell => [cell.dataset.value, cell.textContent])),
}))"""


@pytest.mark.parametrize("name", ["populations/SYN_LC.html", "book.html", "changes.html"])
def test_figures_equal_the_tables(browser, report, name):
    with opened(browser, report / name) as page:
        shown = page.evaluate(READ_TABLES)
    checked = 0
    for table in shown:
        stored = pd.read_parquet(report / table["source"])
        for row in table["rows"]:
            figures = {
                column: cell
                for column, cell in zip(table["columns"], row, strict=True)
                if cell[0] is not None
            }
            assert (
                (stored[list(figures)] == [float(value) for value, _ in figures.values()])
                .all(axis=1)
                .any()
            ), row
            for value, text in figures.values():
                if not text.startswith("<"):
                    digits = text.replace("−", "-").replace(",", "").removesuffix("%")
                    mantissa, _, power = digits.partition("e")
                    unit = 10.0 ** (int(power or 0) - len(mantissa.partition(".")[2]))
                    assert float(digits) == pytest.approx(
                        float(value) * 100 ** text.endswith("%"), abs=0.51 * unit
                    )
                    checked += 1
    assert checked > 50


def test_charts_and_the_conclusion_equal_the_tables(browser, report):
    of_men = "population == 'SYN_LC' and sex == 'male'"
    fan, prices = (
        pd.read_parquet(report / "tables" / f"{name}.parquet").query(of_men)
        for name in ("survival_fan", "prices")
    )
    with opened(browser, report / "populations" / "SYN_LC.html") as page:
        chart = page.locator("#male figure", has_text="Survival of the cohort").locator(".chart")
        assert chart.evaluate("chart => chart.data.at(-1).y") == pytest.approx(
            fan["mean"].tolist(), rel=1e-5
        )
        assert page.locator("h2").first.inner_text() == "Conclusion"
        assert f"worth {prices.value.iloc[0]:.2f}" in page.locator(".card").nth(1).inner_text()
        assert not chart.is_visible()
        page.click(".tabs a[href='#male']")
        assert chart.is_visible()
        page.emulate_media(media="print")
        assert page.locator("#female .chart").first.is_visible() and not page.is_visible("nav")
        assert page.pdf().count(b"/Type /Page\n") > 5


def test_the_index_sorts_filters_and_shows_changes(browser, report):
    annuities = pd.read_parquet(report / "tables" / "prices.parquet").query(
        "model == 'auto' and instrument == 'annuity_65'"
    )
    with opened(browser, report / "index.html") as page:
        glance = page.locator("table").first
        for descending in (False, True):
            glance.get_by_role("button", name="Annuity at 65").click()
            expected = [f"{value:.2f}" for value in sorted(annuities.value, reverse=descending)]
            assert glance.locator("td:nth-child(8)").all_inner_texts() == expected
        page.fill("input[type=search]", "syn_lc")
        page.select_option("select", "male")
        (row,) = glance.locator("tbody tr:visible").all_inner_texts()
        assert "Lee–Carter" in row and "new years" in row
        assert page.locator("table").nth(1).locator("tbody tr:visible").count() == 1


def test_users_text_stays_text(browser, tmp_path):
    workspace = make_workspace(tmp_path / "in" / "side", ["SYN_LC"])
    rows = read(workspace / "data_raw")["SYN_LC"]["male"].select((55, 89), (2000, 2017)).to_frame()
    pd.concat([rows.assign(population=name) for name in HOSTILE]).to_csv(
        workspace / "own.csv", index=False
    )
    policies = [f'"{name}","{name}",m,65,annuity,1' for name in [*HOSTILE, "{=1+1}"]]
    book = save(workspace, "b.csv", "\n".join(["id,population,sex,age,product,amount", *policies]))
    folder = run(
        workspace,
        data=[workspace / "own.csv"],
        portfolio=book,
        settings={"excel": True, "models": ["lc"]},
    ).run_dir
    assert len(list(folder.glob("populations/*.html"))) == 3
    assert all(path.is_relative_to(workspace) for path in tmp_path.rglob("*") if path.is_file())
    for path in [
        folder / "index.html",
        folder / "book.html",
        folder / "audit.html",
        *folder.glob("populations/script*"),
    ]:
        with opened(browser, path) as page:
            assert page.evaluate("window.hacked") is None and HOSTILE[0] in page.text_content(
                "main"
            )
    sheets = openpyxl.load_workbook(folder / "tables.xlsx")
    cells = [cell for sheet in sheets for row in sheet.iter_rows() for cell in row]
    assert {"=1+1", "{=1+1}"} < {cell.value for cell in cells} and not any(
        cell.data_type == "f" for cell in cells
    )
    assert [cell.value for cell in sheets["prices"]["E"][1:]] == pytest.approx(
        pd.read_parquet(folder / "tables/prices.parquet").value.tolist()
    )
