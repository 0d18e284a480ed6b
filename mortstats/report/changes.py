"""The page on what changed since the run before."""

from mortstats.report.blocks import GROUP, Section, Text, grid, section
from mortstats.report.movement import movement_section
from mortstats.report.rows import Tables


def change_sections(tables: Tables, setting_changes: list[str]) -> list[Section]:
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
        "Passing of time": "valuation_date",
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
    outcomes = [
        *GROUP,
        ("What", "what", "change"),
        ("Before", "old", "name"),
        ("After", "new", "name"),
    ]
    none = Text("No change.")
    moved = grid(
        "Each movement of the forecast's prices, by cause", tables("price_changes"), prices
    )
    differing = grid("Those that differ", tables("verdict_changes"), outcomes)
    return [
        movement_section(tables, "The book"),
        section("Prices", moved or none),
        section("Verdicts and models", differing or none),
        section("Data", grid("Years and revisions", tables("data_changes"), data) or none),
        section("Settings and versions", *([Text(line) for line in setting_changes] or [none])),
    ]
