import numpy as np
import pytest
from scipy import ndimage

from copart_benchmarks import art

each_cutout = pytest.mark.parametrize("cutout", art.cutouts(), ids=art.NAMES)


@each_cutout
def test_an_object_is_one_piece_with_hard_edges(cutout):
    alpha = cutout[..., 3]
    assert set(np.unique(alpha)) == {0, 255}
    assert ndimage.label(alpha)[1] == 1


@each_cutout
def test_an_object_is_small_and_has_several_colours(cutout):
    assert 24 <= max(cutout.shape[:2]) <= 32
    assert len(np.unique(cutout[cutout[..., 3] > 0], axis=0)) >= 4
