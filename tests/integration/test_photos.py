"""Photos with the real model, and without one."""

import subprocess
import sys

import pytest
from copart_engine.photo.torch_encoder import TorchEncoder
from snapshots import HEIGHT, WIDTH, enlarged

from copart import Client, JobError, RequestError
from copart_engine.models.catalogue import DEFAULT_MODEL, EncoderError, Models

WITHOUT_TORCH = """
from importlib.machinery import PathFinder
find = PathFinder.find_spec
PathFinder.find_spec = lambda name, *rest: None if name == "torch" else find(name, *rest)
from copart_cli.main import app
app()
"""


@pytest.fixture(scope="module")
def other_model(tmp_path_factory):
    """The real one, with every feature negated."""
    from transformers import AutoModel

    folder, network = tmp_path_factory.mktemp("negated"), AutoModel.from_pretrained(DEFAULT_MODEL)
    for numbers in network.layernorm.parameters():
        numbers.data.neg_()
    network.save_pretrained(folder)
    return str(folder.resolve())


@pytest.fixture
def passes(monkeypatch):
    """The shape of each picture that this process gives the network."""
    shapes, run = [], TorchEncoder._pass
    Models().preferred().forget()

    def counted(encoder, images):
        shapes.extend(image.shape[:2] for image in images)
        return run(encoder, images)

    monkeypatch.setattr(TorchEncoder, "_pass", counted)
    return shapes


def found_at(instances, box):
    """The largest instance that covers a box's middle."""
    row, column = box[1] + box[3] // 2, box[0] + box[2] // 2
    return max((i for i in instances if i.mask.to_numpy()[row, column]), key=lambda i: i.area)


def test_photos_are_learned_searched_and_relearned(embedded, snapshots, other_model, contents):
    *learned, new = snapshots
    with embedded.client("photos") as client:
        client.learn([snapshot.jpeg for snapshot in learned]).wait()
        assert (client.summary().descriptor, client.summary().model) == ("photo", DEFAULT_MODEL)
        cup = client.teach(learned[0].jpeg, "cup", box=learned[0].boxes["cup"])
        client.wait(cup.job_id)

        def check_cup():
            assert found_at(client.segment(new.jpeg)[0].instances, new.boxes["cup"]).name == "cup"
            found = client.search(new.jpeg, box=new.boxes["cup"], limit=2)
            assert (found.objects[0].id, found.objects[0].name) == (cup.id, "cup")
            assert sum(view.taught for view in found.objects[0].views) == 1
            for instance in found.instances:
                shown = learned[int(instance.image_name.removeprefix("image-"))]
                assert instance.bbox == pytest.approx(shown.boxes["cup"], abs=20)

        check_cup()
        before = contents(client)
        with pytest.raises(JobError, match="no such folder"):
            client.relearn(f"{other_model}-mistyped").wait()
        assert (contents(client), client.summary().model) == (before, DEFAULT_MODEL)
        assert client.relearn(other_model).wait().done == len(learned)
        assert (client.summary().model, client.summary().pending_images) == (other_model, 0)
        check_cup()
        contents(client)


def test_photos_are_one_wave_whether_large_or_queued_and_are_encoded_once(
    snapshots, passes, tmp_path, monkeypatch
):
    times = 14  # 7 megapixels, of which a wave of pixels would hold four
    large = [enlarged(snapshot.jpeg, times) for snapshot in snapshots[:6]]
    with Client(path=tmp_path) as client:
        client.learn(large).wait()
        assert client.summary().model == DEFAULT_MODEL
        box = [times * n for n in snapshots[0].boxes["cup"]]
        cup = found_at(client.image_instances("image-0"), box)
        with monkeypatch.context() as patch:
            patch.setattr("copart_workers.runner.LocalRunner.wake", lambda runner: None)
            batches = [client.learn([snapshot.jpeg]) for snapshot in snapshots[6:8]]
        assert [batch.wait().done for batch in batches] == [1, 1]
        waves = client.query("MATCH (i:Image) RETURN i.wave AS wave, count(*) ORDER BY wave")
        assert waves.rows == [[1, 6], [2, 2]]
        assert passes.count((447, 626)) == len(large)
    assert cup.mask.size == (times * HEIGHT, times * WIDTH)
    assert 0.2 < cup.area / (box[2] * box[3]) < 3


def test_a_fault_of_the_model_is_blamed_on_no_image(snapshots, tmp_path, monkeypatch):
    def broken(encoder, images):
        raise EncoderError("The device has gone.")

    jpegs = [snapshot.jpeg for snapshot in snapshots]
    with Client(path=tmp_path) as client:
        for batch in (jpegs[:6], jpegs[6:8]):  # in discovery, and then in explaining
            with monkeypatch.context() as patch:
                patch.setattr(TorchEncoder, "encode", broken)
                with pytest.raises(JobError, match="The device has gone"):
                    client.learn(batch).wait()
                if client.objects():
                    with pytest.raises(RequestError, match="The device has gone") as refused:
                        client.segment(batch, on_rejected=pytest.fail)
                    assert (refused.value.status, refused.value.kind) == (503, "model-failure")
            assert not any(image.failure for image in client.images())
            client.learn(batch).wait()
    monkeypatch.setenv("COPART_MODEL", "facebook/dinov2-base")
    with Client(path=tmp_path) as client, pytest.raises(RequestError, match="relearn") as refused:
        client.segment(jpegs[0])
    assert (refused.value.status, refused.value.kind) == (409, "other-model")


def test_without_torch_photos_get_pixels_and_a_hint(copart, snapshots, tmp_path):
    def without_torch(*arguments):
        command = [sys.executable, "-c", WITHOUT_TORCH, *arguments]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert "Traceback" not in done.stderr
        return done

    (tmp_path / "photos").mkdir()
    for number, snapshot in enumerate(snapshots[:6]):
        (tmp_path / "photos" / f"{number}.jpg").write_bytes(snapshot.jpeg)
    said = without_torch("learn", "photos").stdout
    assert "Chose pixels" in said
    assert "pip install '.[photos]'" in said
    segment = ("segment", "photos/0.jpg", "--out", "out")
    assert "copart relearn" in without_torch(*segment, "--model", DEFAULT_MODEL).stderr
    said = copart("relearn", "--device", "cpu", cwd=tmp_path).stdout
    assert "Chose features" in said
    assert DEFAULT_MODEL in said
    assert "pip install '.[photos]'" in without_torch(*segment).stderr
