"""Screenshots of JupyterLab in Chromium, with the page's own icon elements as the truth."""

import io
import json
import math
import os
import secrets
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from playwright.sync_api import Page, sync_playwright

from copart_benchmarks.metrics import Box

_START_SECONDS = 120
_FILES = ("data.csv", "notes.md", "page.html", "photo.png", "plot.py", "report.pdf", "table.json")
_OPEN = "docmanager:open"
_NO_KERNEL = {"shouldStart": False, "canStart": False}
# Each screen is reached from the one before, by the application's own commands.
_SCREENS: dict[str, list[tuple[str, dict[str, Any]]]] = {
    "launcher": [],
    "notebook": [(_OPEN, {"path": "study.ipynb", "kernelPreference": _NO_KERNEL})],
    "search": [
        *[("notebook:move-cursor-down", {})] * 2,  # or the search box covers the cell's icons
        ("documentsearch:start", {}),
        ("toc:show-panel", {}),
    ],
    "editor": [(_OPEN, {"path": "plot.py"}), ("running:show-panel", {})],
}
# The list of workspaces is filled by a slow poll, long after the screen seems to be at rest.
_LATE_ICONS = {"editor": '.jp-RunningSessions svg[data-icon="ui-components:check"]'}
_ICONS = "svg[data-icon], img.jp-Launcher-kernelIcon"  # the second is the Python logo again
_LIST_ICONS = """selector => [...document.querySelectorAll(selector)].map(icon => {
    const {x, y, width, height} = icon.getBoundingClientRect();
    const name = icon.dataset.icon?.split(":").pop() ?? "python";
    const fills = [...icon.querySelectorAll("*")].map(shape => getComputedStyle(shape).fill);
    let opacity = 1;
    for (let at = icon; at; at = at.parentElement) opacity *= getComputedStyle(at).opacity;
    const look = [name, Math.round(width), opacity, ...new Set(fills)].join(" ");
    return {name, look, edges: [x, y, x + width, y + height]};
})"""
# An unsaved document's tab draws a dot in the element that is named "close".
_AS_IF_SAVED = """() => [...jupyterapp.shell.widgets("main")].forEach(widget => {
    if (widget.context) widget.context.model.dirty = false;
})"""
_STILL = "* { transition: none !important; animation: none !important }"
_NO_ICONS = f"{_ICONS} {{ opacity: 0 !important }}"
_INKED = 16  # levels by which an icon must change a pixel


@dataclass(frozen=True)
class Icon:
    name: str
    look: str  # the same for icons of one name, colour and size in CSS pixels
    box: Box  # of its element, in the screenshot's pixels
    ink: Box  # of the pixels that it paints


@dataclass(frozen=True)
class Screenshot:
    screen: str
    scale: float
    png: bytes
    icons: list[Icon]

    @property
    def name(self) -> str:
        return f"{self.screen}@{self.scale:g}.png"


def find_chromium() -> str | None:
    return shutil.which("chromium") or shutil.which("chromium-browser")


def take_screenshots(chromium: str, scales: Sequence[float]) -> list[Screenshot]:
    """The same screens, 1280 x 800 CSS pixels in size, at each display scale."""
    shots = []
    with _jupyterlab() as url, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        for scale in scales:
            page = browser.new_page(
                viewport={"width": 1280, "height": 800}, device_scale_factor=scale
            )
            page.set_default_timeout(1000 * _START_SECONDS)
            page.goto(url)
            page.wait_for_selector(".jp-LauncherCard")
            page.wait_for_selector(".jp-DirListing-item")
            page.wait_for_selector("#jupyterlab-splash", state="detached")
            page.add_style_tag(content=_STILL)
            for screen, commands in _SCREENS.items():
                for command in commands:
                    page.evaluate("async c => { await jupyterapp.commands.execute(...c) }", command)
                if screen in _LATE_ICONS:
                    page.wait_for_selector(_LATE_ICONS[screen])
                shots.append(_capture(page, screen, scale))
            page.close()
    return shots


def _capture(page: Page, screen: str, scale: float) -> Screenshot:
    """An icon shows where hiding it changes the picture. Those in closed panels do not."""
    before = None
    for _ in range(20):
        page.wait_for_timeout(500)
        page.evaluate(_AS_IF_SAVED)
        elements = page.evaluate(_LIST_ICONS, _ICONS)
        if elements == before:
            png, bare = page.screenshot(), page.screenshot(style=_NO_ICONS)
            if page.evaluate(_LIST_ICONS, _ICONS) == elements:
                inked = np.abs(_pixels(png) - _pixels(bare)).max(axis=2) >= _INKED
                icons = (_locate(element, scale, inked) for element in elements)
                return Screenshot(screen, scale, png, [icon for icon in icons if icon])
        before = elements
    raise TimeoutError(f"The screen '{screen}' never came to rest.")


def _locate(element: dict[str, Any], scale: float, inked: NDArray[np.bool_]) -> Icon | None:
    left, top = (max(math.floor(edge * scale), 0) for edge in element["edges"][:2])
    right, bottom = (max(math.ceil(edge * scale), 0) for edge in element["edges"][2:])
    rows, columns = np.nonzero(inked[top:bottom, left:right])
    if not len(rows):
        return None
    x, y = left + int(columns.min()), top + int(rows.min())
    ink = x, y, int(np.ptp(columns)) + 1, int(np.ptp(rows)) + 1
    return Icon(element["name"], element["look"], (left, top, right - left, bottom - top), ink)


def _pixels(png: bytes) -> NDArray[np.int16]:
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"), np.int16)


@contextmanager
def _jupyterlab() -> Iterator[str]:
    """Serve it on loopback, with none of the user's settings and no calls elsewhere."""
    token = secrets.token_hex()
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        _write_files(home / "files")
        options = (
            *("--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"),
            f"--ServerApp.root_dir={home / 'files'}",
            "--LabApp.expose_app_in_browser=True",
            "--LabApp.extension_manager=readonly",
            "--LabApp.news_url=None",
            "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
        )
        folders = {f"JUPYTER_{k}_DIR": str(home / k) for k in ("CONFIG", "DATA", "RUNTIME")}
        _decline_news(home / "CONFIG")
        with (home / "log").open("wb") as log:
            server = subprocess.Popen(
                [sys.executable, "-m", "jupyterlab", *options],
                env=os.environ | folders | {"JUPYTER_TOKEN": token},
                stdout=log,
                stderr=log,
            )
        try:
            yield f"http://127.0.0.1:{_port_of(server, home)}/lab?reset&token={token}"
        finally:
            server.kill()
            server.wait()


def _port_of(server: subprocess.Popen[bytes], home: Path) -> int:
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        for record in home.glob("RUNTIME/jpserver-*.json"):
            if (text := record.read_text("utf-8")).endswith("}"):
                return int(json.loads(text)["port"])
        time.sleep(0.1)
    raise RuntimeError(f"JupyterLab did not start:\n{(home / 'log').read_text('utf-8')}")


def _write_files(folder: Path) -> None:
    for name in ("figures", "runs"):
        (folder / name).mkdir(parents=True)
    for name in _FILES:
        (folder / name).write_text("total = sum(range(10))\nprint(total)\n", "utf-8")
    code: dict[str, Any] = {
        "cell_type": "code",
        "metadata": {},
        "outputs": [],
        "execution_count": None,
    }
    cells = [
        code | {"source": "import math"},
        {"cell_type": "markdown", "metadata": {}, "source": "# A study\nOf circles."},
        code | {"source": "area = math.pi * 2**2"},
    ]
    notebook = {"cells": cells, "metadata": {}, "nbformat": 4, "nbformat_minor": 4}
    (folder / "study.ipynb").write_text(json.dumps(notebook), "utf-8")


def _decline_news(config: Path) -> None:
    """Otherwise the question pops up at a moment of its own choosing."""
    folder = config / "lab" / "user-settings" / "@jupyterlab" / "apputils-extension"
    folder.mkdir(parents=True)
    (folder / "notification.jupyterlab-settings").write_text('{"fetchNews": "false"}', "utf-8")
