"""Which of a run's changes pass the user's thresholds."""

import datetime as dt
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any

import pyarrow as pa

from mortstats.book.movement.analysis import PASSING_OF_TIME
from mortstats.models.dated import year_end
from mortstats.pipeline.changes.comparison import HEADLINES
from mortstats.pipeline.settings import Settings
from mortstats.pipeline.storage.manifest import Alert
from mortstats.report.movement import STEP_NAMES
from mortstats.report.words import change_in_words, names
from mortstats.wording import listing

_DAYS_A_YEAR = 365.25
_WEEKS_OUTSIDE = 6
"""An ordinary wave of influenza or of heat is over sooner."""
_VERDICTS_NAMED = 3


def change_alerts(changes: Mapping[str, pa.Table], settings: Settings) -> list[Alert]:
    """Return the alerts that `changes` raise. A first run has no changes."""
    if not changes:
        return []
    return [
        *_price_moves(changes["price_changes"], settings.alerts.price_move),
        *_book_move(changes.get("book_movement"), settings.alerts.book_move),
        *_revisions(changes["data_changes"], settings.alerts.revision),
        *_verdicts(changes["verdict_changes"], settings.alerts.verdict),
    ]


def stale_alerts(populations: pa.Table, settings: Settings, today: dt.date) -> list[Alert]:
    """Return one alert for all old data. Synthetic data, and data cut by the user, are never stale."""
    limit = settings.alerts.stale_years
    ends = {}
    for row in populations.to_pylist() if settings.last_year is None else ():
        last_year = row.get("last_provisional_year") or row["last_year"]
        age = (today - year_end(last_year)).days / _DAYS_A_YEAR
        if age > limit and not row["synthetic"]:
            ends[row["population"]] = f"{row['population']} ({last_year})"
    if not ends:
        return []
    message = f"The data ended over {limit:g} years ago for {listing(ends.values())}"
    return [Alert(kind="stale-data", populations=tuple(ends), message=message)]


def weekly_alerts(weeks: pa.Table | None) -> list[Alert]:
    """Return an alert for each long stretch of fully reported weeks that has left the band on one side."""
    series: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for row in [] if weeks is None else weeks.to_pylist():
        if row["fully_reported"]:
            series.setdefault((row["population"], row["sex"]), []).append(row)
    alerts = []
    for (code, sex), rows in series.items():
        for side, stretch in groupby(rows, _side_of_band):
            first, *others = stretch
            if side and len(others) + 1 >= _WEEKS_OUTSIDE:
                message = (
                    f"{code} {sex}: deaths at 65 and over were {side} the forecast's band for "
                    f"{_WEEKS_OUTSIDE} weeks or more, from week {first['week']} of {first['year']}"
                )
                alerts.append(Alert(kind="weekly-deaths", populations=(code,), message=message))
    return alerts


def _side_of_band(week: dict[str, Any]) -> str:
    if week["deaths"] > week["q975"]:
        return "above"
    return "below" if week["deaths"] < week["q025"] else ""


def _price_moves(moves: pa.Table, limit: float) -> Iterator[Alert]:
    """Alert on the news alone. A later valuation date raises an annuity even if nothing was learnt."""
    for row in moves.to_pylist():
        expected = row["old"] + (row["valuation_date"] or 0)
        if row["instrument"] == "annuity_65" and abs(move := row["new"] / expected - 1) > limit:
            message = (
                f"{row['population']} {row['sex']}: the annuity at 65 moved by {move:+.1%}, "
                f"from {expected:.2f} to {row['new']:.2f}"
            )
            if row["valuation_date"]:
                message += (
                    f", apart from the {row['valuation_date']:+.2f} that the change of date makes"
                )
            yield Alert(kind="price-move", populations=(row["population"],), message=message)


def _book_move(movement: pa.Table | None, limit: float) -> Iterator[Alert]:
    """Alert on the news alone. Interest and the expected payments move a book every day."""
    if not movement:
        return
    steps = {row["step"]: row["value"] for row in movement.to_pylist()}
    opening, closing = steps.pop("opening"), steps.pop("closing")
    news = {step: value for step, value in steps.items() if step not in PASSING_OF_TIME}
    if abs(move := sum(news.values())) > limit * abs(opening):
        largest = max(news, key=lambda step: abs(news[step]))
        message = (
            f"The book went from {opening:,.0f} to {closing:,.0f}. Apart from interest and payments "
            f"it moved by {move:+,.0f}, and the largest step is {news[largest]:+,.0f} "
            f"({STEP_NAMES[largest].lower()})"
        )
        yield Alert(kind="book-move", populations=(), message=message)


def _revisions(data: pa.Table, limit: float) -> Iterator[Alert]:
    for row in data.to_pylist():
        if abs(largest := row["largest_revision"] or 0) > limit:
            message = (
                f"{row['population']} {row['sex']}: death rates at 55–89 were revised, "
                f"one of them by {largest:+.0%}"
            )
            yield Alert(kind="large-revision", populations=(row["population"],), message=message)


def _verdicts(verdicts: pa.Table, wanted: str) -> Iterator[Alert]:
    changed: dict[tuple[str, str], list[str]] = {}
    for row in verdicts.to_pylist():
        if wanted == "any" or (wanted == "choice" and row["what"] in HEADLINES):
            words = (
                f"{change_in_words(row['what'])} from {names(row['old'])} to {names(row['new'])}"
            )
            changed.setdefault((row["population"], row["sex"]), []).append(words)
    for (code, sex), lines in changed.items():
        more = len(lines) - _VERDICTS_NAMED
        named = "; ".join(lines[:_VERDICTS_NAMED]) + (f"; and {more} more" if more > 0 else "")
        yield Alert(kind="changed-verdict", populations=(code,), message=f"{code} {sex}: {named}")
