"""Writing the pages of a run, and the list of runs."""

import importlib.util
import shutil
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import jinja2

from mortstats.report import endowments, evidence, experience, forecasts, overview
from mortstats.report.blocks import GROUP, Grid, Section, Text, grid, section
from mortstats.report.book import book_sections, book_summary, book_title, note_lines
from mortstats.report.conclusions import conclusion
from mortstats.report.rows import Rows, Tables
from mortstats.report.words import SEXES


@dataclass(frozen=True)
class Presentation:
    """What the pages say beyond the tables. `rates` is the discount curve in words.

    `captions` names the tables that have no section of their own, and are shown as they are.
    `page_body` takes a population and a call that builds its page, and may have one from before.
    """

    rates: str
    setting_changes: list[str]
    captions: dict[str, str]
    page_body: Callable[[str, Callable[[], str]], str]


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mortstats.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def render_run(folder: Path, manifest: dict[str, Any], presentation: Presentation) -> None:
    """From the tables already in `folder`."""
    tables, rates = Tables(folder), presentation.rates
    _copy_assets(folder / "assets")
    menu = {"index.html": "Overview"}
    menu |= {"book.html": "Book"} if tables.source("book_totals") else {}
    menu |= {"changes.html": "Changes"} if tables.source("data_changes") else {}
    menu |= {"audit.html": "Audit", "terms.html": "Terms"}

    def write(
        path: str,
        title: str,
        sections: Iterable[Section] = (),
        template: str = "page.html",
        **more: Any,
    ) -> None:
        page = (
            _templates()
            .get_template(template)
            .render(
                title=title,
                root="../" * path.count("/"),
                menu=menu,
                here=path,
                run=manifest,
                sections=[shown for shown in sections if shown.blocks],
                **more,
            )
        )
        (folder / path).parent.mkdir(exist_ok=True)
        (folder / path).write_bytes(page.encode())

    alerts = [Text(f"Alert: {alert['message']}.", "bad") for alert in manifest["alerts"]]
    if manifest["failed"]:
        alerts.append(Text(f"These populations failed: {', '.join(manifest['failed'])}.", "bad"))
    alerts += [Text(f"{code}: {warning}.", "bad") for code, warning in _warnings(tables)]
    top = section("", *book_summary(tables), *alerts, *note_lines(manifest["notes"]))
    parts = (overview.glance_section, overview.matrix_section, overview.annuity_section)
    write(
        "index.html",
        "Mortality models and prices",
        [top, *(part(tables) for part in parts)],
        "index.html",
        rates=rates,
    )
    for code in manifest["sources"]:
        body = presentation.page_body(code, partial(_population, tables, code, presentation))
        write(overview.page_of(code), _population_title(tables, code), body=body)
    if "book.html" in menu:
        write("book.html", book_title(tables), book_sections(tables, manifest["notes"]))
    if "changes.html" in menu:
        write(
            "changes.html",
            f"Changes since run {manifest['previous_run']}",
            _changes(tables, presentation.setting_changes),
        )
    stored = sorted(path.relative_to(folder).as_posix() for path in folder.glob("tables/*"))
    write(
        "audit.html",
        "Audit",
        template="audit.html",
        grids=_audit_grids(tables),
        rates=rates,
        stored=stored,
    )
    write("terms.html", "Terms", template="terms.html")


def render_run_list(runs: list[dict[str, Any]]) -> str:
    return _templates().get_template("runs.html").render(runs=runs)


def _copy_assets(target: Path) -> None:
    shutil.copytree(Path(__file__).with_name("static"), target, copy_function=shutil.copyfile)
    # Found without importing plotly, of which only this script is used.
    plotly = importlib.util.find_spec("plotly")
    assert plotly is not None and plotly.origin is not None
    shutil.copyfile(
        Path(plotly.origin).with_name("package_data") / "plotly.min.js", target / "plotly.min.js"
    )


def _warnings(tables: Tables) -> list[tuple[str, str]]:
    return list(
        dict.fromkeys((row["population"], row["warning"]) for row in tables("data_warnings"))
    )


def _population_title(tables: Tables, code: str) -> str:
    about = tables("populations").first(population=code)
    return code if about is None or about["name"] == code else f"{about['name']} ({code})"


def _population(tables: Tables, code: str, presentation: Presentation) -> str:
    """The body of its page, which says nothing of the run."""
    panels, conclusions = {}, {}
    for sex in dict.fromkeys(tables("status").where(population=code)["sex"]):
        conclusions[sex] = conclusion(tables, code, sex)
        sections = [
            evidence.data_section(tables, code, sex),
            evidence.residual_section(tables, code, sex),
            evidence.verdict_section(tables, code, sex),
            evidence.correlation_section(tables, code, sex),
            forecasts.league_section(tables, code, sex),
            experience.experience_section(tables, code, sex),
            forecasts.forecast_section(tables, code, sex),
            forecasts.price_section(tables, presentation.rates, code, sex),
            endowments.endowment_section(tables, code, sex),
            *(
                _as_it_is(caption, tables(name, code, sex))
                for name, caption in presentation.captions.items()
            ),
        ]
        if tables("populations", code, sex).first():
            panels[sex] = [part for part in sections if part.blocks]
    template = _templates().get_template("population.html")
    return template.render(
        root="../",
        conclusions=conclusions,
        warnings=[warning for population, warning in _warnings(tables) if population == code],
        panels=panels,
        sexes=SEXES,
    )


def _as_it_is(caption: str, rows: Rows) -> Section:
    columns = [
        (name.replace("_", " ").capitalize(), name, "figure" if values.dtype.kind == "f" else "")
        for name, values in rows.columns.items()
        if name not in ("population", "sex")
    ]
    return section(caption, grid("", rows, columns))


def _changes(tables: Tables, setting_changes: list[str]) -> list[Section]:
    data = [
        *GROUP,
        ("Change", "change"),
        ("Years added", "years_added"),
        ("Years removed", "years_removed"),
        ("Cells revised", "cells_revised", ",d"),
        ("Largest revision, ages 55–89", "largest_revision", "+.1%"),
    ]
    moves = {
        "Change": "change",
        "Revisions": "revisions",
        "New years": "new_years",
        "Model or settings": "model_or_settings",
    }
    prices = [
        *GROUP,
        ("Contract", "instrument", "name"),
        ("Before", "old", "figure"),
        ("After", "new", "figure"),
        *((label, key, "+.4f", "movement") for label, key in moves.items()),
        ("Why not split", "reason"),
    ]
    verdicts = [*GROUP, ("What", "what"), ("Before", "old", "name"), ("After", "new", "name")]
    none = Text("No change.")
    return [
        section("Data", grid("Years and revisions", tables("data_changes"), data) or none),
        section("Settings and versions", *([Text(line) for line in setting_changes] or [none])),
        section(
            "Prices",
            grid("Each movement of a blend's price, by cause", tables("price_changes"), prices)
            or none,
        ),
        section(
            "Verdicts and models",
            grid("Those that differ", tables("verdict_changes"), verdicts) or none,
        ),
    ]


def _audit_grids(tables: Tables) -> dict[str, Grid | None]:
    status, sources = tables("status"), tables("sources")
    first = {(row["population"], row["file"]): i for i, row in reversed(list(enumerate(sources)))}
    chosen = [*GROUP, ("Model", "model", "name"), ("Reason", "reason")]
    files = [GROUP[0], ("File", "file"), ("Last modified", "last_modified"), ("SHA-256", "sha256")]
    return {
        "sources": grid(
            "Every table that was read", sources.take(sorted(first.values())), files, folded=True
        ),
        "skips": grid(
            "Every skip and failure",
            status.take(status["reason"] != ""),
            [*GROUP, ("Step", "step"), ("Outcome", "outcome"), ("Reason", "reason")],
            folded=True,
        ),
        "choices": grid(
            "The model chosen for each population",
            tables("selection").where(selected=True),
            chosen,
            folded=True,
        ),
        "diffusions": grid(
            "The cohort diffusion chosen",
            tables("cohort_selection").where(selected=True),
            chosen,
            folded=True,
        ),
    }
