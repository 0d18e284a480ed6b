"""A stand-in for the HMD's site, on loopback."""

import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs

EMAIL, PASSWORD = "user@example.org", "s3cret-Pa55"
WEEKLY = "/File/GetDocument/Public/STMF/Outputs/"
LOGIN_PAGE = b'<!DOCTYPE html><html><form><input name="__RequestVerificationToken" value="tok"></form></html>'


class Handler(BaseHTTPRequestHandler):
    def answer(self, status, content=b"", **headers):
        with suppress(ConnectionError):
            self.send_response(status)
            for name, value in (headers | {"Content-Length": len(content)}).items():
                self.send_header(name.replace("_", "-"), value)
            self.end_headers()
            self.wfile.write(content)

    def do_GET(self):
        if self.path.startswith(WEEKLY):
            path = self.server.folder / self.path.removeprefix(WEEKLY)
            return self.answer(200, path.read_bytes()) if path.is_file() else self.answer(404)
        if "Authorization=yes" not in self.headers.get("Cookie", "") or self.server.forgets_login:
            return self.answer(200, LOGIN_PAGE, Set_Cookie="session=1; Path=/")
        trouble = self.server.troubles.pop(0) if self.server.troubles else None
        if trouble == "slow":
            time.sleep(1)
        path = self.server.folder / self.path.removeprefix("/File/GetDocument/hmd.v6/")
        if not path.is_file() and self.server.when_missing == "redirect":
            return self.answer(302, Location="/Account/Login")
        if not path.is_file() and self.server.when_missing == "page":
            return self.answer(200, LOGIN_PAGE)
        if isinstance(trouble, int) or not path.is_file():
            return self.answer(trouble or 404)
        return self.answer(200, path.read_bytes()[: -30 if trouble == "cut" else None])

    def do_POST(self):
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        expected = {"Email": [EMAIL], "Password": [PASSWORD], "__RequestVerificationToken": ["tok"]}
        if form == expected and "session=1" in self.headers.get("Cookie", ""):
            return self.answer(302, Location="/Home/Index", Set_Cookie="Authorization=yes; Path=/")
        return self.answer(200, LOGIN_PAGE)

    def log_message(self, *arguments):
        pass


@contextmanager
def mock_hmd(folder):
    """Serves `folder/<CODE>/STATS`. Each of `troubles` spoils one download: a status, slow or cut."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.folder, server.troubles, server.forgets_login = folder, [], False
        server.when_missing = 404
        server.url = f"http://127.0.0.1:{server.server_port}"
        server.env = {
            "MORTSTATS_HMD_URL": server.url,
            "HMD_USERNAME": EMAIL,
            "HMD_PASSWORD": PASSWORD,
        }
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
