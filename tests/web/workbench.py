"""The workbench as a user starts it, and a real Chromium to look at it."""

import re
import subprocess
import sys
from contextlib import contextmanager

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
SCREEN = {"width": 1366, "height": 768}


@contextmanager
def serving(*arguments):
    """Run `hepb app` on a free port, and give its address."""
    command = [
        sys.executable,
        "-m",
        "hepb",
        "app",
        *map(str, arguments),
        "--port=0",
        "--no-browser",
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8") as process:
        try:
            yield re.search(r"http://\S+", process.stderr.readline())[0]
        finally:
            process.terminate()
            sys.stderr.write(process.communicate(timeout=20)[1])


@contextmanager
def chromium(path):
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        try:
            yield browser
        finally:
            browser.close()
