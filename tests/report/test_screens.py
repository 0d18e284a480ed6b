"""The report on a phone with touch, and on a desktop."""

import csv
import json
import shlex
import shutil
import sys

import pandas as pd
import pytest
from browsing import opened
from runs import make_workspace, run
from samples import save

from mortstats.report.attention import needs_attention
from mortstats.report.countries import countries
from mortstats.report.pages import Presentation, render_run
from mortstats.report.rows import Tables
from mortstats_flows.cli import main

pytestmark = pytest.mark.xdist_group("browser")
COUNTRY = "populations/SYN_LC.html"
SCREENS = {"phone": (390, True), "desktop": (1280, False)}


@pytest.fixture(params=SCREENS)
def visit(request, browser, report):
    return lambda name: opened(browser, report / name, *SCREENS[request.param])


def swipe(page, x, y, distance):
    touches = page.context.new_cdp_session(page)
    steps = [("touchStart", 0), *(("touchMove", part / 10) for part in range(1, 11))]
    for kind, share in steps:
        point = {"x": x, "y": y - share * distance}
        touches.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [point]})
    touches.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})


def test_a_swipe_on_a_chart_scrolls_the_page(browser, report):
    with opened(browser, report / "index.html", *SCREENS["phone"]) as page:
        chart = page.locator(".chart").first
        ranges = "chart => [chart.layout.xaxis.range, chart.layout.yaxis.range]"
        before = chart.evaluate(ranges)
        box = chart.locator(".nsewdrag").bounding_box()
        swipe(page, box["x"] + box["width"] / 2, box["y"] + box["height"] - 5, 200)
        page.wait_for_function("scrollY > 100")
        assert chart.evaluate(ranges) == before


CUT_TITLES = """[...document.querySelectorAll('.chart')].flatMap(chart => {
    const frame = chart.getBoundingClientRect();
    return [...chart.querySelectorAll('.xtitle, .ytitle')].filter(title => {
        const box = title.getBoundingClientRect();
        return box.left < frame.left - 1 || box.right > frame.right + 1
            || box.top < frame.top - 1 || box.bottom > frame.bottom + 1;
    }).map(title => title.textContent);
})"""


def test_a_countrys_charts_have_whole_titles_hovers_and_legends(visit):
    with visit(COUNTRY) as page:
        assert page.evaluate(CUT_TITLES) == []
        hovers = "[...document.querySelectorAll('.chart')].flatMap(c => c.data.map(t => t.hovertemplate))"
        assert all(": %{" in template for template in page.evaluate(hovers))
        chart = page.locator("figure", has_text="Death rates over time").locator(".chart")
        drawn = chart.locator(".scatterlayer .trace").count()
        chart.locator(".legendtoggle").first.click()
        page.wait_for_function(
            "([chart, count]) => chart.querySelectorAll('.scatterlayer .trace').length === count",
            arg=[chart.element_handle(), drawn // 2],
        )
        shown = "chart => chart.data.filter(t => t.visible !== 'legendonly').map(t => t.meta)"
        assert all(name.startswith("Men") for name in chart.evaluate(shown))


def test_the_overviews_hover_has_the_interval_and_the_page_leads_to_the_runs(visit, report):
    prices = pd.read_parquet(report / "tables" / "prices.parquet")
    with visit("index.html") as page:
        assert page.evaluate(CUT_TITLES) == []
        chart = page.locator(".chart").first
        chart.evaluate("chart => Plotly.Fx.hover(chart, [{curveNumber: 0, pointNumber: 0}])")
        hover = chart.locator(".hovertext").text_content()
        women = prices.query("model == 'auto' and instrument == 'annuity_65' and sex == 'female'")
        assert "women" in hover
        assert any(f"95% interval: {low:.4g} to" in hover for low in women["q025"])
        page.click("nav >> text=All runs")
        assert page.locator("h1").inner_text() == "Runs"


def test_a_wide_table_keeps_its_row_names_and_headings(browser, report):
    with opened(browser, report / "book.html", *SCREENS["phone"]) as page:
        page.click("summary:has-text('Priced policies')")
        frame = page.locator("details[open] .scroll")
        frame.evaluate("frame => frame.scrollTo(9999, 9999)")
        assert frame.evaluate("frame => Math.min(frame.scrollLeft, frame.scrollTop)") > 50
        box = frame.bounding_box()
        name = frame.locator("tbody tr:last-child td").first.bounding_box()
        heading = frame.locator("th").last.bounding_box()
        assert (name["x"], heading["y"]) == pytest.approx((box["x"], box["y"]), abs=2)


def test_the_filter_goes_by_words_says_what_it_hides_and_survives_back(visit):
    with visit("models.html") as page:
        section = page.locator("section:has(.filter)").last
        rows = section.locator("table.filtered tbody tr:visible")
        every = rows.count()
        for text, share in (("Men", 2), ("syn_lc men ", 4), ("Men Synthetic", 2)):
            section.locator("input").fill(text)
            assert rows.count() == every / share
            assert not any("Women" in row for row in rows.all_inner_texts())
        weights = page.locator("section:has(.filter)").first
        weights.locator("input").fill("SYN_LC Men")
        assert weights.locator("tbody tr:visible").count() == 1
        section.locator("input").fill("Atlantis")
        assert "shows none of" in section.locator(".filter-status").inner_text()
        section.locator("input").fill("SYN_LC")
        link = rows.locator("a").last
        link.scroll_into_view_if_needed()
        place = page.evaluate("scrollY")
        link.click()
        page.wait_for_url("**/SYN_LC.html*")
        page.go_back()
        page.wait_for_selector("body[data-ready]")
        assert section.locator("input").input_value() == "SYN_LC" and rows.count() == every / 2
        assert page.evaluate("scrollY") == pytest.approx(place, abs=5)
        page.emulate_media(media="print")
        assert section.locator(".filter-status").is_visible()


def test_focus_is_never_under_the_tabs_and_the_terms_can_be_tapped(visit):
    with visit(COUNTRY) as page:
        for term in page.locator("#female .term:visible").all()[:8]:
            box = term.bounding_box()
            assert min(box["width"], box["height"]) >= 24
        link = page.locator("#female .sources a:visible").nth(6)
        link.evaluate("link => scrollBy(0, link.getBoundingClientRect().top - 10)")
        link.focus()
        tabs = page.locator(".tabs").bounding_box()
        assert link.bounding_box()["y"] >= tabs["y"] + tabs["height"]


def test_each_test_has_a_result_an_entry_and_its_rule(visit):
    with visit(COUNTRY) as page:
        tests = page.locator("#female section", has_text="Tests of the forecast")
        assert "although one test rejects it" in tests.inner_text()
        assert tests.locator("td.good, td.bad").count() == 7
        assert "which joins both datasets" in page.inner_text("#female")
        tests.locator("a.more").click()
        entries = page.locator("dt").all_inner_texts()
        for test in ("Shapiro–Wilk", "Box–Ljung", "turning-point", "portmanteau"):
            assert f"Test: {test}" in entries


def test_splits_have_totals_and_counts_are_said_once(visit):
    with visit("book.html") as page:
        by_product = page.locator(".grid", has_text="By product")
        assert by_product.locator("tbody tr").last.inner_text().startswith("Total")
        assert "shown (" not in page.inner_text("main")


def test_the_audits_command_runs_as_printed(browser, report, monkeypatch):
    with opened(browser, report / "audit.html") as page:
        command = page.locator(".lead code").last.inner_text()
        links = page.evaluate("[...document.querySelectorAll('a[download]')].map(a => a.href)")
    stored = {path.stem for path in report.glob("tables/*")}
    assert stored <= {link.rpartition("/")[2].removesuffix(".csv") for link in links}
    monkeypatch.chdir(report.parents[1])
    monkeypatch.setattr(sys, "argv", [*shlex.split(command), "--workers", "1"])
    with pytest.raises(SystemExit) as end:
        main()
    assert end.value.code == 0


def test_a_csv_has_the_tables_figures_and_keeps_text_as_text(tmp_path):
    ids = ["=1+1", "-2", "@x", 'Zoë, "Z"']
    rows = pd.DataFrame({"id": ids, "population": "SYN_LC", "sex": "M", "age": 70, "pension pa": 1})
    workspace = make_workspace(tmp_path, ["SYN_LC"])
    book = save(workspace, "b.csv", rows.to_csv(index=False))
    folder = run(workspace, portfolio=book, settings={"models": ["lc"]}).run_dir
    with (folder / "csv" / "policy_values.csv").open(encoding="utf-8-sig", newline="") as file:
        written = list(csv.DictReader(file))
    assert [row["policy_id"] for row in written] == ["'=1+1", "'-2", "'@x", 'Zoë, "Z"']
    stored = pd.read_parquet(folder / "tables" / "policy_values.parquet")
    assert [float(row["best_estimate"]) for row in written] == stored["best_estimate"].tolist()


def test_an_unsound_forecast_and_old_data_need_attention(report, tmp_path):

    folder = shutil.copytree(report, tmp_path / "run", ignore=shutil.ignore_patterns("assets"))
    selection = pd.read_parquet(folder / "tables" / "selection.parquet")
    selection.assign(eligible=False).to_parquet(folder / "tables" / "selection.parquet")
    manifest = json.loads((folder / "manifest.json").read_bytes())
    manifest["alerts"] = [
        {"kind": "stale-data", "populations": ["SYN_LC"], "message": "Old for SYN_LC (2019)"}
    ]
    tables = Tables(folder)
    points = [line.text for line in needs_attention(tables, countries(tables), manifest)]
    assert any("fails a check of soundness" in point for point in points)
    assert points[-1] == "Alert: Old for Synthetic Lee-Carter (2019)."
    render_run(folder, manifest, Presentation("", [], {}))
    assert "rest on old figures" in (folder / COUNTRY).read_text(encoding="utf-8")
