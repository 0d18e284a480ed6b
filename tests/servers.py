"""Processes and servers of the tests' own, all on loopback."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import psutil


def wait_for(condition, seconds=120, pause=0.1):
    deadline = time.monotonic() + seconds
    while not (answer := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause)
    return answer


def running(processes):
    alive = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.status() != psutil.STATUS_ZOMBIE:
                alive.append(process)
    return alive


def _heed_hang_ups():
    """Tests that run under nohup would otherwise pass its deafness on."""
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


@contextmanager
def started(command, log, env, **options):
    """A process of our own, ended with its children whatever the test does."""
    with log.open("w") as output:
        process = psutil.Popen(
            list(map(str, command)),
            stdout=output,
            stderr=output,
            env=os.environ | env,
            preexec_fn=_heed_hang_ups,
            **options,
        )
    try:
        yield process
    finally:
        family = [process, *process.children(recursive=True)] if running([process]) else []
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        process.wait()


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


class _Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.server.status == 200:
            self.server.messages.append(message)
        self.send_response(self.server.status)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def log_message(self, *arguments):
        pass


SAVE_BLOCK = """
import sys
from prefect.blocks.notifications import CustomWebhookNotificationBlock

content = {"subject": "{{subject}}", "body": "{{body}}"}
CustomWebhookNotificationBlock(name="ops", url=sys.argv[1], json_data=content).save(sys.argv[2], overwrite=True)
"""


@contextmanager
def inbox(env, name):
    """What Prefect's block `custom-webhook/NAME` sends ends up in `messages`, while `status` is 200."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Webhook) as server:
        server.messages, server.status, server.block = [], 200, f"custom-webhook/{name}"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            python(SAVE_BLOCK, env, f"http://127.0.0.1:{server.server_port}/secret-path", name)
            yield server
        finally:
            server.shutdown()
