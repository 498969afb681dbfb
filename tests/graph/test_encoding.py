import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from pycocotools import mask as coco_mask

from copart_graph.encoding import mask_to_rle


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
