"""Writing the pages of a run, and the list of runs."""

import importlib.util
import shutil
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from mortstats.report import (
    endowments,
    evidence,
    experience,
    forecasts,
    overview,
    pictures,
    validation,
    weekly,
)
from mortstats.report.attention import needs_attention
from mortstats.report.audit import audit_grids
from mortstats.report.blocks import Section, grid, section
from mortstats.report.book import book_sections, book_summary, book_title, note_lines
from mortstats.report.changes import change_sections
from mortstats.report.conclusions import card
from mortstats.report.countries import Country, countries
from mortstats.report.csv_files import csv_name
from mortstats.report.matrices import model_sections
from mortstats.report.reading import accounts_in, reading_section
from mortstats.report.rows import Rows, Tables
from mortstats.report.words import SEXES, name
from mortstats.wording import day

_OWN_TEMPLATES = ("index.html", "audit.html", "terms.html")


@dataclass(frozen=True)
class Presentation:
    """What the pages say beyond the tables. `rates` is the discount curve in words.

    `captions` names the tables that have no section of their own, and are shown as they are.
    """

    rates: str
    setting_changes: list[str]
    captions: dict[str, str]


@cache
def _templates() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mortstats.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"day": day, "name": name, "csv_name": csv_name}
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment


def render_run(folder: Path, manifest: dict[str, Any], presentation: Presentation) -> None:
    """Write a run's pages, from the tables already in `folder`."""
    tables = Tables(folder)
    _copy_assets(folder / "assets")
    listed = countries(tables)
    models = model_sections(tables, listed)
    pages = {
        "index.html": ("Overview", True),
        "book.html": ("Book", tables.source("book_totals")),
        "models.html": ("Models", any(part.blocks for part in models)),
        "changes.html": ("Changes", tables.source("data_changes")),
        "audit.html": ("Audit", True),
        "terms.html": ("Terms", True),
    }
    menu = {path: label for path, (label, is_present) in pages.items() if is_present}

    def write(path: str, title: str, sections: Iterable[Section] = (), **more: Any) -> None:
        template = _templates().get_template(path if path in _OWN_TEMPLATES else "page.html")
        page = template.render(
            title=title,
            root="../" * path.count("/"),
            menu=menu,
            here=path,
            run=manifest,
            rates=presentation.rates,
            sections=[shown for shown in sections if shown.blocks],
            **more,
        )
        (folder / path).parent.mkdir(exist_ok=True)
        (folder / path).write_bytes(page.encode())

    index, points = _index_sections(tables, listed, manifest)
    write("index.html", "Mortality forecasts and prices", index, points=points)
    for country in listed:
        write(
            country.page, country.title, body=_population(tables, country, presentation, manifest)
        )
    if "models.html" in menu:
        write("models.html", "Country by model", models)
    if "book.html" in menu:
        write("book.html", book_title(tables), book_sections(tables, manifest))
    if "changes.html" in menu:
        changes = change_sections(tables, presentation.setting_changes)
        write("changes.html", f"Changes since run {manifest['previous_run']}", changes)
    stored, failures = (
        sorted(path.relative_to(folder).as_posix() for path in folder.glob(f"{part}/*"))
        for part in ("tables", "failures")
    )
    grids = audit_grids(tables, accounts_in(manifest))
    write("audit.html", "Audit", grids=grids, stored=stored, failures=failures)
    write("terms.html", "Terms")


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


def _index_sections(
    tables: Tables, listed: list[Country], manifest: dict[str, Any]
) -> tuple[list[Section], int]:
    """Return the sections of the index, and how many points need attention."""
    accounts = accounts_in(manifest)
    book = book_summary(tables, accounts)
    notes = note_lines(manifest["notes"])
    attention = needs_attention(tables, listed, manifest)
    attention += [replace(line, link="book.html") for line in book if line.tone]
    attention += [line for line in notes if line.tone]
    sections = [
        overview.picture_section(tables, listed),
        section("Needs attention", *attention),
        section("Your book", *(line for line in book if not line.tone)),
        overview.country_section(tables, listed) if listed else section(""),
        reading_section(accounts),
        section("Notes", *(line for line in notes if not line.tone)),
    ]
    return sections, len(attention)


def _population(
    tables: Tables, country: Country, presentation: Presentation, manifest: dict[str, Any]
) -> str:
    """Return the body of its page."""
    code = country.code
    warnings = list(dict.fromkeys(tables("data_warnings").where(population=code)["warning"]))
    for alert in (one for one in manifest["alerts"] if code in one["populations"]):
        years = manifest["settings"]["alerts"]["stale_years"]
        old = f"The data ended over {years:g} years ago, so these prices rest on old figures"
        warnings.append(old if alert["kind"] == "stale-data" else f"Alert: {alert['message']}")
    panels = {}
    for sex in country.sexes:
        sections = [
            evidence.data_section(tables, code, sex),
            validation.residual_section(tables, code, sex),
            validation.tests_section(tables, code, sex),
            validation.correlation_section(tables, code, sex),
            forecasts.league_section(tables, code, sex),
            forecasts.price_section(tables, presentation.rates, code, sex),
            weekly.weekly_section(tables, code, sex),
            experience.experience_section(tables, code, sex),
            evidence.verdict_section(tables, code, sex),
            evidence.residual_section(tables, code, sex),
            evidence.correlation_section(tables, code, sex),
            endowments.endowment_section(tables, code, sex),
            *(
                _as_it_is(caption, tables(table, code, sex))
                for table, caption in presentation.captions.items()
            ),
        ]
        panels[sex] = [part for part in sections if part.blocks]
    asked_for = dict.fromkeys(tables("status").where(population=code)["sex"])
    template = _templates().get_template("population.html")
    return template.render(
        root="../",
        rates=presentation.rates,
        cards={sex: card(tables, code, sex) for sex in asked_for},
        warnings=warnings,
        forecast=pictures.forecast_section(tables, country),
        panels=panels,
        sexes=SEXES,
    )


def _as_it_is(caption: str, rows: Rows) -> Section:
    columns = [
        (key.replace("_", " ").capitalize(), key, "figure" if values.dtype.kind == "f" else "")
        for key, values in rows.columns.items()
        if key not in ("population", "sex")
    ]
    return section(caption, grid("", rows, columns))
