"""The page's files and its questions, on loopback. All that it can do to a run is to ask it to stop."""

import json
import math
import secrets
import socket
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import uvicorn
from starlette.applications import Starlette
from starlette.datastructures import QueryParams
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Mount, Route

from campaign.errors import CampaignError, InputError
from campaign.exhibits import colours
from campaign.plan.tests import MAX_ORDER
from campaign.view.access import HOST, PAGE_HEADERS, REPORT_HEADERS, Gate
from campaign.view.bands import Zoom
from campaign.view.subject import Subject

STATIC = Path(__file__).parent / "static"
PALETTE = "".join(
    f"export const {name} = {json.dumps(value)};" for name, value in vars(colours).items() if name.isupper()
)
# Not from `mimetypes`: on Windows that reads the registry, where .js is often plain text.
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
MOST_PIXELS = 8000
MOST_SECONDS = 1e10


class Server:
    """Listens from the moment it is made, so its address can be opened at once."""

    def __init__(self, subject: Subject, port: int) -> None:
        try:
            self._socket = socket.create_server((HOST, port))
        except OSError as error:
            raise InputError(
                f"Port {port} is in use or not allowed. Choose another with --port, or leave it out."
            ) from error
        port, token = self._socket.getsockname()[1], secrets.token_urlsafe(24)
        self.address = f"http://{HOST}:{port}/{token}/"
        app = Gate(Starlette(routes=[Mount(f"/{token}", routes=_routes(subject))]), port, token)
        config = uvicorn.Config(
            app, log_level="error", lifespan="off", ws="none", proxy_headers=False, timeout_graceful_shutdown=2
        )
        self._server = uvicorn.Server(config)

    def run(self) -> None:
        """Until Ctrl-C or `close`."""
        with self._socket:
            self._server.run([self._socket])

    def close(self) -> None:
        self._server.should_exit = True


def _routes(subject: Subject) -> list[Route]:
    def harmonics(query: QueryParams) -> object:
        return subject.timeline.orders.view(int(_number(query, "order", 1, MAX_ORDER)), _zoom(query))

    return [
        _file("/", STATIC / "index.html"),
        *(_file(f"/{path.name}", path) for path in STATIC.iterdir() if path.suffix in MEDIA_TYPES),
        _route("/palette.js", lambda _: Response(PALETTE, 200, PAGE_HEADERS, MEDIA_TYPES[".js"])),
        _json("/about", lambda _: subject.about),
        _json("/live", lambda _: subject.run.look()),
        _json("/stop", lambda query: subject.run.stop(query.get("run", "")), "POST"),
        _json("/overview", lambda _: subject.overview()),
        _json("/read-again", lambda _: subject.forget_timeline(), "POST"),
        _json("/timeline", lambda query: subject.timeline.view(_zoom(query))),
        _json("/harmonics", harmonics),
        _json("/journal", lambda query: subject.journal(query.get("search", ""), query.get("records") == "true")),
        _json("/findings", lambda _: subject.require_findings()),
        _route("/report", lambda _: Response(subject.report(), 200, REPORT_HEADERS, "text/html")),
    ]


def _file(url: str, path: Path) -> Route:
    return _route(url, lambda _: Response(path.read_bytes(), 200, PAGE_HEADERS, MEDIA_TYPES[path.suffix]))


def _json(url: str, answer: Callable[[QueryParams], object], method: str = "GET") -> Route:
    def respond(query: QueryParams) -> Response:
        return Response(json.dumps(answer(query), default=_plain), 200, PAGE_HEADERS, "application/json")

    return _route(url, respond, method)


def _route(url: str, respond: Callable[[QueryParams], Response], method: str = "GET") -> Route:
    def endpoint(request: Request) -> Response:
        try:
            return respond(request.query_params)
        except (CampaignError, OSError) as error:
            return Response(str(error).encode(errors="replace"), 400, PAGE_HEADERS, "text/plain")

    return Route(url, endpoint, methods=[method])


def _plain(value: Any) -> Any:
    """What is not finite becomes null."""
    if isinstance(value, datetime):
        return value.isoformat()
    return np.where(np.isfinite(value), value, np.array(None)).tolist()


def _zoom(query: QueryParams) -> Zoom:
    start = _number(query, "start", -MOST_SECONDS, MOST_SECONDS)
    end = _number(query, "end", max(start + 1e-12, math.nextafter(start, math.inf)), MOST_SECONDS)
    return Zoom(start, end, int(_number(query, "pixels", 1, MOST_PIXELS)))


def _number(query: QueryParams, name: str, low: float, high: float) -> float:
    try:
        number = float(query.get(name, ""))
    except ValueError:
        number = math.nan
    if not low <= number <= high:
        raise InputError(f"'{name}' must be a number from {low:g} to {high:g}.")
    return number
