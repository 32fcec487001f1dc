"""The web server: the page's files, `/state`, `/history` and `/metrics`."""

import contextlib
import ipaddress
import socket
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib import resources
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import msgspec
from prometheus_client import CollectorRegistry, exposition

from radard.clients.view import login, past
from radard.clients.view.connections import BoundedServer
from radard.clients.view.latest import Latest
from radard.clients.view.metrics import Metrics
from radard.config.passwords import Password

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_PAST = {"/history": past.day, "/history/path": past.path}
_TEXT = "text/plain; charset=utf-8"


class Server(BoundedServer):
    """Serves the page, its state and the metrics. Raises `OSError` if it cannot bind."""

    def __init__(
        self,
        host: str,
        port: int,
        latest: Latest,
        *,
        password: Password | None = None,
        history: Path | None = None,
    ) -> None:
        self.address_family = socket.AF_INET6 if ":" in host else socket.AF_INET
        super().__init__((host, port), _Handler)
        self.password, self.history = password, history
        self.files = _page_files()
        self.latest, self.registry = latest, CollectorRegistry()
        self.registry.register(Metrics(latest))
        bound, port = self.socket.getsockname()[:2]
        self.private = _is_loopback(bound)
        self.url = f"http://[{bound}]:{port}" if ":" in bound else f"http://{bound}:{port}"


class _Handler(BaseHTTPRequestHandler):
    server: Server
    protocol_version = "HTTP/1.1"
    timeout = 30
    disable_nagle_algorithm = True

    def handle(self) -> None:
        with contextlib.suppress(ConnectionError):
            super().handle()

    def do_GET(self) -> None:
        self.server.mark_active(self.connection)
        try:
            url, host = urlsplit(self.path), urlsplit("//" + self.headers.get("Host", "localhost"))
            query = parse_qs(url.query)
            since = float(query.get("since", ["0"])[0])
        except ValueError:
            self.send_error(HTTPStatus.BAD_REQUEST)
            return
        # Another site can point its own name at 127.0.0.1, and would then be let read the page.
        if self.server.private and not _is_loopback(host.hostname or ""):
            self.send_error(HTTPStatus.FORBIDDEN, "Open this page as localhost")
        elif (password := self.server.password) and not login.admits(
            password, self.headers.get("Authorization", "")
        ):
            self._send(b"This page needs its password.\n", _TEXT, HTTPStatus.UNAUTHORIZED)
        elif url.path == "/state":
            self._send(self.server.latest.snapshot(since), "application/json")
        elif url.path in _PAST:
            try:
                reply = _PAST[url.path](self.server.history, query)
            except ValueError as error:
                self._send(f"{error}\n".encode(), _TEXT, HTTPStatus.BAD_REQUEST)
            else:
                self._send(msgspec.json.encode(reply), "application/json")
        elif url.path == "/metrics":
            encode, kind = exposition.choose_encoder(self.headers.get("Accept", ""))
            self._send(encode(self.server.registry), kind)
        elif url.path in self.server.files:
            self._send(*self.server.files[url.path])
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def _send(self, body: bytes, kind: str, status: HTTPStatus = HTTPStatus.OK) -> None:
        self.send_response(status)
        if status == HTTPStatus.UNAUTHORIZED:
            self.send_header("WWW-Authenticate", login.CHALLENGE)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("Content-Security-Policy", "default-src 'self'; img-src data:")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: object, **__: object) -> None:
        """Log nothing: every open page makes five requests a second."""


def _page_files() -> dict[str, tuple[bytes, str]]:
    """Each file's body and type, by its path. They are read once, so a request opens nothing."""
    return {
        f"/{file.name}".removesuffix("index.html"): (file.read_bytes(), f"{kind}; charset=utf-8")
        for file in (resources.files("radard.clients.view") / "page").iterdir()
        if (kind := _TYPES.get(file.name.rpartition(".")[2]))
    }


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
