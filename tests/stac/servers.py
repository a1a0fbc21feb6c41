"""The tests' own servers on 127.0.0.1: files, tokens, a small catalogue, faults, and rustac."""

import json
import re
import socket
import subprocess
import sys
import threading
import time
from collections import defaultdict
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import NamedTuple

from tests.stac import guard

LOGIN_PAGE = b"<!DOCTYPE html>\n<html><body><form>Please sign in</form></body></html>"
SIGNED = "/https/account.blob.core.windows.net/container"
"""The files under this path need a token, as Planetary Computer's do."""


class Seen(NamedTuple):
    method: str
    path: str
    query: str
    body: dict | None
    time: float


class Server(ThreadingHTTPServer):
    """Serves `files` with ranges, `items` as a STAC API at /stac, and tokens at /token.

    `faults[path]` lists what happens to the next requests of a path: None for nothing, a status, a
    tuple of a status, a body and headers, or the name of one of the handler's faults.
    """

    def __init__(self):
        super().__init__((guard.LOOPBACK, 0), Handler)
        self.address = f"http://{guard.LOOPBACK}:{self.server_port}"
        self.files = {}
        self.items = []
        self.faults = defaultdict(list)
        self.seen = []
        self.sent = defaultdict(int)
        self.valid_tokens = set()
        self.token_life = timedelta(minutes=45)
        self.heeds_ranges = True
        self.search_method = "POST"
        self.barrier = None
        self.closing = threading.Event()

    def server_bind(self):
        """Bind without the look-up of the machine's name that HTTPServer makes."""
        self.socket.bind(self.server_address)
        self.server_port = self.socket.getsockname()[1]

    def handle_error(self, request, client_address):
        if not isinstance(sys.exception(), ConnectionError):  # a client may hang up at any time
            super().handle_error(request, client_address)

    def publish(self, path, contents):
        self.files[path] = contents
        return self.address + path

    def requests_for(self, text):
        return [seen for seen in self.seen if text in seen.path]

    def find(self, query):
        """Go by the collection alone, so that the client must check places and dates itself."""
        return [item for item in self.items if item["collection"] in query["collections"]]

    def stand_in(self, monkeypatch, catalogue=None):
        """Make this server every service that `fetch` knows."""
        catalogue = catalogue or f"{self.address}/stac"
        monkeypatch.setenv("LANDLIGHT_FETCH_PLANETARY_COMPUTER", catalogue)
        monkeypatch.setenv("LANDLIGHT_FETCH_EARTH_SEARCH", f"{self.address}/other/stac")
        monkeypatch.setenv("LANDLIGHT_FETCH_SIGNING_SERVICE", f"{self.address}/token")
        monkeypatch.setenv("LANDLIGHT_FETCH_BACKOFF", "0.001")


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *arguments):
        pass

    def do_GET(self):
        self.route, _, self.query = self.path.partition("?")
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.body = json.loads(body) if body else None
        seen = Seen(self.command, self.route, self.query, self.body, time.monotonic())
        self.server.seen.append(seen)
        faults = self.server.faults[self.route]
        fault = faults.pop(0) if faults else None
        if fault is None:
            self.send(*self.answer())
        elif isinstance(fault, int):
            self.send(fault, b"")
        elif isinstance(fault, tuple):
            self.send(*fault)
        else:
            getattr(self, fault)()

    do_POST = do_GET

    def send(self, status, body, headers=(), stop_at=None):
        if isinstance(body, dict):
            body = json.dumps(body).encode()
        self.send_response(status)
        for key, value in {"Content-Length": len(body), **dict(headers)}.items():
            self.send_header(key, value)
        self.end_headers()
        self.server.sent[self.route] += len(body)
        self.wfile.write(body[:stop_at])

    def answer(self):
        if self.route.endswith("/stac"):
            return 200, self.landing_page()
        if self.route.endswith("/stac/search"):
            return 200, self.page()
        if self.route.startswith("/token/"):
            return 200, self.token()
        if ".blob." in self.route and self.query not in self.server.valid_tokens:
            return 403, b"<Error><Code>AuthenticationFailed</Code></Error>"
        if self.route not in self.server.files:
            return 404, b""
        return self.part_of(self.server.files[self.route])

    def landing_page(self):
        root = self.server.address + self.route
        search = {"rel": "search", "type": "application/geo+json", "href": f"{root}/search"}
        search["method"] = self.server.search_method
        return {
            "type": "Catalog",
            "id": "simulated",
            "stac_version": "1.0.0",
            "description": "A catalogue for tests",
            "conformsTo": ["https://api.stacspec.org/v1.0.0/item-search"],
            "links": [{"rel": "self", "href": root}, search],
        }

    def page(self):
        items = self.server.find(self.body)
        first = self.body.get("skip", 0)
        end = first + self.body["limit"]
        links = []
        if end < len(items):
            link = {"rel": "next", "href": self.server.address + self.route, "method": "POST"}
            links.append(link | {"body": {"skip": end}, "merge": True})
        return {"type": "FeatureCollection", "features": items[first:end], "links": links}

    def token(self):
        token = f"se=later&sp=r&sig=SECRET{len(self.server.seen)}"
        self.server.valid_tokens.add(token)
        expiry = datetime.now(UTC) + self.server.token_life
        return {"msft:expiry": f"{expiry:%Y-%m-%dT%H:%M:%SZ}", "token": token}

    def part_of(self, contents):
        wanted = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        if not wanted or not self.server.heeds_ranges:
            return 200, contents
        first = int(wanted[1])
        last = min(int(wanted[2]), len(contents) - 1)
        if first > last:
            return 416, b""
        headers = {"Content-Range": f"bytes {first}-{last}/{len(contents)}"}
        return 206, contents[first : last + 1], headers

    def stall(self):
        self.server.closing.wait()
        self.close_connection = True

    def stall_half_way(self):
        self.cut()
        self.stall()

    def cut(self):
        status, body, *headers = self.answer()
        self.send(status, body, *headers, stop_at=min(len(body) // 2 + 1, 100))
        self.close_connection = True

    def hang_up(self):
        self.close_connection = True

    def expire(self):
        self.server.valid_tokens.discard(self.query)
        self.send(*self.answer())

    def login(self):
        self.send(200, LOGIN_PAGE, {"Content-Type": "text/html"})

    def wait_for_the_others(self):
        self.server.barrier.wait()
        self.send(*self.answer())


@contextmanager
def running(server):
    thread = threading.Thread(target=server.serve_forever, args=[0.01])
    thread.start()
    guard.own_ports.add(server.server_port)
    try:
        yield server
    finally:
        guard.own_ports.discard(server.server_port)
        server.closing.set()
        server.shutdown()
        server.server_close()
        thread.join()


@contextmanager
def rustac(items, folder):
    """Run a real STAC API server with some items, and yield its address."""
    for item in items:
        assert not item["links"]
        assert all(a["href"].startswith("http://127.0.0.1:") for a in item["assets"].values())
    file = folder / "items.json"
    file.write_text(json.dumps({"type": "FeatureCollection", "features": items}))
    with socket.socket() as probe:
        probe.bind((guard.LOOPBACK, 0))
        _, port = probe.getsockname()
    program = Path(sys.executable).with_name("rustac")
    options = ["--addr", f"{guard.LOOPBACK}:{port}", "--use-duckdb", "false"]
    command = [program, "serve", *options, "--create-collections", file]
    guard.own_ports.add(port)
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        try:
            _wait_until_it_listens(process, port)
            yield f"http://{guard.LOOPBACK}:{port}"
        finally:
            guard.own_ports.discard(port)
            process.kill()


def _wait_until_it_listens(process, port):
    for _ in range(1200):
        assert process.poll() is None, process.stderr.read()
        with suppress(ConnectionRefusedError), socket.create_connection((guard.LOOPBACK, port)):
            return
        time.sleep(0.05)
    raise TimeoutError("rustac did not start")
