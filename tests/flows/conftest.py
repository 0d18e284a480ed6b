import re
import subprocess
import sys

import pytest
from servers import started, wait_for


@pytest.fixture(scope="session")
def home(tmp_path_factory):
    return {"PREFECT_HOME": str(tmp_path_factory.mktemp("prefect")), "PREFECT_API_URL": ""}


@pytest.fixture(scope="session")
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
