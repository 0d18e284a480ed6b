"""The report in headless Chromium."""

import re
from pathlib import Path
from urllib.parse import unquote, urlsplit

import openpyxl
import pandas as pd
import pytest
from browsing import opened
from runs import make_workspace, run
from samples import save

from mortstats import read

pytestmark = pytest.mark.xdist_group("browser")
A4_TEXT_WIDTH = 688
HOSTILE = ["<script>window.hacked=1</script><img src=x onerror=window.hacked=1>", "../x", "=1+1"]


@pytest.mark.slow
def test_every_page_is_whole_on_a_narrow_screen(browser, report):
    counts = {}
    for path in [report.parent / "index.html", *report.rglob("*.html")]:
        with opened(browser, path, 380) as page:
            for link in map(urlsplit, set(page.evaluate("[...document.links].map(a => a.href)"))):
                target = Path(unquote(link.path))
                assert link.scheme == "file" and target.is_file(), link
                assert not link.fragment or f'id="{link.fragment}"' in target.read_text(
                    encoding="utf-8"
                ), link
            drawn = page.evaluate(
                "[...document.querySelectorAll('.chart')].map(c => c.querySelectorAll('.trace path, .hm image').length)"
            )
            assert all(drawn) and page.evaluate("document.documentElement.scrollWidth") <= 380, path
            assert page.evaluate(
                "[...document.querySelectorAll('.chart')].every(c => c.layout.xaxis.title.text)"
            )
            assert "nan" not in page.inner_text("body").lower().split()
            counts[path.stem] = len(drawn)
    assert (counts["SYN_LC"], counts["book"], counts["changes"]) == (32, 2, 0) and counts[
        "index"
    ] == 2


READ_TABLES = """[...document.querySelectorAll('table')].map(table => ({
    source: table.dataset.source,
    columns: [...table.tHead.rows[0].cells].map(cell => cell.dataset.column),
    rows: [...table.tBodies[0].rows].map(row => [...row.cells].map(cell => [cell.dataset.value, cell.textContent])),
}))"""


def as_read(text):
    """The number that a reader takes from a cell, and the unit of its last significant digit."""
    digits, word = re.fullmatch(
        r"([-+\d.]+) ?(.*)", text.replace("−", "-").replace(",", "")
    ).groups()
    scale = {"": 1, "%": 0.01, "million": 1e6, "billion": 1e9}[word]
    whole, point, decimals = digits.partition(".")
    zeros = 0 if point or whole == "0" else len(whole) - len(whole.rstrip("0"))
    return float(digits) * scale, 10.0 ** (zeros - len(decimals)) * scale


@pytest.mark.parametrize("name", ["populations/SYN_LC.html", "book.html", "changes.html"])
def test_figures_equal_the_tables(browser, report, name):
    with opened(browser, report / name) as page:
        shown = page.evaluate(READ_TABLES)
    checked = 0
    for table in shown:
        source = pd.read_parquet(report / table["source"])
        if table["rows"][-1][0][1] == "Total":
            *parts, total = table["rows"]
            assert float(total[4][0]) == pytest.approx(sum(float(row[4][0]) for row in parts))
            table["rows"] = parts
        for row in table["rows"]:
            figures = {
                column: cell
                for column, cell in zip(table["columns"], row, strict=True)
                if cell[0] is not None
            }
            assert (
                (source[list(figures)] == [float(value) for value, _ in figures.values()])
                .all(axis=1)
                .any()
            ), row
            for value, text in figures.values():
                if not text.startswith(("<", ">")):
                    figure, unit = as_read(text)
                    assert figure == pytest.approx(float(value), abs=0.51 * unit)
                    checked += 1
    assert checked > 50


def stored(report, name, query):
    return pd.read_parquet(report / "tables" / f"{name}.parquet").query(query)


def traces(page, caption):
    chart = page.locator("figure", has_text=caption).locator(".chart")
    return chart.evaluate("chart => chart.data.map(({name, mode, x, y}) => ({name, mode, x, y}))")


def test_a_country_opens_with_its_price_and_the_forecast_of_both_sexes(browser, report):
    of_men = "population == 'SYN_LC' and sex == 'male'"
    fan, prices, rates, lives = (
        stored(report, name, of_men)
        for name in ("survival_fan", "prices", "death_rates", "lifetimes")
    )
    with opened(browser, report / "populations" / "SYN_LC.html") as page:
        card = page.locator(".card").nth(1).inner_text()
        assert f"{prices.value.iloc[0]:.2f}" in card and f"{lives.q975.item():.1f}" in card
        assert "31 December 2019, on national mortality" in card and "The forecast " in card
        assert page.locator(".card").nth(1).bounding_box()["y"] < 250
        women, men = (line for line in traces(page, "Survival of those aged") if line["name"])
        assert (women["name"], men["name"]) == ("Women", "Men")
        assert men["y"] == pytest.approx(fan["mean"].tolist(), rel=1e-5)
        *_, forecast, observed = traces(page, "Death rates by age")
        assert observed["x"] == list(range(55, 101))
        assert observed["y"] == pytest.approx(list(rates.query("year == 2019").observed), rel=1e-5)
        assert forecast["y"] == pytest.approx(list(rates.query("year == 2049")["mean"]), rel=1e-5)
        evidence = page.locator("#male .chart").first
        assert not evidence.is_visible()
        page.click(".tabs a[href='#male']")
        assert evidence.is_visible()


def test_the_index_opens_with_pictures_and_has_a_row_for_each_country(browser, report):
    annuities = stored(report, "prices", "model == 'auto' and instrument == 'annuity_65'")
    men = annuities.query("sex == 'male'")
    with opened(browser, report / "index.html") as page:
        assert sorted(traces(page, "The annuity at 65")[1]["x"]) == pytest.approx(
            sorted(men.value), rel=1e-5
        )
        headings = page.locator("h2").all_inner_texts()
        assert headings[:3] == ["Needs attention", "Your book", "By country"]
        assert page.locator(".chart").first.bounding_box()["y"] < 300
        table = page.locator("table")
        columns = zip(
            *(row.split("\t") for row in table.locator("tbody tr").all_inner_texts()), strict=True
        )
        assert all(len(set(column)) == len(column) == 2 for column in columns)
        for descending in (False, True):
            table.get_by_role("button", name="Annuity, men").click()
            expected = [
                f"{row.value:.2f} ({row.q025:.2f}–{row.q975:.2f})"
                for row in men.sort_values("value", ascending=not descending).itertuples()
            ]
            assert table.locator("td:nth-child(3)").all_inner_texts() == expected
        page.fill("input[type=search]", "syn_lc")
        (row,) = table.locator("tbody tr:visible").all_inner_texts()
        assert "2019-12-31" in row and "new years" in row


PROSE = """() => {
    document.querySelectorAll('.sources, script, code, .hashes').forEach(part => part.remove());
    return [...document.querySelectorAll('p, li, dd, h1, h2, h3, th, figcaption, summary, td')]
        .map(part => part.textContent);
}"""


@pytest.mark.parametrize(
    "name", ["index", "populations/SYN_LC", "book", "models", "changes", "audit"]
)
def test_prose_has_no_code_names_and_numbers_are_plain(browser, report, name):
    with opened(browser, report / f"{name}.html") as page:
        texts = page.evaluate(PROSE)
    # A cell of one word may be a file, or a model's name in the settings.
    prose = " ".join(text for text in texts if " " in text.strip())
    assert re.findall(r"\b(?:[a-z]+_[a-z]+\w*|lc|cbd|auto|chosen)\b", prose) == []
    # Only a table whose figures must add up gives millions to the unit.
    assert re.findall(r"\de[-+]\d\d", " ".join(texts)) + re.findall(r"\d,\d{3},\d{3}", prose) == []


def test_a_diffusion_has_one_verdict(browser, report):
    verdicts = stored(report, "cohort_selection", "population == 'SYN_LC' and sex == 'male'")
    with opened(browser, report / "populations" / "SYN_LC.html") as page:
        part = page.locator("#male section", has_text="Tests of the cohort diffusions")
        words = part.locator("td").all_text_contents()
    shown = [word for word in words if word in ("passes", "rejected")]
    assert shown == ["passes" if fits else "rejected" for fits in verdicts.fits] and len(shown) == 2


@pytest.mark.slow
def test_printed_pages_show_everything_within_the_margins(browser, report):
    for name in ("index", "populations/SYN_LC", "book", "models", "changes", "audit"):
        with opened(browser, report / f"{name}.html", A4_TEXT_WIDTH) as page:
            page.emulate_media(media="print")
            page.evaluate("dispatchEvent(new Event('beforeprint'))")
            assert page.evaluate("document.documentElement.scrollWidth") <= A4_TEXT_WIDTH, name
            assert not page.is_visible("nav") and not page.locator("table:not(:visible)").count()
            if name.startswith("populations"):
                assert 8 < page.pdf().count(b"/Type /Page\n") < 20


@pytest.mark.slow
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
