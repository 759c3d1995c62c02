"""The console's server. It listens on loopback, and answers only its own page."""

import contextlib
import json
import logging
import secrets
import threading
from collections.abc import Callable, Iterator
from functools import partial
from http import HTTPStatus
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from cheroot import wsgi

from labauto_drivers.operator import Reply

from .pages import NOTHING, console_page, policy, report_page
from .state import Console

_LOOPBACK = "127.0.0.1"
_THREADS = 12  # each open page holds one
_LONGEST_ANSWER = 1_000_000  # bytes
_REFUSED = b"This is a labauto console. Open the whole address that the command printed, with its token.\n"
_HEADERS = {
    "Cache-Control": "no-store",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
}

Request = dict[str, Any]


class _Response(NamedTuple):
    status: HTTPStatus
    body: bytes = b""
    kind: str = "text/plain"
    sent: Callable[[], None] = lambda: None


class _Server(wsgi.Server):
    def error_log(self, msg: str = "", level: int = logging.INFO, traceback: bool = False) -> None:
        """A browser that hangs up is no news for the terminal."""
        logging.getLogger(__name__).debug(msg, exc_info=traceback)


def _is_own(request: Request, query: dict[str, str], token: str, port: int) -> bool:
    """The host's name keeps out a site that points its own at loopback, and the origin any other site's script."""
    host = request.get("HTTP_HOST", "").lower()
    return (
        host in (f"{_LOOPBACK}:{port}", f"localhost:{port}")
        and request.get("HTTP_ORIGIN") in (None, f"http://{host}")
        and secrets.compare_digest(query.get("token", "").encode(errors="replace"), token.encode())
    )


def _read_answer(request: Request) -> tuple[object, Reply]:
    """Raises `ValueError`."""
    match json.loads(request["wsgi.input"].read()):
        case {"prompt": number, "reply": "done" | "repeat" | "stop" as reply}:
            return number, reply
        case {"prompt": number, "reply": list(names)} if all(isinstance(name, str) for name in names):
            return number, tuple(dict.fromkeys(names))
    raise ValueError


def _respond(console: Console, request: Request, query: dict[str, str]) -> _Response:
    page = query.get("page", "")
    match request["REQUEST_METHOD"], request["PATH_INFO"]:
        case "GET", "/":
            return _Response(HTTPStatus.OK, console_page(console.header), "text/html")
        case "GET", "/state":
            view = console.view(page, int(query.get("seen", "0")))
            body = json.dumps(view).encode()
            return _Response(HTTPStatus.OK, body, "application/json", partial(console.delivered, page, view))
        case "POST", "/answer":
            return _Response(HTTPStatus.OK if console.answer(*_read_answer(request)) else HTTPStatus.CONFLICT)
        case "GET", "/report" if console.report:
            body = report_page(console.report)
            return _Response(HTTPStatus.OK, body, "text/html", partial(console.delivered, page, None))
    return _Response(HTTPStatus.NOT_FOUND)


@contextlib.contextmanager
def serve(console: Console) -> Iterator[str]:
    """Gives the address to open."""
    token = secrets.token_urlsafe(18)

    def application(request: Request, start: Callable[..., object]) -> Iterator[bytes]:
        query = dict(parse_qsl(request.get("QUERY_STRING", "")))
        response = _Response(HTTPStatus.FORBIDDEN, _REFUSED)
        if _is_own(request, query, token, port):
            try:
                response = _respond(console, request, query)
            except ValueError:
                response = _Response(HTTPStatus.BAD_REQUEST)
        status, body, kind, sent = response
        headers = _HEADERS | {"Content-Type": f"{kind}; charset=utf-8", "Content-Length": str(len(body))}
        headers["Content-Security-Policy"] = policy(body) if kind == "text/html" else NOTHING
        start(f"{status.value} {status.phrase}", list(headers.items()))
        yield body
        sent()

    server = _Server((_LOOPBACK, 0), application, numthreads=_THREADS, request_queue_size=64, shutdown_timeout=3)
    server.max_request_body_size, server.expiration_interval = _LONGEST_ANSWER, 0.1
    server.keep_alive_conn_limit = 0  # on Windows, a connection that is kept waits for the server's next round
    server.prepare()
    port = int(server.bind_addr[1])
    thread = threading.Thread(target=server.serve, name="console", daemon=True)
    try:
        thread.start()
        yield f"http://{_LOOPBACK}:{port}/?token={token}"
    finally:
        server.stop()
