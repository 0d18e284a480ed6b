"""The index: every population at a glance, and the country-by-model matrices."""

from typing import Any

from mortstats.files import safe_name
from mortstats.report import charts
from mortstats.report.blocks import Cell, Chart, Column, Grid, Section, cell, section
from mortstats.report.forecasts import ANNUITY_AXIS
from mortstats.report.rows import Tables
from mortstats.report.words import NAMES, SEXES, name, shown

Key = tuple[str, str]
_HEAD = [Column("Population", "population"), Column("Sex", "sex")]


def page_of(code: str) -> str:
    return f"populations/{safe_name(code)}.html"


def keys_of(tables: Tables) -> list[Key]:
    """Each population and sex that was analysed; or, if none of its sexes was, its first."""
    analysed = [(row["population"], row["sex"]) for row in tables("populations")]
    codes = {code for code, _ in analysed}
    others = {
        row["population"]: row["sex"] for row in tables("status") if row["population"] not in codes
    }
    return [*analysed, *others.items()]


def _head(key: Key) -> list[Cell]:
    return [Cell(key[0], link=f"{page_of(key[0])}#{key[1]}"), Cell(key[1])]


def _sources(tables: Tables, *names: str) -> list[str]:
    return [source for each in names if (source := tables.source(each))]


def glance_section(tables: Tables) -> Section:
    columns = [
        *_HEAD,
        Column("Name", "name"),
        Column("Data to", "last_year", "d"),
        Column("Chosen model", "model", "", "blend"),
        Column("Checks", "eligible", "", "checks"),
        Column("Annuity at 65", "value", ".2f"),
        Column("95% interval", "q025", ".2f", "interval"),
        Column("Cohort diffusion", "fits", "", "verdict"),
        Column("Since the last run", "change"),
    ]
    rows = [_glance_row(tables, key) for key in keys_of(tables)]
    sources = _sources(tables, "selection", "prices", "cohort_selection", "status")
    return section(
        "At a glance", Grid("Click a heading to sort", sources, columns, rows, filtered=True)
    )


def _glance_row(tables: Tables, key: Key) -> list[Cell]:
    about = tables("populations", *key).first() or {}
    winner = tables("selection", *key).first(selected=True)
    price = tables("prices", *key).first(model="auto", instrument="annuity_65")
    diffusion = tables("cohort_selection", *key).first(selected=True)
    stopped = [
        row for row in tables("status", *key) if row["outcome"] != "ok" and "/" not in row["step"]
    ]
    checks = cell(winner and winner["eligible"], "passes")
    if failed := [row["step"] for row in stopped if row["outcome"] == "failed"]:
        checks = Cell(f"{failed[0]} failed", tone="bad")
    elif price and price["flag"]:
        checks = Cell("flagged", tone="bad")
    elif stopped and not winner:
        checks = Cell(f"{stopped[0]['step']} skipped")
    fit = Cell("–")
    if diffusion:
        label = name(diffusion["model"]).removeprefix("Cohort ")
        fit = Cell(label, tone="good") if diffusion["fits"] else Cell("none fits", tone="bad")
    return [
        *_head(key), cell(about.get("name")), cell(about.get("last_year"), "d"),
        Cell(name(winner["model"]) + " (pinned)" * winner["pinned"] if winner else "–"), checks,
        cell(price and price["value"], ".2f"),
        Cell(f"{price['q025']:.2f}–{price['q975']:.2f}", price["q025"]) if price else Cell("–"),
        fit, _change(tables, key),
    ]  # fmt: skip


def _change(tables: Tables, key: Key) -> Cell:
    if not tables.source("data_changes"):
        return Cell("first run")
    parts = list(tables("data_changes", *key)["change"])
    verdicts = tables("verdict_changes", *key)
    if len(verdicts):
        parts.append("new model" if verdicts.first(what="chosen model") else "verdicts changed")
    if price := tables("price_changes", *key).first(instrument="annuity_65"):
        parts.append(f"annuity {shown(price['change'], '+.3f')}")
    return Cell("; ".join(parts), link="changes.html") if parts else Cell("no change")


def annuity_section(tables: Tables) -> Section:
    prices, blocks = tables("prices").where(model="auto", instrument="annuity_65"), []
    for sex in dict.fromkeys(prices["sex"]):
        rows = prices.where(sex=sex)
        rows = rows.take((-rows["value"]).argsort())
        traces = [charts.intervals(list(rows["population"]), rows, sex)]
        layout = charts.by_label(len(rows)) | {"showlegend": False}
        caption = (
            f"{SEXES[sex]}, with 95% intervals. Valuation dates may differ: see each population."
        )
        blocks.append(
            Chart(caption, [rows.source], charts.figure(traces, ANNUITY_AXIS, "", **layout))
        )
    return section("The annuity across populations", *blocks)


def matrix_section(tables: Tables) -> Section:
    keys = keys_of(tables)
    blocks: list[Grid] = []
    for dataset in ("long", "short"):
        rows = tables("verdicts").where(dataset=dataset)
        if models := [model for model in NAMES if model in rows["model"]]:
            cells = []
            for key in keys:
                own = {row["model"]: row for row in tables("verdicts", *key).where(dataset=dataset)}
                cells.append(_head(key) + [_verdict(own.get(model)) for model in models])
            heads = [*_HEAD, *(Column(name(model), model, "p", "verdict") for model in models)]
            caption = f"Calibrated p-values on the {dataset} dataset, all years; † passes the paper's rule"
            blocks.append(
                Grid(
                    caption, [rows.source], heads, cells, dataset == "short" and bool(blocks), True
                )
            )
    league = tables("selection")
    if models := [model for model in NAMES if model in league["model"][league["weight"] > 0]]:
        cells = []
        for key in keys:
            own = {row["model"]: row for row in tables("selection", *key) if row["weight"]}
            weights = [
                cell(own[m]["weight"], ".0%")._replace(tone="good" * own[m]["selected"])
                if m in own
                else Cell("")
                for m in models
            ]
            cells.append(_head(key) + weights)
        heads = [*_HEAD, *(Column(name(model), model, ".0%") for model in models)]
        blocks.append(
            Grid(
                "Weights in the blend; the chosen model is ticked",
                [league.source],
                heads,
                cells,
                True,
                True,
            )
        )
    return section("Country by model", *blocks)


def _verdict(row: dict[str, Any] | None) -> Cell:
    if row is None:
        return Cell("not tested")
    text = shown(row["p_calibrated"], "p") + " †" * row["fits_paper_rule"]
    return Cell(text, row["p_calibrated"], "good" if row["fits_calibrated"] else "bad")
