import sys
from pathlib import Path

import pytest
from support import module, program

sys.path.insert(0, str(Path(__file__).parent))
from workbench import SCREEN, chromium, serving


@pytest.fixture(scope="session")
def address():
    module("starlette"), module("uvicorn")
    with serving() as found:
        yield found


# Playwright holds an event loop, which must be gone before other modules' tests run.
@pytest.fixture(scope="module")
def browser():
    module("playwright")
    with chromium(program("chromium")) as started:
        from playwright.sync_api import expect

        expect.set_options(timeout=90_000)
        yield started


@pytest.fixture
def page(browser, address):
    """The page in a new profile. It must raise no error, and ask for nothing from elsewhere."""
    context, faults = browser.new_context(viewport=SCREEN), []
    context.set_default_timeout(90_000)
    own = (address, "data:", "blob:")
    context.on("request", lambda sent: sent.url.startswith(own) or faults.append(sent.url))
    context.on("weberror", lambda raised: faults.append(raised.error.stack))
    context.on("console", lambda said: "Policy" in said.text and faults.append(said.text))
    page = context.new_page()
    page.goto(address)
    page.wait_for_selector("#plots path")
    yield page
    context.close()
    assert not faults
