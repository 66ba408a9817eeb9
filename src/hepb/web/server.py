"""The HTTP server. It computes nothing, and keeps nothing but results for downloading."""

import asyncio
import json
import socket
import tempfile
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from importlib import resources
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.requests import ClientDisconnect, Request
from starlette.responses import JSONResponse, Response, StreamingResponse
from starlette.routing import Route
from starlette.types import ASGIApp

from hepb import InputError
from hepb.web.guards import LOOPBACK, guarded
from hepb.web.messages import Message, failure
from hepb.web.workers import Pool

# The browser keeps drafts by port, so the same one is used whenever it is free.
USUAL_PORT = 8642
MOST_UPLOAD = 20_000_000
_MOST_BODY = MOST_UPLOAD * 4 // 3 + 4_000_000  # An upload in base 64, and a model.
_QUICK = ("start", "read", "live")
# Stated here because Windows takes these from its registry, where they are often wrong.
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


def application(port: int, opening: Message | None) -> ASGIApp:
    """`opening` holds the `name` and `text` of the model that a new tab starts with."""
    files = {file.name: file for file in (resources.files("hepb.web") / "static").iterdir()}
    pools: dict[bool, Pool] = {}

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[None]:
        with tempfile.TemporaryDirectory(prefix="hepb-", ignore_cleanup_errors=True) as folder:
            # The sliders have a process of their own. Studies are few enough to leave them one of
            # the six connections that a browser allows.
            pools[True], pools[False] = Pool(Path(folder), 1, 60), Pool(Path(folder), 4, 3)
            try:
                yield
            finally:
                for pool in pools.values():
                    pool.close()

    async def static(request: Request) -> Response:
        name = request.path_params.get("name", "index.html")
        if name not in files or (kind := _TYPES.get(name.rpartition(".")[2])) is None:
            return Response("There is no such page.", 404, media_type="text/plain")
        return Response(files[name].read_bytes(), media_type=kind)

    async def api(request: Request) -> Response:
        task, fields = request.path_params["task"], await _fields(request)
        if isinstance(fields, Response):
            return fields
        if task == "start":
            fields = {"opening": opening, "most_upload": MOST_UPLOAD}
        lines = _lines(request, pools[task in _QUICK], task, fields)
        return StreamingResponse(lines, media_type="application/x-ndjson")

    routes = [
        Route("/", static),
        Route("/{name}", static),
        Route("/api/{task}", api, methods=["POST"]),
    ]
    return guarded(Starlette(routes=routes, lifespan=lifespan), port)


async def _fields(request: Request) -> Message | Response:
    """The request's JSON object, or a refusal."""
    # Another site cannot send this type without asking first, and is never given leave.
    if request.headers.get("content-type") != "application/json":
        return JSONResponse(failure("the request is not JSON"), 415)
    body = bytearray()
    with suppress(ClientDisconnect, ValueError, RecursionError):
        async for chunk in request.stream():
            body += chunk
            if len(body) > _MOST_BODY:
                cause = f"the file is larger than the limit of {MOST_UPLOAD / 1e6:g} MB"
                return JSONResponse(failure(cause, "Cut it down, or use the command line."), 413)
        if isinstance(fields := json.loads(body), dict):
            return fields
    return JSONResponse(failure("the request is not a JSON object"), 400)


async def _lines(request: Request, pool: Pool, task: str, fields: Message) -> AsyncIterator[str]:
    """Closing the connection cancels the work, so closing the tab does too."""
    loop, left = asyncio.get_running_loop(), threading.Event()
    messages: asyncio.Queue[Message] = asyncio.Queue()

    def tell(message: Message) -> None:
        with suppress(RuntimeError):  # The server has stopped.
            loop.call_soon_threadsafe(messages.put_nowait, message)

    def run() -> None:
        answer = failure("hepb could not start a process to work in", "Close other programs.")
        try:
            answer = pool.run(task, fields, tell, left)
        finally:
            tell(answer)

    threading.Thread(target=run, daemon=True).start()
    try:
        while not await request.is_disconnected():
            with suppress(TimeoutError):
                message = await asyncio.wait_for(messages.get(), 0.25)
                yield json.dumps(message) + "\n"
                if "progress" not in message:
                    return
    finally:
        left.set()


def _listen(port: int | None) -> socket.socket:
    for choice in (USUAL_PORT, 0) if port is None else (port,):
        with suppress(OSError):
            listener = socket.create_server((LOOPBACK, choice))
            # Without this, each small answer waits 40 ms for the one before to be acknowledged.
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return listener
    raise InputError(
        f"port {port or USUAL_PORT} is in use, or not allowed",
        "Choose another with --port, or leave --port out.",
    )


def serve(opening: Message | None, port: int | None, announce: Callable[[str], None]) -> None:
    """Serve until interrupted. `announce` gets the address once connections are accepted."""
    with _listen(port) as listener:
        port = listener.getsockname()[1]
        config = uvicorn.Config(
            application(port, opening),
            log_level="warning",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=1,
        )
        announce(f"http://{LOOPBACK}:{port}/")
        with suppress(KeyboardInterrupt):
            uvicorn.Server(config).run([listener])
