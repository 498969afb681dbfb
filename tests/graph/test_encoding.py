import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from pycocotools import mask as coco_mask

from copart import Mask
from copart_graph.encoding import mask_to_rle, rle_to_mask


@settings(derandomize=True, deadline=None, database=None)
@given(
    arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=5)),
    st.tuples(*[st.integers(0, 2)] * 4),
)
def test_run_lengths_from_a_box_equal_those_of_the_whole_image(mask, margins):
    top, bottom, left, right = margins
    whole = np.pad(mask, ((top, bottom), (left, right)))
    expected = coco_mask.encode(np.asfortranarray(whole, np.uint8))["counts"].decode()
    box = (left, top, mask.shape[1], mask.shape[0])
    assert mask_to_rle(mask, box, whole.shape[1], whole.shape[0]) == expected


@settings(derandomize=True, deadline=None, database=None)
@given(arrays(bool, array_shapes(min_dims=2, max_dims=2)), st.sampled_from([1, 7, 200]))
def test_the_graph_and_the_sdk_read_each_others_run_lengths(pattern, stretch):
    mask = pattern.repeat(stretch, axis=1)  # long runs take several characters
    height, width = mask.shape
    stored = mask_to_rle(mask, (0, 0, width, height), width, height)
    assert Mask.from_numpy(mask) == Mask(size=mask.shape, counts=stored)
    np.testing.assert_array_equal(Mask(size=mask.shape, counts=stored).to_numpy(), mask)
    np.testing.assert_array_equal(rle_to_mask(stored, width, height), mask)


@pytest.mark.parametrize("seed", range(5))
def test_run_lengths_are_read_as_coco_writes_them(seed):
    mask = np.random.default_rng(seed).random((40, 70)) < (0.002, 0.1, 0.5, 0.9, 1)[seed]
    counts = coco_mask.encode(np.asfortranarray(mask, np.uint8))["counts"].decode()
    assert (rle_to_mask(counts, 70, 40) == mask).all()


@pytest.mark.parametrize("counts", ["", "5", "é", "o" * 30, "8O9"])
def test_run_lengths_that_do_not_fill_the_image_are_refused(counts):
    with pytest.raises(ValueError, match=r"RLE|runs"):
        rle_to_mask(counts, 4, 4)
