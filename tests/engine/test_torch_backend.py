"""The steps that run on a device, against NumPy: on the CPU, and on a GPU where there is one."""

import numpy as np
import pytest
import torch
from copart_engine.photo import numpy_backend, torch_backend
from copart_engine.photo.numpy_backend import NumpyBackend
from copart_engine.photo.torch_backend import TorchBackend, find_device, in_batches

from copart_engine.models.catalogue import EncoderError


@pytest.fixture(params=["numpy", *sorted({"cpu", find_device("auto").type})])
def backend(request, monkeypatch):
    for module in (numpy_backend, torch_backend):  # so that these small arrays take many batches
        monkeypatch.setattr(module, "TABLE_ENTRIES", 500)
    monkeypatch.setattr(torch_backend, "_POOLED_AT_ONCE", 64)
    return NumpyBackend() if request.param == "numpy" else TorchBackend(request.param)


def unit_vectors(count, seed):
    """Read-only and in half precision, as an encoder gives them."""
    vectors = np.random.default_rng(seed).normal(size=(count, 24))
    vectors = (vectors / np.linalg.norm(vectors, axis=1, keepdims=True)).astype(np.float16)
    vectors.flags.writeable = False
    return vectors


def test_pooling_sums_each_owners_cells(backend):
    rng, cells = np.random.default_rng(0), unit_vectors(50, 1)
    owners = rng.choice([0, 1, 3], 300).astype(np.int32)
    members, weights = rng.integers(50, size=300), rng.random(300)
    pooled = backend.pool(cells, owners, members, weights)
    assert (pooled.shape, pooled.dtype) == ((4, 24), np.float32)
    for owner in (0, 1, 3):
        total = weights[owners == owner] @ cells[members[owners == owner]]
        np.testing.assert_allclose(pooled[owner], total / np.linalg.norm(total), atol=1e-5)
    assert not pooled[2].any()


def test_pooling_gives_the_same_bits_every_time(backend, monkeypatch):
    monkeypatch.setattr(torch_backend, "_POOLED_AT_ONCE", 10_000)
    rng, cells = np.random.default_rng(0), unit_vectors(50, 1)
    shares = rng.integers(3, size=5000), rng.integers(50, size=5000), rng.random(5000)
    assert len({backend.pool(cells, *shares).tobytes() for _ in range(5)}) == 1


@pytest.mark.parametrize("count", [1, 5, 200])
def test_the_nearest_are_the_top_of_the_whole_table(backend, count):
    queries, keys = unit_vectors(37, 2), unit_vectors(90, 3).astype(np.float32)[::-1]
    table = queries.astype(float) @ keys.astype(float).T
    np.testing.assert_allclose(backend.similarities(queries, keys), table, atol=1e-5)
    highest, numbers = backend.nearest(queries, keys, count)
    np.testing.assert_allclose(highest, -np.sort(-table)[:, :count], atol=1e-5)
    np.testing.assert_allclose(np.take_along_axis(table, numbers, 1), highest, atol=1e-5)


def test_nothing_to_pool_or_compare_gives_empty_arrays(backend):
    cells, none = unit_vectors(5, 4), np.zeros(0, np.int64)
    assert backend.pool(cells, none, none, np.zeros(0)).shape == (0, 24)
    assert backend.nearest(cells, cells[:0], 3)[1].shape == (5, 0)
    assert backend.nearest(cells[:0], cells, 3)[1].shape == (0, 3)


def test_running_out_of_memory_halves_the_batch_and_goes_on():
    done = []

    def work(batch):
        if batch.stop - batch.start > 3:
            torch.empty(1 << 60, dtype=torch.uint8)
        done.extend(range(10)[batch])

    assert in_batches(work, 10, 16) == 2
    assert done == list(range(10))


def test_only_a_lack_of_memory_is_taken_for_one():
    def exhausted(batch):
        raise torch.OutOfMemoryError("CUDA out of memory. Tried to allocate 2.00 GiB")

    with pytest.raises(EncoderError, match="--device cpu"):
        in_batches(exhausted, 4, 4)
    with pytest.raises(RuntimeError, match="size"):
        in_batches(lambda batch: torch.ones(2) @ torch.ones(3), 4, 4)
