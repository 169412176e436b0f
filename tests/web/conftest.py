import pytest
from playwright.sync_api import sync_playwright

from tests.support.needs import tool


@pytest.fixture
def browser():
    path = tool("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking", "--disable-quic"]
        )
