"""Keeping other web sites away from the server, and the page away from other web sites."""

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LOOPBACK = "127.0.0.1"
# Reports carry their own styles and embed their figures. No script runs but the page's own.
_POLICY = (
    "default-src 'none'; script-src 'self'; connect-src 'self'; img-src 'self' data:; "
    "style-src 'self' 'unsafe-inline'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
_HEADERS = [
    (b"content-security-policy", _POLICY.encode()),
    (b"x-content-type-options", b"nosniff"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"cache-control", b"no-store"),
]


def is_own(headers: Headers, port: int) -> bool:
    """A foreign Host is a name rebound to this machine; a foreign Origin is another site's page."""
    names = (LOOPBACK, "localhost")
    allowed = [f"{name}:{port}" for name in names] + [*names] * (port == 80)
    hosts = [host.lower() for host in headers.getlist("host")]
    if len(hosts) != 1 or hosts[0] not in allowed:
        return False
    return all(origin == f"http://{hosts[0]}" for origin in headers.getlist("origin"))


def guarded(app: ASGIApp, port: int) -> ASGIApp:
    async def guard(scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), *_HEADERS]
            await send(message)

        if scope["type"] == "websocket":
            await send({"type": "websocket.close"})  # The page opens none.
        elif scope["type"] == "http" and not is_own(Headers(scope=scope), port):
            refusal = PlainTextResponse(f"Open hepb at http://{LOOPBACK}:{port}/", 403)
            await refusal(scope, receive, with_headers)
        else:
            await app(scope, receive, with_headers)

    return guard
