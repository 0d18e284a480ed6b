"""`mortstats serve`, on a real Prefect server and against a stand-in for the HMD."""

import datetime as dt
import json
import re
import signal
from contextlib import contextmanager
from itertools import pairwise

import httpx
import pytest
from mock_hmd import PASSWORD, mock_hmd
from runs import COMMAND, CONFIG, mortstats, snapshot, write_population
from samples import save
from servers import ask, inbox, python, running, started, wait_for
from weeks import weekly_rows, write_weeks

import mortstats as ms
from mortstats.pipeline.storage.workspace import Workspace

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("serve")]
EAGER = {"PREFECT_RUNNER_POLL_FREQUENCY": "1"}


def test_serve_fetches_on_schedule_picks_up_a_change_and_stops_cleanly(home, tmp_path):
    site, workspace, log = tmp_path / "site", tmp_path / "workspace", tmp_path / "log"
    write_population(site, "SYN_LC")
    save(workspace, "mortstats.toml", CONFIG)
    command = [
        *COMMAND,
        "serve",
        "--interval",
        "3s",
        "--workspace",
        workspace,
        "--populations",
        "SYN_LC",
        "--until",
        "diagnose",
        "--workers",
        2,
    ]
    with (
        mock_hmd(site / "data_raw") as hmd,
        started(command, log, home | hmd.env | {"PREFECT_RUNNER_POLL_FREQUENCY": "1"}) as process,
    ):
        address = wait_for(
            lambda: re.search(r"Prefect UI: (http://127\.0\.0\.1:\d+)", log.read_text())
        )[1]
        assert (
            "<html"
            in httpx.get(
                address, follow_redirects=True, headers={"Accept": "text/html"}, trust_env=False
            ).text
        )
        wait_for(lambda: "Report:" in log.read_text())
        write_population(site, "SYN_LC", last_year=2018)
        wait_for(lambda: log.read_text().count("Report:") == 2)
        refreshes = ask(
            f"{address}/api",
            "flow_runs",
            flows={"name": {"any_": ["mortstats-refresh"]}},
            flow_runs={"start_time": {"is_null_": False}},
        )
        logs = ask(f"{address}/api", "logs")
        wait_for(lambda: len(process.children()) > 1)
        children = process.children(recursive=True)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0 and wait_for(lambda: not running(children), 20)
    spans = sorted(
        (flow_run["start_time"], flow_run["end_time"] or "9")
        for flow_run in refreshes
        if flow_run["run_count"]
    )
    assert "as a refresh was still running" in log.read_text()
    assert len(spans) >= 2 and all(first[1] <= second[0] for first, second in pairwise(spans))
    latest = ms.open_run(max(workspace.glob("reports/2*/")))
    assert (
        latest.table("populations").last_year.item() == 2018
        and (latest.path / "changes.html").is_file()
    )
    assert (
        logs
        and PASSWORD not in json.dumps([refreshes, logs]) + log.read_text()
        and "Traceback" not in log.read_text()
    )
    assert not any(PASSWORD.encode() in content for content in snapshot(workspace).values())


@contextmanager
def serving(workspace, env, *options):
    """Yields the process, and a call that waits for its log to say something."""
    log = workspace.parent / "log"
    command = [*COMMAND, "serve", "--workspace", workspace, "--populations", "SYN_LC", *options]

    def says(pattern):
        try:
            return wait_for(lambda: re.search(pattern, log.read_text()))
        except AssertionError:
            raise AssertionError(f"no {pattern!r} in {log.read_text()}") from None

    with started([*command, "--until", "select", "--workers", 1], log, env | EAGER) as process:
        yield process, says


OLD_DEPLOYMENT = """
import sys
from prefect import get_client
from prefect.client.schemas.objects import ConcurrencyLimitConfig
from prefect.types.entrypoint import EntrypointType
from mortstats.pipeline.storage.workspace import Path, Workspace
from mortstats_flows.schedule import refresh
from mortstats_flows.server import prefect_server

with prefect_server(), get_client(sync_client=True) as client:
    deployment = refresh.to_deployment(
        name=f"refresh-{Workspace(Path(sys.argv[1])).short_id}",
        concurrency_limit=ConcurrencyLimitConfig(limit=1, collision_strategy="CANCEL_NEW"),
        entrypoint_type=EntrypointType.MODULE_PATH,
    ).apply()
    client.increment_concurrency_slots([f"deployment:{deployment}"], 1, "concurrency")
"""


def test_after_a_kill_at_any_point_the_next_tick_completes(tmp_path):
    """Its server dies with it. It starts as release 0.1.0 left one after a kill, with the slot taken."""
    site, workspace = tmp_path / "site", tmp_path / "workspace"
    home = {"PREFECT_HOME": str(tmp_path / "prefect"), "PREFECT_API_URL": ""}
    save(workspace, "mortstats.toml", CONFIG)
    write_population(site, "SYN_LC", last_year=2014)
    python(OLD_DEPLOYMENT, home, workspace)
    moments = [
        (signal.SIGKILL, lambda hmd: not hmd.troubles),
        (signal.SIGHUP, lambda _: list(workspace.glob("data_clean/populations/*/*"))),
        (signal.SIGKILL, lambda _: list(workspace.glob("reports/.partial-*"))),
    ]
    with mock_hmd(site / "data_raw") as hmd:
        for year, (how, has_come) in enumerate([*moments, (None, None)], start=2014):
            with serving(workspace, home | hmd.env, "--interval", "2s") as (process, says):
                if year > 2014:
                    says("was cut short")
                    says("Report:|Nothing changed")
                    latest = ms.open_run(max(workspace.glob("reports/2*/")))
                    assert latest.table("populations").last_year.item() == year - 1
                    assert not ms.verify(latest.path).differences
                if how is None:
                    break
                hmd.troubles = ["slow"]
                for stored in workspace.glob("data_clean/populations/*/*"):
                    stored.unlink()
                write_population(site, "SYN_LC", last_year=year)
                wait_for(lambda: has_come(hmd), pause=0.01)  # noqa: B023
                family = process.children(recursive=True)
                process.send_signal(how)
                assert wait_for(lambda: not running([process, *family]), 60)  # noqa: B023


def test_a_weekly_interval_runs_when_due_and_says_when_and_what_was_cancelled(server, tmp_path):
    workspace, api = tmp_path / "workspace", server["PREFECT_API_URL"]
    write_population(workspace, "SYN_LC")
    save(workspace, "mortstats.toml", CONFIG)
    weekly, upcoming = ["--interval", "7d"], r"Next refresh: (.*) UTC"
    assert (
        "no block 'slack-webhook/none'"
        in mortstats(
            "serve",
            "--workspace",
            workspace,
            *weekly,
            "--notify",
            "slack-webhook/none",
            env=server,
            status=2,
        ).stderr
    )
    with serving(workspace, server, *weekly) as (process, says):
        says("(?s)A refresh is due now.*Report:")
        due = dt.datetime.fromisoformat(says(upcoming)[1] + "Z")
        assert dt.timedelta(days=6.99) < due - dt.datetime.now(dt.UTC) < dt.timedelta(days=7)
        assert (
            "another `mortstats serve`"
            in mortstats("serve", "--workspace", workspace, *weekly, env=server, status=2).stderr
        )
        process.terminate()
        assert process.wait(60) == 0
    with (
        inbox(server, "ticks") as box,
        serving(workspace, server, *weekly, "--notify", box.block) as (_, says),
    ):
        again = says(upcoming)
        assert abs(dt.datetime.fromisoformat(again[1] + "Z") - due) < dt.timedelta(seconds=5)
        assert "due now" not in again.string
        ours = {"name": {"any_": [f"refresh-{Workspace(workspace).short_id}"]}}
        waiting = {"state": {"type": {"any_": ["SCHEDULED"]}}}
        tick = ask(
            api, "flow_runs", deployments=ours, flow_runs=waiting, sort="EXPECTED_START_TIME_ASC"
        )[0]
        state = {"state": {"type": "CANCELLED", "message": "by hand"}, "force": True}
        httpx.post(f"{api}/flow_runs/{tick['id']}/set_state", json=state, trust_env=False)
        says("was cancelled: by hand")
        assert "by hand" in wait_for(lambda: box.messages, 20)[0]["body"]


def test_serve_fetches_weeks_and_outlives_its_prefect_server(home, tmp_path, synthetic):
    site, workspace, log = tmp_path / "site", tmp_path / "workspace", tmp_path / "log"
    write_population(site, "SYN_LC")
    rows = weekly_rows(synthetic("SYN_LC"), [2018, 2019])
    write_weeks(site / "data_raw", rows[:-3])
    scope = ["--populations", "SYN_LC", "--until", "ingest", "--workspace", workspace]
    command = [*COMMAND, "serve", "--weekly", "--interval", "5s", *scope]
    with (
        mock_hmd(site / "data_raw") as hmd,
        started(command, log, home | hmd.env | EAGER) as process,
    ):
        wait_for(lambda: "Report:" in log.read_text())
        (server,) = [
            one for one in process.children() if "server_process" in " ".join(one.cmdline())
        ]
        server.kill()
        wait_for(lambda: "is being started again" in log.read_text(), 10)
        wait_for(lambda: "The Prefect server was down from" in log.read_text())
        write_weeks(site / "data_raw", rows)
        wait_for(lambda: "2018–2019 are provisional" in log.read_text(encoding="utf-8"))
        wait_for(lambda: log.read_text().count("Report:") == 2)
        process.send_signal(signal.SIGTERM)
        assert process.wait(60) == 0
