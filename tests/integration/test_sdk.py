"""The same calls on a data folder and on a server."""

import shutil
import subprocess
import sys
from collections import Counter

import networkx
import numpy as np
import pytest

from copart import Client, InputError, NotFoundError, RequestError


@pytest.fixture(scope="module", params=["local", "server"])
def place(request, learned, tmp_path_factory, start):
    data = shutil.copytree(learned, tmp_path_factory.mktemp("sdk") / "data")
    if request.param == "local":
        return {"path": data}
    return {"url": start(data, "serve", "--port", 0)[1]}


@pytest.fixture(scope="module")
def client(place):
    with Client(**place) as opened:
        yield opened


def test_objects_are_counted_as_they_were_drawn(client, scenes):
    truth = Counter(kind for scene in scenes for kind in scene.kinds)
    assert [item.count for item in client.objects()] == sorted(truth.values(), reverse=True)
    summary = client.summary()
    assert (summary.images, summary.instances) == (len(scenes), truth.total())


def test_hidden_parts_are_filled_in(client, overlapping):
    images = client.segment([scene.pixels for scene in overlapping])
    for image, scene in zip(images, overlapping, strict=True):
        for whole, visible in zip(scene.wholes, scene.visible, strict=True):
            best = max(image.instances, key=lambda i: (i.mask.to_numpy() & visible).sum())
            filled = best.amodal_mask.to_numpy()
            assert (filled & whole).sum() / (filled | whole).sum() > 0.9
            rows, columns = np.nonzero(best.mask.to_numpy())
            assert best.bbox == (columns.min(), rows.min(), np.ptp(columns) + 1, np.ptp(rows) + 1)


def test_filters_choose_among_the_instances(client, scenes):
    pixels = scenes[0].pixels
    first, *others = client.segment(pixels)[0].instances
    assert others
    assert client.segment(pixels, objects=[first.object_id])[0].instances == [first]
    y, x = np.argwhere(first.mask.to_numpy())[0].tolist()
    assert client.segment(pixels, region=(x, y, 1, 1))[0].instances == [first]


def test_part_graphs_come_as_networkx(client, scenes):
    stored = client.image_graph("00.png")
    [image] = client.segment(scenes[0].pixels, parts=True)
    fresh = image.parts.to_networkx()
    assert dict(stored.nodes(data="shape")) == dict(fresh.nodes(data="shape"))
    assert set(stored.edges) == set(fresh.edges)
    assert all(part.mask.to_numpy().sum() == part.area for part in image.parts.parts)
    item = client.objects()[0]
    graph = client.object_graph(item.id)
    assert networkx.is_connected(graph)
    low, high = sorted(next(iter(graph.edges)))
    offset = np.subtract(graph.nodes[high]["centroid"], graph.nodes[low]["centroid"])
    np.testing.assert_allclose(graph.edges[low, high]["offset"], offset)
    assert len(graph.nodes[low]["shape"]) == 64
    assert client.object_picture(item.id).size == (item.views[0].width, item.views[0].height)


def test_learning_the_same_images_again_changes_nothing(client, scene_folder, contents):
    before = contents(client), client.summary()
    batch = client.learn(scene_folder).wait()
    assert (batch.status, batch.done, batch.total, batch.new_images) == ("succeeded", 60, 60, 0)
    assert (contents(client), client.summary()) == before


def test_names_stay_as_they_are_and_collections_stay_apart(client, place, scene_folder, tmp_path):
    name = 'ねこ "=1+1" \\ %22 <b>\n.png'
    shutil.copy(scene_folder / "00.png", tmp_path / name)
    (tmp_path / "broken.png").write_bytes(b"nothing")
    with Client(**place, collection="別の") as other:
        batch = other.learn(tmp_path).wait()
        assert [rejection.name for rejection in batch.rejected] == ["broken.png"]
        assert [image.names for image in other.images()] == [[name]]
    assert not list(client.images(name))


def test_errors_carry_the_cause(client):
    with pytest.raises(InputError, match="image-0: not an image"):
        client.segment([b"nothing"])
    with pytest.raises(NotFoundError, match="no object 999"):
        client.object(999)
    with pytest.raises(NotFoundError, match=r"absent\.png"):
        client.image_graph("absent.png")
    with pytest.raises(RequestError, match="only read"):
        client.query("MATCH (o:Object) DETACH DELETE o")


def test_local_mode_needs_no_main_guard_no_close_and_tolerates_an_event_loop(
    tmp_path, scene_folder
):
    script = tmp_path / "script.py"
    script.write_text(
        "import asyncio, sys\n"
        "from copart import Client\n"
        "async def as_in_a_notebook():\n"
        "    client = Client(path=sys.argv[1])\n"
        "    print(client.learn(sys.argv[2]).wait().done)\n"
        "asyncio.run(as_in_a_notebook())\n"
    )
    command = [sys.executable, script, tmp_path / "data", scene_folder / "00.png"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "1\n"), done.stderr
