import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from pycocotools import mask as coco_mask

from copart_graph.encoding import mask_to_rle, rle_to_mask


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


@pytest.mark.parametrize("seed", range(5))
def test_run_lengths_are_read_as_coco_writes_them(seed):
    mask = np.random.default_rng(seed).random((40, 70)) < (0.002, 0.1, 0.5, 0.9, 1)[seed]
    counts = coco_mask.encode(np.asfortranarray(mask, np.uint8))["counts"].decode()
    assert (rle_to_mask(counts, 70, 40) == mask).all()


@pytest.mark.parametrize("counts", ["", "5", "é", "o" * 30, "8O9"])
def test_run_lengths_that_do_not_fill_the_image_are_refused(counts):
    with pytest.raises(ValueError, match=r"RLE|runs"):
        rle_to_mask(counts, 4, 4)
