"""The browsers that the system has, as Playwright drives them."""

import shlex
import shutil
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from copart_benchmarks.screenshots import find_chromium

PATIENCE = 120_000  # milliseconds; it only keeps a fault from hanging the run


def launch_chromium(playwright):
    if (chromium := find_chromium()) is None:
        pytest.skip("Chromium is missing. Install it (Debian: chromium).")
    return playwright.chromium.launch(executable_path=chromium)


def launch_firefox(playwright, folder):
    if (firefox := shutil.which("firefox-esr") or shutil.which("firefox")) is None:
        pytest.skip("Firefox is missing. Install it (Debian: firefox-esr).")
    relay = shlex.join([sys.executable, str(Path(__file__).with_name("stock_firefox.py")), firefox])
    (launcher := folder / "firefox").write_text(f'#!/bin/sh\nexec {relay} "$@"\n', "utf-8")
    launcher.chmod(0o755)
    return playwright.firefox.launch(channel="moz-firefox", executable_path=launcher)


@pytest.fixture(scope="module")
def browser():
    """For tests outside this folder."""
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield launch_chromium(playwright)
