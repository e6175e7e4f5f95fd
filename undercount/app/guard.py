"""Keeps other web sites away from the page, and the page away from the network."""

from __future__ import annotations

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MOST_MEGABYTES = 200  # of the files that are chosen together
MOST_BYTES = MOST_MEGABYTES * 10**6


class Guard:
    """Wraps the application. Any site that the user visits can send requests to this computer.

    Those carry that site's name: as Host if its name was pointed here, and otherwise as Origin.
    """

    def __init__(self, application: ASGIApp, port: int) -> None:
        self._application = application
        self._hosts = [f"127.0.0.1:{port}", f"localhost:{port}"]
        if port == 80:  # which browsers leave out
            self._hosts += ["127.0.0.1", "localhost"]
        sockets = " ".join(f"ws://{host}" for host in self._hosts)
        self._headers = {
            "Content-Security-Policy": (
                f"default-src 'self'; connect-src 'self' {sockets}; img-src 'self' data:; "
                "style-src 'self' 'unsafe-inline'; frame-ancestors 'none'; form-action 'none'; "
                "base-uri 'none'"
            ),
            "Cross-Origin-Resource-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
            "Cache-Control": "no-store",
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(self._headers)
            await send(message)

        refusal = None if scope["type"] == "lifespan" else self._refusal(scope)
        if refusal is None:
            await self._application(scope, receive, send_with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close", "code": 1008})
        else:
            await refusal(scope, receive, send)

    def _refusal(self, scope: Scope) -> PlainTextResponse | None:
        headers = Headers(scope=scope)
        host, origin = headers.get("host"), headers.get("origin")
        if host not in self._hosts:
            return PlainTextResponse(f"Open this page as http://{self._hosts[0]}/", 403)
        plain_visit = origin is None and scope["type"] == "http"
        if origin != f"http://{host}" and not plain_visit:
            return PlainTextResponse("Only the page itself may make this request.", 403)
        if scope.get("method") == "POST":
            length = headers.get("content-length", "")
            if "transfer-encoding" in headers or not length.isdecimal():
                return PlainTextResponse("An upload must state its size.", 411)
            if int(length) > MOST_BYTES:
                return PlainTextResponse(f"The limit is {MOST_MEGABYTES} MB.", 413)
        return None
