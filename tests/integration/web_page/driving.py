"""What a user does on the page."""

import base64
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

in_both_browsers = pytest.mark.parametrize("browser", ["chromium", "firefox"])


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def answer(page, text):
    page.locator("input:focus").fill(text)
    press(page, "Enter")


def click(page, label):
    page.get_by_role("button", name=label, exact=True).first.click()


def told(page, text):
    """Waits until a decision is saved and shown."""
    expect(page.locator(".notice").last).to_contain_text(text)
    expect(page.locator(".saving")).to_be_empty()


def go(page, key, selector):
    press(page, key)
    page.locator(selector).first.wait_for()
    assert page.evaluate(
        "['html', 'main'].map(s => document.querySelector(s).scrollWidth <= 700)"
    ) == [True, True]


def drop(page, *paths):
    page.evaluate(
        """(files) => {
            const dataTransfer = new DataTransfer();
            for (const [name, text] of files)
                dataTransfer.items.add(new File([Uint8Array.fromBase64(text)], name));
            dispatchEvent(new DragEvent("drop", { dataTransfer, cancelable: true }));
        }""",
        [(path.name, base64.b64encode(path.read_bytes()).decode()) for path in paths],
    )


def drop_folder(page, path):
    """As the desktop does it, so that the browser itself lists the folder. Only in Chromium."""
    session = page.context.new_cdp_session(page)
    data = {"items": [], "files": [str(path)], "dragOperationsMask": 1}
    for kind in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": kind, "x": 400, "y": 400, "data": data})


def download(page, act):
    with page.expect_download() as started:
        act()
    return started.value.path()


def on_screen(page, x, y):
    """Where a point of the open image is."""
    frame = page.locator(".sheet").bounding_box()
    width = float(page.locator(".marks").get_attribute("viewBox").split()[2])
    return frame["x"] + x * frame["width"] / width, frame["y"] + y * frame["width"] / width


def middle(box):
    x, y, width, height = box
    return x + width / 2, y + height / 2


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=2)
    page.mouse.up()


def draw_box(page, box):
    x, y, width, height = box
    drag(page, on_screen(page, x, y), on_screen(page, x + width, y + height))


@contextmanager
def slow_server(page):
    """Holds back every request that would change something. Gives a function that counts them."""
    page.evaluate(
        """() => {
            const { promise, resolve } = Promise.withResolvers();
            const send = window.fetch;
            window.held = { count: 0, release: resolve };
            window.fetch = async (url, options) => {
                if (options.method !== "GET") await (window.held.count++, promise);
                return send(url, options);
            };
        }"""
    )
    yield lambda: page.evaluate("held.count")
    page.evaluate("held.release()")
