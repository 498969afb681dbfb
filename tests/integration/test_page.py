"""The page at `/`, driven in Chromium against a server that needs a key."""

import io
import json
import re
import zipfile

import httpx
import numpy as np
import pytest
import yaml
from deployments import KEY, ROOT
from PIL import Image, ImageColor
from playwright.sync_api import expect, sync_playwright
from test_curating import ODD_NAME, scenes

from copart.drawing import colour_of
from copart.models import Mask
from copart_benchmarks.art import cutouts
from copart_benchmarks.screenshots import find_chromium

PAGE = ROOT / "service" / "copart_service" / "page"
PATIENCE = 120_000  # milliseconds; it only keeps a fault from hanging the run


@pytest.fixture(scope="module")
def browser():
    chromium = find_chromium()
    if chromium is None:
        pytest.skip("Chromium is missing. Install it (Debian: chromium).")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def faults():
    return []


@pytest.fixture
def page(browser, embedded, faults):
    """Fails the test on an error in the console or on the page, and on a request to elsewhere."""
    home = f"{embedded.urls[0]}/"
    page = browser.new_page(viewport={"width": 800, "height": 700}, base_url=home)
    page.set_default_timeout(PATIENCE)
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("request", lambda r: r.url.startswith((home, f"blob:{home}")) or faults.append(r.url))
    yield page
    faults += page.locator(".notice.error").all_inner_texts()
    page.close()
    assert not faults


def give_key(page, key):
    page.get_by_label("API key").fill(key)
    page.keyboard.press("Enter")


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def answer(page, text):
    page.keyboard.insert_text(text)
    press(page, "Enter")


def go(page, key, selector):
    press(page, key)
    page.locator(selector).first.wait_for()
    assert page.evaluate("document.documentElement.scrollWidth") <= 800


def drop(page, path):
    """As the desktop does it, so that the browser itself lists a folder."""
    session = page.context.new_cdp_session(page)
    data = {"items": [], "files": [str(path)], "dragOperationsMask": 1}
    for kind in ("dragEnter", "dragOver", "drop"):
        session.send("Input.dispatchDragEvent", {"type": kind, "x": 400, "y": 400, "data": data})


def draw_box(page, box, size):
    frame = page.locator(".sheet").bounding_box()
    scale = frame["width"] / size[0]
    x, y, width, height = (scale * value for value in box)
    page.mouse.move(frame["x"] + x, frame["y"] + y)
    page.mouse.down()
    page.mouse.move(frame["x"] + x + width, frame["y"] + y + height)
    page.mouse.up()


def download(page, act):
    with page.expect_download() as started:
        act()
    return started.value.path()


def test_from_a_folder_to_a_named_data_set(page, embedded, tmp_path):
    pictures, folder = scenes(0, kinds=5, count=10), tmp_path / "frames"
    for name in ("day", ".cache"):
        (folder / name).mkdir(parents=True)
    for number, picture in enumerate(pictures):
        picture.save(folder / "day" / f"{number}.png")
    pictures[0].save(folder / ".cache" / "copy.png")
    (folder / "notes.txt").write_text("Not an image.")
    (folder / "<b>broken.png").write_bytes(b"Nor is this.")
    names, rows = page.locator(".card .name"), page.locator(".instance .name")
    working = page.locator(".working")

    page.goto("#/paged")
    give_key(page, KEY)
    page.get_by_text("Drop a folder of images here").wait_for()
    drop(page, folder)
    expect(page.locator(".report li")).to_have_text([re.compile("^<b>broken.png: not an image")])
    expect(working).to_be_hidden()
    expect(page.locator(".card .face img")).to_have_count(5)
    expect(page.locator(".card .crop img")).to_have_count(20)

    with embedded.client("paged") as client:
        assert sorted(name for image in client.images() for name in image.names) == [
            f"day/{number}.png" for number in range(10)
        ]
        a, b, c, d, e = (item.id for item in client.objects())

        # Name two, merge the first with the third, and hide two at once.
        press(page, "n")
        answer(page, ODD_NAME)
        answer(page, "second")
        press(page, "Escape", " ", "Home", " ", "m", "Enter")
        expect(names).to_have_text([ODD_NAME, "second", f"object-{d}", f"object-{e}"])
        expect(page.locator(".notice")).to_contain_text("Merged 2 objects")
        assert (client.object(c).id, client.object(a).name) == (a, ODD_NAME)
        press(page, "End", "Shift+ArrowLeft", "h")
        expect(names).to_have_count(2)
        press(page, "z")
        expect(names).to_have_count(4)
        press(page, "End", "Shift+ArrowLeft", "h", "f", "f")
        expect(names).to_have_text([f"object-{d}", f"object-{e}"])
        press(page, "Home", "h", "f", "Home")

        # Split the merged one again, and remove the only view of another.
        go(page, "o", ".occurrences img")
        press(page, "ArrowRight", " ", "s")
        answer(page, "parted")
        expect(page.locator(".views .tile")).to_have_count(1)
        assert [item.name for item in client.objects()] == [
            *(ODD_NAME, "second", f"object-{d}", "parted")
        ]
        page.goto(f"#/paged/objects/{d}")
        page.get_by_role("heading", name=f"object-{d}").wait_for()
        press(page, " ", "Delete", "Enter")
        expect(names).to_have_text([ODD_NAME, "second", "parted"])
        expect(working).to_be_hidden()
        go(page, "2", ".state h2")

        # What that view showed is now unknown, so it can be taught.
        go(page, "3", ".thumbnail img")
        press(page, "ArrowRight")
        go(page, "Enter", ".mask")
        found = {instance.name: instance for instance in client.image_instances("day/0.png")}
        assert sorted(rows.all_inner_texts()) == sorted(found)
        x, y, width, height = found["unknown"].bbox
        draw_box(page, (x - 1, y - 1, width + 2, height + 2), pictures[0].size)
        answer(page, "taught")
        expect(rows.filter(has_text="taught")).to_have_count(1)
        expect(working).to_be_hidden()
        assert {item.name: item.count for item in client.objects()}["taught"] == 10

        # Relabel one instance, remove another, and put that back.
        rows.filter(has_text="second").click()
        press(page, "Enter")
        answer(page, "parted")
        expect(rows.filter(has_text="parted")).to_have_count(2)
        rows.filter(has_text=ODD_NAME).click()
        press(page, "Delete", "Enter")
        expect(rows).to_have_count(3)
        draw_box(page, found[ODD_NAME].bbox, pictures[0].size)
        page.get_by_role("button", name="Mark only here").click()
        answer(page, str(b))
        expect(rows).to_have_count(4)
        edited = {i.bbox: i.name for i in client.image_instances("day/0.png")}
        assert (edited[found["second"].bbox], edited[found[ODD_NAME].bbox]) == ("parted", "second")
    press(page, "p")
    page.locator(".dot").first.wait_for(state="attached")
    press(page, "d")
    expect(page.locator(".labels span")).to_have_text(["4", "3", "2", "1"])

    # A browser cannot show a TIFF by itself.
    go(page, "4", ".target")
    scenes(1, kinds=5, count=1)[0].save(tmp_path / "new.tiff")
    drop(page, tmp_path / "new.tiff")
    expect(rows).to_have_count(4)
    assert sorted(rows.all_inner_texts()) == ["parted", "second", "taught", ODD_NAME]

    go(page, "5", ".examples button")
    page.get_by_role("button", name="What occurs together").click()
    expect(page.locator("th")).to_have_text(["one", "other", "images"])
    expect(page.get_by_role("cell", name=ODD_NAME).first).to_have_text(ODD_NAME)
    page.get_by_label("Cypher").fill(
        f"MATCH p = (:Object {{collection: $collection, id: {a}}})-[:HAS_VIEW]->(:View) RETURN p"
    )
    press(page, "Control+Enter", "Escape")
    expect(page.locator(".node")).to_have_text([ODD_NAME, re.compile("View")])

    go(page, "6", ".classes li")
    classes = page.locator(".classes .name").all_inner_texts()
    assert sorted(classes) == ["parted", "second", "taught", ODD_NAME]
    with zipfile.ZipFile(download(page, lambda: press(page, "Enter"))) as exported:
        assert list(yaml.safe_load(exported.read("data.yaml"))["names"].values()) == classes

    archive = download(page, page.get_by_role("button", name="Save its memory only").click)
    with page.expect_file_chooser() as chooser:
        page.get_by_role("button", name="Open an archive").click()
    chooser.value.set_files(archive)
    page.get_by_role("dialog").wait_for()
    answer(page, "paged-copy")
    expect(names).to_have_count(4)
    expect(page.get_by_label("Collection")).to_have_value("paged-copy")


def test_objects_have_the_colours_that_the_sdk_gives_them(page):
    page.goto("")
    ids = [None, *range(1, 17), 5000]
    shown = page.evaluate(
        """async (ids) => {
            const { colourOf } = await import("./page/dom.js");
            const canvas = new OffscreenCanvas(1, 1).getContext("2d");
            return ids.map((id) => ((canvas.fillStyle = colourOf(id)), canvas.fillStyle));
        }""",
        ids,
    )
    np.testing.assert_allclose([*map(ImageColor.getrgb, shown)], [*map(colour_of, ids)], atol=1)


def test_a_download_says_what_it_left_out(page, embedded):
    with embedded.client("left-out") as client:
        client.learn(scenes(0)).wait()
        client.rename(client.objects()[0].id, "first")
    page.goto("#/left-out/export")
    give_key(page, KEY)
    page.get_by_label("Only objects that have a name").check()
    download(page, page.get_by_role("button", name="Download").click)
    left_out = "Left out 30 instances of objects without a name."
    expect(page.locator(".notice")).to_contain_text(left_out)


def test_offered_duplicates_are_merged(page, embedded):
    with embedded.client("offered") as client:
        for scale in (2, 3):
            taught = client.teach(cutouts()[0].repeat(scale, 0).repeat(scale, 1), "twin")
            client.rename(taught.id, None)
        [offer] = client.duplicates()
        page.goto("#/offered/duplicates")
        give_key(page, KEY)
        expect(page.locator(".reason")).to_have_text(offer.reason)
        press(page, "a")
        expect(page.locator(".notice")).to_contain_text("Merged 2 objects")
        assert [item.id for item in client.objects()] == offer.ids[:1]
        turned = client.teach(np.rot90(cutouts()[0].repeat(2, 0).repeat(2, 1)), "turned")
        client.rename(turned.id, None)
        page.reload()
        expect(page.locator(".reason")).to_contain_text("much the same picture")
        press(page, "a")
        expect(page.locator(".notice")).to_contain_text("No group is safe")
        press(page, "m")
        expect(page.locator(".notice").last).to_contain_text("Merged 2 objects")


def test_an_object_without_views_is_shown(page, embedded):
    with embedded.client("viewless") as client:
        client.learn(scenes(0)).wait()
        instance = client.image_instances("image-0.png")[0]
        client.relabel_instance("image-0.png", instance.id, instance.object_id)
        client.wait(client.remove_view(instance.object_id, instance.view_id).id)
    page.goto("#/viewless/objects")
    give_key(page, KEY)
    expect(page.get_by_text("1 found · 0 views")).to_be_visible()
    page.goto(f"#/viewless/objects/{instance.object_id}")
    expect(page.locator(".occurrences img")).to_have_count(1)


def test_a_wrong_key_query_or_name_is_explained(page, faults):
    response = page.goto("#/default/query")
    assert "default-src 'none'" in response.headers["content-security-policy"]
    give_key(page, "wrong ねこ")
    page.get_by_text("did not take that key").wait_for()
    give_key(page, KEY)
    page.get_by_label("Cypher").fill("CREATE (:Object)")
    press(page, "Control+Enter")
    expect(page.locator(".fault")).to_contain_text("CREATE is not allowed")
    press(page, "Escape")
    go(page, "1", ".card")
    before = page.locator(".card .name").first.inner_text()
    press(page, "Enter")
    answer(page, "unknown")
    expect(page.locator(".notice.error")).to_contain_text("Choose another name")
    expect(page.locator(".card .name").first).to_have_text(before)
    page.get_by_role("button", name="Dismiss").click()
    assert [re.search(r"status of (\d+)", fault)[1] for fault in faults] == ["401", "400", "422"]
    faults.clear()


def test_outlines_cover_exactly_their_masks(page):
    rng = np.random.default_rng(0)
    masks = [rng.random((23, 31)) < share for share in (0, 0.1, 0.5, 0.9, 1)]
    masks.append(np.kron(rng.random((5, 6)) < 0.5, np.ones((30, 20), bool)))
    page.goto("")
    for mask in masks:
        drawn = page.evaluate(
            """async (mask) => {
                const { outline } = await import("./page/outline.js");
                const [height, width] = mask.size;
                const pen = new OffscreenCanvas(width, height).getContext("2d");
                pen.fill(new Path2D(outline(mask)), "evenodd");
                const { data } = pen.getImageData(0, 0, width, height);
                return data.filter((_, n) => n % 4 == 3).map((alpha) => alpha > 127).join("");
            }""",
            Mask.from_numpy(mask).model_dump(mode="json"),
        )
        assert drawn == "".join(map(str, mask.astype(int).ravel()))


def test_the_examples_are_the_manuals():
    manual = (ROOT / "docs" / "graph.md").read_text("utf-8")
    examples = json.loads((PAGE / "examples.json").read_text("utf-8"))
    assert [(example["title"], "\n".join(example["lines"])) for example in examples] == re.findall(
        r"([^\n]+):\n\n```cypher\n(.*?)\n```", manual, re.DOTALL
    )


@pytest.mark.parametrize("kind", ["JPEG", "TIFF"])
def test_pictures_are_upright_cropped_and_shrunk(embedded, kind):
    upright = Image.new("RGB", (400, 640), "blue")
    upright.paste("red", (0, 0, 200, 320))
    exif, file = Image.Exif(), io.BytesIO()
    exif[0x0112] = 6  # to be turned clockwise
    upright.rotate(90, expand=True).save(file, kind, exif=exif)
    with embedded.client(f"pictured-{kind}") as client:
        client.cancel(client.learn(file.getvalue()).jobs[0].id)
        url = f"v1/collections/pictured-{kind}/images/{next(client.images()).id}/picture"

    def get(**params):
        address, headers = f"{embedded.urls[0]}/{url}", {"Authorization": f"Bearer {KEY}"}
        return httpx.get(address, params=params, headers=headers, timeout=300, trust_env=False)

    def redness(**params):
        return np.asarray(Image.open(io.BytesIO(get(**params).content)))[..., 0] > 127

    for size, shape in ((2048, (640, 400)), (80, (80, 50))):
        red = redness(size=size)
        assert red.shape == shape
        assert red[: shape[0] // 2 - 1, : shape[1] // 2 - 1].all()
        assert red.mean() == pytest.approx(0.25, abs=0.02)
    assert redness(box="-50,-50,210,210", size=40).sum() == 40 * 40
    assert redness(box="390,600,99,99").shape == (40, 10)
    assert "immutable" in get().headers["cache-control"]
    assert [get(box=box).status_code for box in ("400,0,5,5", "1,2,3")] == [422, 422]
