"""The index: every population at a glance, and the country-by-model matrices."""

from collections.abc import Callable
from typing import Any

from mortstats.files import safe_name
from mortstats.models.registry import league_models
from mortstats.report import charts
from mortstats.report.blocks import Cell, Chart, Column, Grid, Section, cell, section
from mortstats.report.forecasts import ANNUITY_AXIS
from mortstats.report.rows import Tables
from mortstats.report.words import SEXES, name, shown
from mortstats.wording import day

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
    return [source for name in names if (source := tables.source(name))]


def glance_section(tables: Tables) -> Section:
    columns = [
        *_HEAD,
        Column("Name", "name"),
        Column("Data to", "last_year", "d"),
        Column("Chosen model", "model", "", "blend"),
        Column("Checks", "eligible", "", "checks"),
        Column("Valued on", "valuation_date"),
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
        *_head(key),
        cell(about.get("name")),
        cell(about.get("last_year"), "d"),
        Cell(_chosen(winner) if winner else "–"),
        checks,
        cell(price and price["valuation_date"]),
        cell(price and price["value"], ".2f"),
        Cell(f"{price['q025']:.2f}–{price['q975']:.2f}", price["q025"]) if price else Cell("–"),
        fit,
        _change(tables, key),
    ]


def _change(tables: Tables, key: Key) -> Cell:
    if not tables.source("data_changes"):
        return Cell("first run")
    parts = list(tables("data_changes", *key)["change"])
    verdicts = tables("verdict_changes", *key)
    if len(verdicts):
        parts.append("new model" if verdicts.first(what="chosen model") else "new verdicts")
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
        dates = set(rows["valuation_date"])
        when = f"on {day(dates.pop())}" if len(dates) == 1 else "each at the end of its own data"
        caption = f"{SEXES[sex]}, {when}, with 95% intervals."
        blocks.append(
            Chart(caption, [rows.source], charts.figure(traces, ANNUITY_AXIS, "", **layout))
        )
    return section("The annuity across populations", *blocks)


def matrix_section(tables: Tables) -> Section:
    chosen = _matrix(
        tables,
        "cohort_selection",
        "Cohort diffusions: calibrated p-values, with the shock years weighted",
        lambda row: _verdict(row["p_calibrated"], row["fits"]),
    )
    datasets = [
        _matrix(
            tables,
            "verdicts",
            f"The {dataset} dataset over all years, as in the paper; † passes the paper's rule",
            lambda row: _verdict(
                row["p_calibrated"], row["fits_calibrated"], " †" if row["fits_paper_rule"] else ""
            ),
            folded=chosen is not None,
            dataset=dataset,
        )
        for dataset in ("long", "short")
    ]
    weights = _matrix(
        tables,
        "selection",
        "Weights in the forecast; the heaviest model is ticked",
        lambda row: (
            cell(row["weight"], ".0%")._replace(tone="good" if row["selected"] else "")
            if row["weight"]
            else Cell("")
        ),
        folded=True,
    )
    return section("Country by model", chosen, *datasets, weights)


def _matrix(
    tables: Tables,
    table: str,
    caption: str,
    entry: Callable[[dict[str, Any]], Cell],
    *,
    folded: bool = False,
    **equal: str,
) -> Grid | None:
    by_group = {
        key: {row["model"]: row for row in tables(table, *key).where(population=key[0], **equal)}
        for key in keys_of(tables)
    }
    present = {model for rows in by_group.values() for model in rows}
    if not (models := [model for model in league_models() if model in present]):
        return None
    cells = [
        _head(key) + [entry(rows[m]) if m in rows else Cell("skipped") for m in models]
        for key, rows in by_group.items()
    ]
    heads = [*_HEAD, *(Column(name(model), model, "p") for model in models)]
    return Grid(caption, [tables(table).source], heads, cells, folded, filtered=True)


def _chosen(winner: dict[str, Any]) -> str:
    return f"{name(winner['model'])} (pinned)" if winner["pinned"] else name(winner["model"])


def _verdict(p: float, passes: bool, mark: str = "") -> Cell:
    return Cell(shown(p, "p") + mark, p, "good" if passes else "bad")
