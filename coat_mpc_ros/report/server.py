"""Serve one run folder, read-only."""

import ipaddress
import json
import shutil
import socket
from functools import partial
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any
from urllib.parse import parse_qs, unquote, urlsplit

from coat_mpc_ros.errors import InputError
from coat_mpc_ros.report.live import live_view
from coat_mpc_ros.report.templates import template

_HTML, _JSON, _TEXT = "text/html; charset=utf-8", "application/json", "text/plain; charset=utf-8"
_TEXT_SUFFIXES = (".csv", ".json", ".jsonl", ".yaml")


class RunServer(ThreadingHTTPServer):
    def __init__(self, folder: Path, host: str, port: int) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            super().__init__((host, port), partial(_Handler, folder.resolve()))
        except (OSError, ValueError) as error:
            raise InputError(
                f"Cannot serve on {host}, port {port}: {getattr(error, 'strerror', error)}. Give "
                "another port after --serve, or an address of this computer as --host."
            ) from None

    def handle_error(self, *_: Any) -> None:
        """Ignore an error in a request.

        A phone that walks out of range breaks its connection, which is worth no traceback.
        """


class _Handler(BaseHTTPRequestHandler):
    timeout = 10.0  # s

    def __init__(self, folder: Path, *arguments: Any) -> None:
        self._folder = folder
        super().__init__(*arguments)

    def parse_request(self) -> bool:
        if not super().parse_request():
            return False
        if self.command != "GET":
            self._send(b"Only GET is served.\n", status=HTTPStatus.METHOD_NOT_ALLOWED)
        elif self._is_misdirected():
            self._send(b"Open this page as localhost.\n", status=HTTPStatus.FORBIDDEN)
        else:
            return True
        return False

    def _is_misdirected(self) -> bool:
        """Whether a request came in on loopback under a name that is not this computer's.

        Another site could point its own name at loopback, and so read the run.
        """
        name = urlsplit(f"//{self.headers.get('Host', 'localhost')}").hostname or ""
        return _is_loopback(self.connection.getsockname()[0]) and not _is_this_computer(name)

    def do_GET(self) -> None:
        url = urlsplit(self.path)
        if url.path == "/":
            self._send(template("live.html.jinja").render(name=self._folder.name).encode(), _HTML)
        elif url.path == "/live.json":
            known = parse_qs(url.query).get("known", ["0"])[0]
            self._send_view(int(known) if known.isdecimal() else 0)
        elif file := self._file(unquote(url.path)):
            self._send_file(file)
        else:
            self._send(b"The run folder has no such file.\n", status=HTTPStatus.NOT_FOUND)

    def _send_view(self, known: int) -> None:
        try:
            self._send(json.dumps(live_view(self._folder, known)).encode(), _JSON)
        except InputError as error:
            self._send(str(error).encode(), status=HTTPStatus.SERVICE_UNAVAILABLE)

    def _file(self, path: str) -> Path | None:
        """The file that `path` names in the folder.

        None for one that is hidden, or that lies or leads outside the folder.
        """
        try:
            file = (self._folder / path.lstrip("/")).resolve()
            is_hidden = any(part.startswith(".") for part in file.relative_to(self._folder).parts)
            return file if file.is_file() and not is_hidden else None
        except (OSError, RuntimeError, ValueError):
            return None

    def _send_file(self, file: Path) -> None:
        kind = _TEXT if file.suffix in _TEXT_SUFFIXES else "application/octet-stream"
        with file.open("rb") as content:
            self._begin(_HTML if file.name == "report.html" else kind, HTTPStatus.OK)
            shutil.copyfileobj(content, self.wfile)

    def _send(self, body: bytes, kind: str = _TEXT, status: HTTPStatus = HTTPStatus.OK) -> None:
        self._begin(kind, status)
        self.wfile.write(body)

    def _begin(self, kind: str, status: HTTPStatus) -> None:
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Cache-Control", "no-store")
        self.send_header("Allow", "GET")
        self.end_headers()

    def log_message(self, *_: Any) -> None:
        """Log nothing, because the page asks every second."""


def _is_this_computer(name: str) -> bool:
    return name in ("localhost", "0.0.0.0", socket.gethostname().lower()) or _is_loopback(name)


def _is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False
