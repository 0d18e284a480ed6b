"""With real Prefect servers and a real Dask cluster, all on loopback."""

import json
import os
import re
import shutil
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import httpx
import pandas as pd
import pytest
from mock_hmd import PASSWORD, mock_hmd
from runs import (
    COMMAND,
    CONFIG,
    assert_same_tables,
    make_workspace,
    mortstats,
    run,
    write_population,
)
from samples import save
from servers import ask, inbox, python, running, started, wait_for

import mortstats as ms
from mortstats_flows.cli.sample_book import sample_book

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("prefect")]


def test_the_temporary_server_needs_no_set_up_and_gives_the_same_tables(home, first_run, tmp_path):
    done = mortstats(
        "run", "--workspace", make_workspace(tmp_path / "new"), "--workers", 2, "--json", env=home
    )
    assert_same_tables(json.loads(done.stdout)["run_dir"], first_run)
    # Only our progress and our answer: none of Prefect's or Dask's own logging.
    progress, answer, reading = done.stderr.strip().split("\n\n")
    assert reading.startswith("The mortality data")
    steps = [line.split()[0] for line in progress.splitlines() if "no effect" not in line]
    assert steps == ["Starting", "ingest", "diagnose", "select", "price", "report"]
    rows = [line.split()[0] for line in answer.splitlines()]
    assert rows == ["An", "Population", "SYN_CBD", "SYN_LC"]


IDLE = """
import time
import psutil
from mortstats_flows.server import prefect_server

with prefect_server():
    (server,) = psutil.Process().children()
    time.sleep(1)
    print(server.cpu_percent(2))
"""


def test_an_idle_server_leaves_the_cores_to_the_workers(home):
    assert float(python(IDLE, home)) < 40


def test_a_killed_run_leaves_no_server_or_worker(home, tmp_path):
    command = [*COMMAND, "run", "--workspace", make_workspace(tmp_path / "new"), "--workers", 2]
    with started(command, tmp_path / "log", home) as process:
        wait_for(lambda: "ingest" in (tmp_path / "log").read_text())
        children = process.children(recursive=True)
        process.kill()
        assert len(children) >= 3 and wait_for(lambda: not running(children), 20)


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
price = prices.forecast_prices
prices.forecast_prices = lambda fit, data, rules: 1 / 0 if data.population == "SYN_LC" else price(fit, data, rules)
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
    branches = {("selection", "book"), ("book", "report")}
    # Without weekly deaths, the selection passes by the task `weeks` and straight to the report.
    branches.add(("selection", "report"))
    assert wait_for(edges, 30) == {*pairwise(chain.split()), *branches}


OWN_FLOW = """
import os, sys
os.chdir(sys.argv[1])
sys.path.insert(0, sys.argv[1])
from my_flow import cohort_residuals
cohort_residuals("SYN_LC").to_parquet("mine.parquet")
"""


def test_a_users_own_flow_calls_our_steps(server, first_run, tmp_path):
    manual = (Path(__file__).parents[2] / "docs" / "operating.md").read_text(encoding="utf-8")
    save(tmp_path, "my_flow.py", re.search(r'"my_flow.py"\n(.*?)```', manual, re.DOTALL)[1])
    make_workspace(tmp_path)
    shutil.make_archive(tmp_path / "hmd", "zip", tmp_path / "data_raw")
    python(OWN_FLOW, server, tmp_path)
    whole = ms.open_run(first_run).table("cohort_residuals").query("population == 'SYN_LC'")
    assert len(whole) > 100
    assert pd.read_parquet(tmp_path / "mine.parquet").equals(whole.reset_index(drop=True))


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


def test_a_dask_worker_with_another_scipy_is_refused(workspace, tmp_path):
    from distributed import LocalCluster

    # This worker's path starts with the record of another release.
    save(tmp_path / "other" / "scipy-0.1.dist-info", "METADATA", "Name: scipy\nVersion: 0.1\n")
    options = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 0, "scheduler_port": 0}
    with LocalCluster(**options) as cluster:
        worker = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        worker += ["--host", "127.0.0.1", "--no-nanny", "--no-dashboard"]
        with started(
            worker, tmp_path / "log", {"PYTHONPATH": str(tmp_path / "other")}, cwd=tmp_path
        ):
            command = [
                "run",
                "--workspace",
                workspace,
                "--seed",
                1,
                "--dask",
                cluster.scheduler_address,
            ]
            assert "has scipy 0.1 where the run has 1." in mortstats(*command, status=2).stderr


def test_a_bad_release_is_told_everywhere_once_and_so_is_a_failure(server, workspace):
    api, command = (
        server["PREFECT_API_URL"],
        ["run", "--workspace", workspace, "--json", "--notify"],
    )
    write_population(workspace, "SYN_LC", revision=3)
    with inbox(server, "alerts") as box:
        box.status = 500
        first = mortstats(*command, box.block, env=server)
        assert "could not notify custom-webhook/alerts" in first.stderr
        assert "secret-path" not in first.stderr
        box.status = 200
        for _ in range(2):
            mortstats(*command, box.block, env=server)
        (message,) = box.messages
        save(workspace / "data_raw", "AUT.Mx_1x1.txt", "<html>")
        mortstats(*command, box.block, env=server, status=2)
        assert "run failed" in box.messages[1]["subject"] and "web page" in box.messages[1]["body"]

    def events():
        query = {"filter": {"event": {"prefix": ["mortstats.alert.large-revision"]}}}
        return httpx.post(f"{api}/events/filter", json=query, trust_env=False).json()["events"]

    artifacts = ask(
        api, "artifacts", sort="CREATED_DESC", artifacts={"key": {"any_": ["mortstats-alerts"]}}
    )
    places = [
        first.stderr,
        json.dumps(json.loads(first.stdout)["alerts"], ensure_ascii=False),
        (workspace / "reports" / "index.html").read_text(),
        json.dumps(json.loads(artifacts[0]["data"]), ensure_ascii=False),
        wait_for(events, 30)[0]["payload"]["message"],
        message["body"],
    ]
    assert ["were revised, one of them by +200%" in place for place in places] == [True] * 6


def test_the_work_pool_deployment_runs_a_refresh(server, tmp_path):
    workspace = make_workspace(tmp_path / "new", ["SYN_LC"])
    env = os.environ | server | {"MORTSTATS_WORKSPACE": str(workspace)}
    shutil.copy(Path(__file__).parents[2] / "prefect.yaml", tmp_path)
    for words in (
        "work-pool create mortstats --type process",
        "--no-prompt deploy --all",
        "deployment run mortstats-refresh/weekly",
        "worker start --pool mortstats --run-once",
    ):
        command = [sys.executable, "-m", "prefect", *words.split()]
        done = subprocess.run(
            command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=180
        )
        assert done.returncode == 0, done.stdout + done.stderr
    started_runs = {"start_time": {"is_null_": False}}
    weekly = {"name": {"any_": ["weekly"]}}
    (refresh,) = ask(
        server["PREFECT_API_URL"], "flow_runs", deployments=weekly, flow_runs=started_runs
    )
    assert refresh["state_name"] == "Completed"
    assert ms.open_run(max(workspace.glob("reports/2*/"))).summary().price.tolist() == ["ok"]
