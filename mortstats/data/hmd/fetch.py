"""Downloading from the HMD. The protocol is that of its public clients; see docs/data.md."""

import io
import ipaddress
import time
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from html.parser import HTMLParser
from pathlib import Path
from typing import Any, Self

import httpx

from mortstats.data.assembly.assemble import assemble
from mortstats.data.hmd.countries import NAMES, code_of
from mortstats.data.layouts.registry import parse_file
from mortstats.data.reading import options as limits
from mortstats.data.reading.options import ReadOptions
from mortstats.data.reading.text import is_web_page
from mortstats.data.synthetic import TRUTHS
from mortstats.errors import InputError, MortstatsError
from mortstats.files import safe_name, write_whole
from mortstats.wording import nearest

HMD_URL = "https://www.mortality.org"
FILES = ("Mx", "Deaths", "Exposures", "fltper", "mltper", "bltper")
_LOGIN = "/Account/Login"
_TOKEN = "__RequestVerificationToken"
_ATTEMPTS = 4
"""How often a request is tried, with a pause that doubles from one second."""


class LoginFailed(InputError):
    """The HMD did not accept the credentials."""


class DownloadFailed(MortstatsError):
    """One population could not be fetched; what was there before is untouched."""


class NotThere(DownloadFailed):
    """The site has no such file."""


@dataclass(frozen=True)
class Credentials:
    email: str = field(repr=False)
    password: str = field(repr=False)


class _LoginForm(HTMLParser):
    token: str | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "input" and dict(attrs).get("name") == _TOKEN:
            self.token = dict(attrs).get("value")


class HmdClient:
    """Logs in on entering `with`, if it has credentials. No message ever quotes a request or a response."""

    def __init__(
        self,
        credentials: Credentials | None,
        url: str = HMD_URL,
        *,
        timeout: float = 60,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        try:
            address = httpx.URL(url)
        except httpx.InvalidURL:
            raise InputError("the HMD's address is not a URL") from None
        local = _is_loopback(address.host)
        if address.scheme != "https" and not (address.scheme == "http" and local):
            raise InputError(
                "the HMD's address must start with https://, since a password is sent to it"
            )
        self._credentials = credentials
        self._sleep = sleep
        self._http = httpx.Client(base_url=address, timeout=timeout, trust_env=not local)

    def __enter__(self) -> Self:
        if self._credentials is None:
            return self
        try:
            form = _LoginForm()
            form.feed(self._request("GET", _LOGIN).decode(errors="replace"))
            if form.token is None:
                raise DownloadFailed(
                    "the HMD's login page has no login form; the site may have changed"
                )
            fields = {"Email": self._credentials.email, "Password": self._credentials.password}
            self._request("POST", _LOGIN, data=fields | {_TOKEN: form.token})
            if not any(cookie.name == "Authorization" for cookie in self._http.cookies.jar):
                raise LoginFailed("the HMD login failed: check the email address and password")
        except BaseException:
            self._http.close()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        self._http.close()

    def _request(self, method: str, path: str, **options: Any) -> bytes:
        """Return a response's body. Redirects are not followed, so the password can reach no other address."""
        for attempt in range(_ATTEMPTS):
            if attempt:
                self._sleep(2.0 ** (attempt - 1))
            try:
                with self._http.stream(method, path, **options) as response:
                    status = response.status_code
                    content = bytearray()
                    for chunk in response.iter_bytes():
                        content += chunk
                        if len(content) > limits.MAX_TABLE_BYTES:
                            raise DownloadFailed(f"{path} is larger than any HMD table")
            except httpx.HTTPError as error:
                cause = type(error).__name__
                continue
            if status in (401, 403) or (response.is_redirect and path != _LOGIN):
                raise LoginFailed(f"the HMD login failed: {path} was refused")
            if status < 400:
                return bytes(content)
            cause = f"status {status}"
            if status < 500 and status not in (408, 429):
                hint = "; is the population code right?" if status == 404 else ""
                raise (NotThere if status == 404 else DownloadFailed)(f"{path}: {cause}{hint}")
        raise DownloadFailed(f"{path}: {cause}, after {_ATTEMPTS} attempts")

    def _table(self, code: str, name: str) -> bytes:
        """Download one table. The site answers a code that it lacks just as it answers a lost login."""
        try:
            content = self._request("GET", f"/File/GetDocument/hmd.v6/{name}")
            if is_web_page(content):
                raise LoginFailed(f"the HMD login failed: it sent a web page in place of {name}")
        except LoginFailed:
            if code in NAMES or code in TRUTHS:
                raise
            meant = code_of(code) or nearest(code, NAMES)
            hint = f"; did you mean {meant}?" if meant else ""
            raise DownloadFailed(f"the HMD has no population with the code {code}{hint}") from None
        return content

    def fetch(self, code: str, folder: Path) -> bool:
        """Write `<CODE>.zip`, all six tables or none, and say whether it changed."""
        _require_code(code)
        buffer = io.BytesIO()
        grids = []
        with zipfile.ZipFile(buffer, "w") as archive:
            for file in FILES:
                name = f"{code}/STATS/{file}_1x1.txt"
                content = self._table(code, name)
                try:
                    grids += parse_file(name, content, ReadOptions())
                except InputError as error:
                    raise DownloadFailed(str(error)) from None
                # A fixed date keeps the zip's bytes, and so its hash, the same while the tables are.
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
        if len({grid.source.last_modified for grid in grids}) > 1:
            raise DownloadFailed(
                f"the tables of {code} have different dates; a release may be under way"
            )
        try:
            assemble(grids)
        except InputError as error:
            raise DownloadFailed(str(error)) from None
        return _written(folder / f"{code}.zip", buffer.getvalue())

    def fetch_weekly(self, code: str, folder: Path) -> bool:
        """Write `<CODE>stmfout.csv` if it is sound, and say whether it changed."""
        _require_code(code)
        name = f"{code}stmfout.csv"
        content = self._request("GET", f"/File/GetDocument/Public/STMF/Outputs/{name}")
        if is_web_page(content):
            raise DownloadFailed(
                f"the HMD sent a web page in place of {name}; it may need a login, or have no such series"
            )
        try:
            grids = parse_file(name, content, ReadOptions())
        except InputError as error:
            raise DownloadFailed(str(error)) from None
        if [grid.code for grid in grids if grid.weeks] != [code]:
            raise DownloadFailed(f"{name} does not hold the weekly deaths of {code}")
        return _written(folder / name, content)


def _require_code(code: str) -> None:
    if safe_name(code) != code:
        raise InputError(f"{code!r} is not an HMD population code, such as AUT or GBRTENW")


def _written(target: Path, content: bytes) -> bool:
    """Write a file unless it is so already, and say whether it was."""
    if changed := not target.is_file() or target.read_bytes() != content:
        write_whole(target, content)
    return changed


def _is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
