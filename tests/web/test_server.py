"""The server's guards. Every request goes to our own server, with made-up header values."""

import http.client
import json
import socket
import threading
from urllib.parse import urlsplit

import pytest
from support import module, run

import hepb
from hepb.web.workers import Pool

JSON = {"Content-Type": "application/json"}


def send(address, path="/", body=None, headers=None):
    connection = http.client.HTTPConnection("127.0.0.1", urlsplit(address).port, timeout=60)
    try:
        connection.request("GET" if body is None else "POST", path, body, headers or {})
        response = connection.getresponse()
        return response.status, response.read(), response.headers
    finally:
        connection.close()


def test_the_page_may_load_only_from_its_own_server(address):
    status, _, headers = send(address)
    assert status == 200 and address.startswith("http://127.0.0.1:")
    assert "default-src 'none'; script-src 'self';" in headers["Content-Security-Policy"]


@pytest.mark.parametrize(
    ("header", "value", "status"),
    [
        ("Host", "localhost:PORT", 200),
        ("Origin", "http://127.0.0.1:PORT", 200),
        ("Host", "elsewhere.invalid:PORT", 403),
        ("Host", "localhost.elsewhere.invalid:PORT", 403),
        ("Host", "127.0.0.1:1", 403),
        ("Origin", "http://elsewhere.invalid", 403),
        ("Origin", "http://127.0.0.1:1", 403),
        ("Origin", "null", 403),
    ],
)
def test_only_its_own_host_and_origin_are_served(address, header, value, status):
    headers = {header: value.replace("PORT", str(urlsplit(address).port))}
    assert send(address, headers=headers)[0] == status
    assert send(address, "/api/read", "{}", JSON | headers)[0] == status


def test_no_web_socket_is_opened(address):
    upgrade = {
        "Connection": "Upgrade",
        "Upgrade": "websocket",
        "Sec-WebSocket-Version": "13",
        "Sec-WebSocket-Key": "A" * 22 + "==",
    }
    assert send(address, headers=upgrade | {"Origin": "http://elsewhere.invalid"})[0] == 403
    assert send(address, headers=upgrade)[0] != 101


def test_forms_broken_json_and_large_uploads_are_refused(address):
    assert send(address, "/api/read", "{}", {"Content-Type": "text/plain"})[0] == 415
    assert send(address, "/api/read", "[" * 100_000, JSON)[0] == 400
    status, body, _ = send(address, "/api/table", b" " * 30_700_000, JSON)
    assert status == 413 and "20 MB" in json.loads(body)["error"]["cause"]


@pytest.mark.parametrize("path", ["/../server.py", "/..%2Fserver.py", "/..%5Cserver.py"])
def test_only_the_pages_own_files_are_served(address, path):
    assert send(address, path)[0] == 404


def test_a_port_in_use_and_an_unknown_model_are_explained():
    module("uvicorn")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "is in use" in run("app", "--port", taken.getsockname()[1], status=2).stderr
    assert "Did you mean `mseicr`" in run("app", "mseirc", status=2).stderr


def test_cancelling_ends_the_process_and_frees_its_place(tmp_path):
    pool, left, refusals = Pool(tmp_path, size=1, patience=0), threading.Event(), []
    fields = {"text": hepb.load("mseicr").text}

    def tell(_):
        refusals.append(pool.run("read", fields, print, threading.Event()))
        left.set()

    try:
        ended = pool.run("uncertainty", fields | {"options": {"runs": 5_000_000}}, tell, left)
        assert "stopped before it had finished" in ended["error"]["cause"]
        assert "busy" in refusals[0]["error"]["cause"]
        assert "answer" in pool.run("read", fields, lambda _: None, threading.Event())
    finally:
        pool.close()
