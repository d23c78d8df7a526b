"""A read-only page on which a live run can be watched.

The run itself does nothing for it. Other threads pass on the rows of the trace file as the browser asks
for them, so a browser that is slow, or gone, holds up only its own thread.
"""

from __future__ import annotations

import json
import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from os import name as platform
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import parse_qsl, urlsplit

import pandas as pd

from plant.errors import InputError
from plant.support.charts import Chart
from sim.live.session import Session
from sim.loop.trace import Recorder
from sim.results.chart_data import layout
from sim.results.page import render
from sim.results.trends import live_panels, live_trend

HOST = "127.0.0.1"

_CHUNK = 2**18  # bytes of a trace in one answer
_FAREWELL = 1.5  # s; a browser asks once a second, and is given this long to learn that the run is over
_PATIENCE = 10.0  # s, with a browser that neither asks nor reads

notices = logging.getLogger("tuyere.live")


@contextmanager
def watching(session: Session, watch: bool | int, title: str) -> Iterator[None]:
    """Serve the page of `session` at the port `watch`: any free one for True or 0, and none for False."""
    if watch is False:
        yield
        return
    with _PageServer(session, 0 if watch is True else watch, title) as server:
        threading.Thread(target=server.serve_forever, args=(0.1,), name="tuyere-watch", daemon=True).start()
        session.watch_url = f"http://{HOST}:{server.server_address[1]}/"
        notices.info("Watch it at %s", session.watch_url)
        try:
            yield
        finally:
            server.say_farewell()
            server.shutdown()


class _PageServer(ThreadingTCPServer):
    allow_reuse_address = platform != "nt"  # on Windows that would let it share a busy port
    daemon_threads = True

    def __init__(self, session: Session, port: int, title: str) -> None:
        if not (isinstance(port, int) and 0 <= port < 2**16):
            raise InputError(f"the port of the page to watch must be from 0 to 65535, got {port!r}")
        self.page = render("watch.html", title=title, subtitle="Live, and read-only.").encode()
        self._session = session
        self._over = False
        self._told = threading.Event()
        self._asked = -_FAREWELL
        try:
            super().__init__((HOST, port), _Handler)
        except OSError as error:
            raise InputError(
                f"cannot serve the page to watch at {HOST}:{port}: {error.strerror}; "
                "choose another --watch-port, or leave it out"
            ) from None

    def news(self, file: int, offset: int) -> dict[str, Any]:
        """The state of the run, and the whole rows from byte `offset` of the trace's file number `file`."""
        self._asked = time.monotonic()
        session = self._session
        over = self._over  # before the rows are read, so that none can follow it
        files = session.files
        raw = b""
        news: dict[str, Any] = {}
        if file < len(files):
            if file == offset == 0:
                news["chart"] = _layout(session._recorder)
            with files[file].open("rb") as trace:
                trace.seek(offset or len(trace.readline()))
                raw = trace.read(_CHUNK)
                offset = trace.tell() - len(raw) + raw.rfind(b"\n") + 1
        more = len(raw) == _CHUNK
        if not more and file + 1 < len(files):
            more = True
            file += 1
            offset = 0
        if over and not more:
            self._told.set()
        return news | {
            "rows": raw[: raw.rfind(b"\n") + 1].decode(),
            "next": {"file": file, "offset": offset},
            "more": more,
            "over": over and not more,
            "state": session.state,
            "warnings": session.warnings(),
            "marks": [{"text": flag.name, "time": flag.time} for flag in session.flags],
        }

    def say_farewell(self) -> None:
        """Let a browser that is watching fetch the last rows."""
        self._over = True
        if time.monotonic() - self._asked < _FAREWELL:
            self._told.wait(_FAREWELL)


class _Handler(BaseHTTPRequestHandler):
    server: _PageServer
    timeout = _PATIENCE

    def handle(self) -> None:
        with suppress(OSError):  # the browser has gone
            super().handle()

    def do_GET(self) -> None:
        url = urlsplit(self.path)
        place = dict(parse_qsl(url.query))
        numbers = [place.get(key, "0") for key in ("file", "offset")]
        # A web site could reach the page under a name of its own that it points at this machine.
        if self.headers.get("Host", "").partition(":")[0] not in (HOST, "localhost"):
            self.send_error(HTTPStatus.FORBIDDEN)
        elif url.path == "/":
            self._send(self.server.page, "text/html")
        elif url.path == "/news" and all(text.isdecimal() and len(text) < 16 for text in numbers):
            self._send(json.dumps(self.server.news(*map(int, numbers))).encode(), "application/json")
        else:
            self.send_error(HTTPStatus.NOT_FOUND)

    def log_message(self, *_: Any) -> None:
        """Keep the terminal for the run."""

    def _send(self, body: bytes, kind: str) -> None:
        self.send_response(HTTPStatus.OK)
        self.send_header("Content-Type", f"{kind}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.end_headers()
        self.wfile.write(body)


def _layout(recorder: Recorder) -> dict[str, Any]:
    """The trend of a session's report without values. Each curve names its cell in a row of the file."""
    columns = recorder.columns
    described = layout(live_trend(Chart(), pd.DataFrame(columns=list(columns)), recorder))
    for panel, names in zip(described["panels"], live_panels(columns).values(), strict=True):
        for curve, name in zip(panel["curves"], names, strict=True):
            curve["cell"] = 1 + columns.index(name)
    return described
