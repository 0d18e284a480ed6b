"""With real Prefect servers and a real Dask cluster, all on loopback."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from itertools import pairwise

import httpx
import psutil
import pytest
from mock_hmd import PASSWORD, mock_hmd
from runs import (
    COMMAND,
    CONFIG,
    assert_same_tables,
    make_workspace,
    mortstats,
    run,
    snapshot,
    write_population,
)
from samples import save

import mortstats as ms
from mortstats_flows.cli.sample_book import sample_book

pytestmark = pytest.mark.xdist_group("prefect")


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.1)
    return answer


def running(processes):
    alive = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.status() != psutil.STATUS_ZOMBIE:
                alive.append(process)
    return alive


@contextmanager
def started(command, log, env, **options):
    """A process of our own, ended with its children whatever the test does."""
    with log.open("w") as output:
        process = psutil.Popen(
            list(map(str, command)), stdout=output, stderr=output, env=os.environ | env, **options
        )
    try:
        yield process
    finally:
        family = [process, *process.children(recursive=True)] if running([process]) else []
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return {"PREFECT_HOME": str(tmp_path_factory.mktemp("prefect")), "PREFECT_API_URL": ""}


@pytest.fixture(scope="module")
def server(home, tmp_path_factory):
    """The environment of a user who has configured a running server."""
    code = "import sys; from mortstats_flows.server import prefect_server\n"
    code += (
        "with prefect_server(lasting=True) as address: print(address, flush=True); sys.stdin.read()"
    )
    log = tmp_path_factory.mktemp("server") / "log"
    with started([sys.executable, "-c", code], log, home, stdin=subprocess.PIPE):
        yield home | {
            "PREFECT_API_URL": wait_for(lambda: re.search(r"http://\S+", log.read_text()))[0]
            + "/api"
        }


def ask(api, what, **query):
    return httpx.post(f"{api}/{what}/filter", json=query, trust_env=False).raise_for_status().json()


def python(code, env, *arguments):
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)],
        capture_output=True,
        text=True,
        env=os.environ | env,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_temporary_server_needs_no_set_up_and_gives_the_same_tables(home, first_run, tmp_path):
    done = mortstats(
        "run", "--workspace", make_workspace(tmp_path / "new"), "--workers", 2, "--json", env=home
    )
    assert_same_tables(json.loads(done.stdout)["run_dir"], first_run)
    assert len(done.stderr.splitlines()) < 10


def test_a_killed_run_leaves_no_server_or_worker(home, tmp_path):
    command = [*COMMAND, "run", "--workspace", make_workspace(tmp_path / "new"), "--workers", 2]
    with started(command, tmp_path / "log", home) as process:
        wait_for(lambda: "ingest" in (tmp_path / "log").read_text())
        children = process.children(recursive=True)
        process.kill()
        assert len(children) >= 3 and wait_for(lambda: not running(children), 20)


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


FLOWS_ALONE = """
import sys
from mortstats import Request
from mortstats.pipeline.intake.staging import Staging
from mortstats.pipeline.steps import prices
from mortstats_flows import pipeline

read, hiccups = Staging.read, [OSError("a hiccup")]
def flaky(self, files):
    if hiccups:
        raise hiccups.pop()
    return read(self, files)
Staging.read = flaky
request = Request(workspace=sys.argv[1])
for flow in (pipeline.ingest, pipeline.diagnose, pipeline.select, pipeline.price):
    print(flow(request).run_dir)
price = prices.blend_prices
prices.blend_prices = lambda fit, data, rules: 1 / 0 if data.population == "SYN_LC" else price(fit, data, rules)
print(pipeline.run_all(request.replace(settings={"rates": {"annual": 0}}), return_state=True).name)
"""


def test_each_flow_alone_with_retries_an_artifact_and_a_failure(server, first_run, tmp_path):
    *folders, state = python(FLOWS_ALONE, server, make_workspace(tmp_path / "new")).split()
    assert [ms.open_run(folder).manifest.settings["until"] for folder in folders] == [
        "ingest",
        "diagnose",
        "select",
        "price",
    ]
    assert_same_tables(folders[-1], first_run)
    api = server["PREFECT_API_URL"]
    summary = json.loads(
        ask(
            api,
            "artifacts",
            sort="CREATED_DESC",
            artifacts={"key": {"any_": ["mortstats-summary"]}},
        )[0]["data"]
    )
    assert (
        state == "Failed"
        and [row["price"] for row in summary] == ["ok", "failed"]
        and summary[0]["annuity_65"] > 15
    )
    assert wait_for(
        lambda: any(task_run["run_count"] == 2 for task_run in ask(api, "task_runs")), 20
    )


REFRESH = """
import sys
from mortstats import Request
from mortstats_flows.schedule import refresh

request = Request(workspace=sys.argv[1], settings={"populations": ["SYN_LC"]}, portfolio=sys.argv[2])
print(refresh(request, return_state=True).state_details.flow_run_id)
"""


def test_the_graph_shows_the_pipeline(server, tmp_path):
    write_population(tmp_path / "site", "SYN_LC")
    workspace = save(tmp_path / "workspace", "mortstats.toml", CONFIG).parent
    book = save(tmp_path, "book.csv", sample_book(("SYN_LC",), 10))
    with mock_hmd(tmp_path / "site" / "data_raw") as hmd:
        flow_run = python(REFRESH, server | hmd.env, workspace, book).strip()

    def edges():
        address = f"{server['PREFECT_API_URL']}/flow_runs/{flow_run}/graph-v2"
        nodes = dict(httpx.get(address, trust_env=False).raise_for_status().json()["nodes"])
        names = {key: node["label"].removesuffix(" SYN_LC") for key, node in nodes.items()}
        if "report" not in names.values():
            return None
        return {(names[end["id"]], names[key]) for key in nodes for end in nodes[key]["parents"]}

    chain = "download ingest cohort-datasets residuals tests correlation selection prices report"
    branches = {("selection", "book"), ("book", "report"), ("ingest", "report")}
    assert wait_for(edges, 30) == {*pairwise(chain.split()), *branches}


def test_bad_input_and_a_server_that_is_down(server, tmp_path):
    bad = save(tmp_path, "AUT.Mx_1x1.txt", "<html>")
    assert "web page" in mortstats("run", bad, "--workspace", tmp_path, status=2, env=server).stderr
    down = server | {"PREFECT_API_URL": "http://127.0.0.1:1/api"}
    assert (
        "does not answer"
        in mortstats("run", bad, "--workspace", tmp_path, status=2, env=down).stderr
    )


def test_credentials_from_a_secret_block(server, tmp_path):
    write_population(tmp_path / "site", "SYN_LC", last_year=1980)
    with mock_hmd(tmp_path / "site" / "data_raw") as hmd:
        login = {"username": hmd.env["HMD_USERNAME"], "password": PASSWORD}
        python(
            f"from prefect.blocks.system import Secret; Secret(value={login!r}).save('hmd')", server
        )
        mortstats(
            "fetch",
            "--secret",
            "hmd",
            "--populations",
            "SYN_LC",
            "--workspace",
            tmp_path,
            env=server | {"MORTSTATS_HMD_URL": hmd.url},
        )
    assert list(ms.read(tmp_path / "data_raw")) == ["SYN_LC"]


def test_dask_gives_the_same_tables_when_a_worker_is_killed(server, tmp_path):
    from distributed import Client, LocalCluster

    direct, remote = (make_workspace(tmp_path / name) for name in ("direct", "remote"))
    options = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 0, "scheduler_port": 0}
    with LocalCluster(**options) as cluster, Client(cluster) as client:
        worker = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--host",
            "127.0.0.1",
        ]
        worker += ["--nthreads", 1, "--no-nanny", "--no-dashboard", "--name"]
        env = {"PREFECT_HOME": str(tmp_path / "elsewhere"), "DO_NOT_TRACK": "1"}
        command = [
            *COMMAND,
            "run",
            "--workspace",
            remote,
            "--sexes",
            "female,male",
            "--dask",
            cluster.scheduler_address,
        ]
        with (
            started([*worker, "victim"], tmp_path / "first", env, cwd=tmp_path) as victim,
            started([*worker, "survivor"], tmp_path / "second", env, cwd=tmp_path) as survivor,
        ):
            client.wait_for_workers(2, timeout=60)
            with started(command, tmp_path / "log", server) as process:
                workers = {member.name: member for member in cluster.scheduler.workers.values()}
                wait_for(
                    lambda: (
                        "diagnose" in (tmp_path / "log").read_text()
                        and workers["victim"].processing
                    )
                )
                victim.kill()
                assert process.wait(120) == 0, (tmp_path / "log").read_text()
            assert not any(str(remote) in file.path for file in survivor.open_files())
    assert_same_tables(
        max(remote.glob("reports/2*/")), run(direct, settings={"sexes": ["female", "male"]}).run_dir
    )
