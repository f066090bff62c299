"""The page and the HTTP API."""

import hmac
import json
from collections.abc import Awaitable, Callable
from http import HTTPStatus
from importlib.resources import files

from aiohttp import web

from detune.presentation.live.board import Board

_LOOPBACK = "127.0.0.1", "localhost", "::1"
_MOST_BYTES = 4096  # in a command
_FILES = {
    "/": ("detune.presentation.live", "page.html", "text/html"),
    "/page.js": ("detune.presentation.live", "page.js", "text/javascript"),
    "/plotly.js": ("plotly", "package_data/plotly.min.js", "text/javascript"),
}
_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; connect-src 'self'; style-src 'unsafe-inline'; "
        "img-src data: blob:; frame-ancestors 'none'"
    ),
}


def application(board: Board, token: str | None) -> web.Application:
    """Without a `token` it is read-only."""

    async def file(request: web.Request) -> web.FileResponse:
        package, name, kind = _FILES[request.path]
        return web.FileResponse(
            str(files(package) / name), headers={"Content-Type": f"{kind}; charset=utf-8"}
        )

    async def state(request: web.Request) -> web.Response:
        return web.json_response(text=board.text(for_the_page=request.path == "/state"))

    async def command(request: web.Request) -> web.Response:
        if token is None:
            return _answer(HTTPStatus.FORBIDDEN, "This run is read-only. Start it with --token-file.")
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not hmac.compare_digest(
            given.strip().encode(errors="replace"), token.encode()
        ):
            return _answer(HTTPStatus.UNAUTHORIZED, "Send `Authorization: Bearer` and the token file's text.")
        try:
            body = json.loads(await request.read() or b"{}")
        except (ValueError, RecursionError):
            return _answer(HTTPStatus.BAD_REQUEST, 'The body must be JSON, such as {"mode": "hold"}.')
        return _answer(*await board.command(request.match_info["name"], body))

    app = web.Application(middlewares=[_own_site_only], client_max_size=_MOST_BYTES)
    app.add_routes(web.get(path, file) for path in _FILES)
    app.add_routes(web.get(path, state) for path in ("/state", "/api/state"))
    app.router.add_post("/api/{name:mode|speed|reset}", command)
    return app


@web.middleware
async def _own_site_only(
    request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
) -> web.StreamResponse:
    """Another site's script could reach this port directly, or under a name of its own that resolves here."""
    own = f"http://{request.host}"
    if request.url.host not in _LOOPBACK or request.headers.get("Origin", own) != own:
        return _answer(HTTPStatus.FORBIDDEN, "Open the address that detune printed.")
    response = await handler(request)
    response.headers.update(_HEADERS)
    return response


def _answer(status: int, reason: str) -> web.Response:
    headers = {"WWW-Authenticate": "Bearer"} if status == HTTPStatus.UNAUTHORIZED else None
    return web.json_response(
        {"taken": status == HTTPStatus.OK, "reason": reason}, status=status, headers=headers
    )
