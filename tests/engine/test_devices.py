"""What every model's work on a device shares."""

import numpy as np
import pytest
import torch

from copart_engine.models.catalogue import EncoderError
from copart_engine.models.devices import as_input, find_device, in_batches, running


def test_pictures_are_scaled_as_in_training_although_they_are_read_only():
    pictures = np.zeros((2, 4, 6, 3), np.uint8)
    pictures[1, 3, 5] = 255, 116, 0
    pictures.flags.writeable = False
    given = as_input(pictures, find_device("auto"), torch.float32)
    assert given.shape == (2, 3, 4, 6)
    assert given[1, :, 3, 5].tolist() == pytest.approx([2.25, 0, -1.8], abs=0.01)


def test_running_out_of_memory_halves_the_batch_and_goes_on():
    done = []

    def work(batch):
        if batch.stop - batch.start > 3:
            torch.empty(1 << 60, dtype=torch.uint8)
        done.append(list(range(10)[batch]))

    in_batches(work, 10, 16)
    assert done == [[n, n + 1] for n in range(0, 10, 2)]


def test_only_a_lack_of_memory_is_taken_for_one():
    sizes = []

    def mistaken(batch):
        sizes.append(batch.stop)
        torch.ones(2) @ torch.ones(3)

    with pytest.raises(RuntimeError, match="size"):
        in_batches(mistaken, 4, 4)
    assert sizes == [4]


def test_a_device_that_is_too_small_is_named_and_is_free_afterwards():
    def exhausted(batch):
        raise torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2.00 GiB")

    device = find_device("cpu")
    with pytest.raises(EncoderError, match=r"giant .* cpu .*--device"), running("giant", device):
        in_batches(exhausted, 4, 4)
    with running("small", device):
        assert torch.is_inference_mode_enabled()


def test_a_gpu_that_torch_has_no_code_for_is_passed_over(monkeypatch, caplog):
    def ones(*size, device):
        raise RuntimeError("CUDA error: no kernel image is available for execution on the device")

    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: False)
    monkeypatch.setattr(torch, "ones", ones)
    assert find_device("auto").type == find_device("cpu").type == "cpu"
    assert caplog.text.count("no kernel image") == 1
    with pytest.raises(EncoderError, match=r"no kernel image.*--device cpu"):
        find_device("cuda")
    with pytest.raises(EncoderError, match="finds no mps"):
        find_device("mps")
