"""The real model, and what goes wrong in getting one."""

import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from skimage import data

from copart_engine.models.catalogue import DEFAULT_MODEL, EncoderError, Models
from copart_engine.regions.sizes import grid_of

CAT = np.ascontiguousarray(data.chelsea()[::3, ::3])


@pytest.fixture(scope="module")
def encoder():
    """On a GPU, where there is one."""
    return Models().preferred()


def test_cells_lie_where_the_things_do(encoder):
    cup = data.coffee()[::4, ::4]
    cells, swapped = encoder.encode([np.hstack([CAT, cup]), np.hstack([cup, CAT])])
    assert (cells.shape, cells.dtype) == ((*grid_of(np.hstack([CAT, cup])), 384), np.float16)
    np.testing.assert_allclose(np.linalg.norm(cells.astype(float), axis=2), 1, atol=2e-3)
    _, best = encoder.nearest(cells.reshape(-1, 384), swapped.reshape(-1, 384), 1)
    rows, columns = np.divmod(best.reshape(cells.shape[:2]), cells.shape[1])
    own_rows, own_columns = np.indices(cells.shape[:2])
    moved = np.abs(np.abs(columns - own_columns) - cells.shape[1] / 2)
    assert np.mean((np.abs(rows - own_rows) <= 1) & (moved <= 1.5)) > 0.6


def test_a_batch_gives_what_its_pictures_do_alone(encoder, monkeypatch):
    pictures = [CAT[:50, :64], CAT[50:, :64], CAT[:40, :40], CAT[:50, 64:128]]
    alone = [encoder.encode_anew([picture])[0] for picture in pictures]
    monkeypatch.setattr(encoder, "_batch", 8)  # as on a GPU
    for together, expected in zip(encoder.encode(pictures), alone, strict=True):
        np.testing.assert_allclose(together, expected, atol=1e-3)


def test_half_precision_changes_little(encoder, monkeypatch):
    monkeypatch.setattr(encoder, "_half", False)
    [single] = encoder.encode_anew([CAT[:32, :32]])
    monkeypatch.setattr(encoder, "_half", True)  # as on a GPU
    [half] = encoder.encode_anew([CAT[:32, :32]])
    assert not np.array_equal(half, single)
    assert (half.astype(float) * single).sum(2).min() > 0.99


def test_a_model_loads_once_and_remembers_only_recent_pictures(encoder, monkeypatch):
    with ThreadPoolExecutor(2) as pool:
        loaded = list(pool.map(Models().for_memory, [DEFAULT_MODEL] * 2, [encoder.weights] * 2))
    assert loaded[0] is loaded[1] is encoder
    encoder.forget()
    monkeypatch.setattr("copart_engine.photo.torch_encoder._REMEMBERED_CELLS", 2 * 25)
    first, second, third = (CAT[:32, left : left + 32] for left in (0, 32, 64))
    cells = encoder.encode([first, second])
    assert encoder.encode([first.copy(), third])[0] is cells[0]
    assert encoder.encode([second])[0] is not cells[1]


@pytest.mark.parametrize("kind", ["ViT", "Dinov2WithRegisters"])
def test_other_transformers_load_from_a_folder(kind, tmp_path, monkeypatch):
    import transformers

    sizes = {"hidden_size": 16, "num_hidden_layers": 1, "num_attention_heads": 2, "patch_size": 8}
    config = getattr(transformers, f"{kind}Config")(**sizes)
    getattr(transformers, f"{kind}Model")(config).save_pretrained(tmp_path / "tiny")
    monkeypatch.chdir(tmp_path)
    encoder = Models("tiny", "cpu").preferred()
    assert encoder.model == str(tmp_path / "tiny")
    assert encoder.encode([CAT])[0].shape == (*grid_of(CAT), 16)


def test_what_is_no_usable_model_is_refused(tmp_path):
    import torch
    import transformers

    def refusal(folder):
        with pytest.raises(EncoderError, match=DEFAULT_MODEL) as refused:
            Models(str(folder), "cpu").preferred()
        return str(refused.value)

    assert "no such folder" in refusal(tmp_path / "missing")
    assert "no config.json" in refusal(tmp_path)
    config = transformers.ResNetConfig(embedding_size=4, hidden_sizes=[4], depths=[1])
    network = transformers.ResNetModel(config)
    network.save_pretrained(tmp_path)
    assert "of type resnet" in refusal(tmp_path)
    transformers.ViTConfig(hidden_size=12, num_hidden_layers=1).save_pretrained(tmp_path)
    assert "weights lack" in refusal(tmp_path)
    (tmp_path / "model.safetensors").unlink()
    config.save_pretrained(tmp_path)
    torch.save(network.state_dict(), tmp_path / "pytorch_model.bin")
    assert "No model can be read" in refusal(tmp_path)


def test_a_device_that_is_not_there_is_named():
    absent = "cuda" if sys.platform == "darwin" else "mps"
    with pytest.raises(EncoderError, match=f"no {absent} device.*--device"):
        Models(device=absent).preferred()


def test_two_models_are_not_mixed():
    with pytest.raises(EncoderError, match="copart relearn --model facebook/dinov2-base"):
        Models("facebook/dinov2-base").for_memory(DEFAULT_MODEL, "0")


def test_a_model_is_known_by_its_weights_wherever_it_lies(encoder, tmp_path):
    encoder._network.save_pretrained(tmp_path)
    copy = Models(str(tmp_path))
    assert copy.for_memory(DEFAULT_MODEL, encoder.weights).model == str(tmp_path)
    with pytest.raises(EncoderError, match="cannot be compared"):
        copy.for_memory("/moved/away", "0")
    with pytest.raises(EncoderError, match="have changed"):
        Models().for_memory(DEFAULT_MODEL, "0")


def test_without_a_network_a_cached_model_loads_and_another_says_what_to_download(encoder):
    script = """
from copart_engine.models.catalogue import EncoderError, Models

print(Models().preferred().model)
try:
    Models("nobody/dino").preferred()
except EncoderError as error:
    print(error)
"""
    with socket.socket() as dead:  # bound but not listening, so that connections are refused
        dead.bind(("127.0.0.1", 0))
        hub = {"HF_ENDPOINT": f"http://127.0.0.1:{dead.getsockname()[1]}", "no_proxy": "*"}
        done = subprocess.run(
            [sys.executable, "-c", script], env=os.environ | hub, capture_output=True, text=True
        )
    assert done.stdout.startswith(f"{DEFAULT_MODEL}\nThe model nobody/dino is not"), done.stderr
    assert "hf download nobody/dino --local-dir FOLDER" in done.stdout
    assert not done.stderr
