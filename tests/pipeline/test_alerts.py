import datetime as dt
import json

import pytest
from runs import mortstats, run, write_population

from mortstats.pipeline import reporting


def kinds(outcome):
    return [alert.kind for alert in outcome.alerts]


def test_an_ordinary_release_raises_none(workspace):
    write_population(workspace, "SYN_LC", last_year=2018, revision=1.01)
    assert kinds(run(workspace)) == []


@pytest.mark.parametrize(
    ("data", "settings", "kind", "words", "calm"),
    [
        (
            {},
            {"rates": {"annual": 0.04}},
            "price-move",
            "the annuity at 65 moved by -",
            {"price_move": 0.2},
        ),
        ({"revision": 0.85}, {}, "large-revision", "one of them by -15%", {"revision": 0.16}),
        (
            {},
            {"pins": {"SYN_LC": "m7"}},
            "changed-verdict",
            "heaviest model from Lee–Carter to M7",
            {"verdict": "none"},
        ),
    ],
)
def test_each_threshold(workspace, data, settings, kind, words, calm):
    write_population(workspace, "SYN_LC", **data)
    loud = run(workspace, settings=settings)
    assert any(words in alert.message for alert in loud.alerts if alert.kind == kind)
    for page in (loud.run_dir / "index.html", workspace / "reports" / "index.html"):
        assert words in page.read_text()
    assert run(workspace, settings=settings).alerts == loud.alerts
    (loud.run_dir / "manifest.json").unlink()
    assert kind not in kinds(run(workspace, settings=settings | {"alerts": calm}))


def test_data_go_stale_while_nothing_changes(shared, tmp_path, monkeypatch):
    def on(date, **settings):
        monkeypatch.setattr(reporting, "_today", lambda: dt.date.fromisoformat(date))
        settings |= {"populations": ["AUT", "SWE"], "until": "ingest"}
        return run(tmp_path, data=[shared / "hmd" / "hmd-2024.zip"], settings=settings)

    assert kinds(on("2024-12-01")) == []
    later = on("2025-01-15")
    assert (
        later.unchanged
        and later.alerts[0].message == "The data ended over 5 years ago for AUT (2019)"
    )
    assert on("2025-01-15", alerts={"stale_years": 1}).alerts[0].populations == ("AUT", "SWE")
    assert kinds(on("2025-01-15", last_year=2010)) == []


def test_a_direct_run_shows_alerts_and_says_that_nobody_was_notified(workspace):
    write_population(workspace, "SYN_LC", revision=0.85)
    done = mortstats(
        "run", "--workspace", workspace, "--direct", "--json", "--notify", "slack-webhook/ops"
    )
    assert json.loads(done.stdout)["alerts"][0]["populations"] == ["SYN_LC"]
    assert "Alert: SYN_LC male" in done.stderr and "ops was not notified" in done.stderr
