import numpy as np
from PIL import Image

from copart_benchmarks.scene_sets import read_scene_set, write_scene_set
from copart_benchmarks.scenes import drawn_scenes
from copart_benchmarks.template_matching import match_templates


def test_the_baseline_finds_the_true_cut_outs_of_a_scene_set(tmp_path):
    write_scene_set(drawn_scenes(seed=0, cluttered=True), 1, 5, tmp_path)
    scenes = read_scene_set(tmp_path)
    assert len(scenes.test) == 5
    for path, truth in zip(scenes.test, scenes.truth, strict=True):
        matches = match_templates(np.array(Image.open(path)), scenes.cutouts)
        assert {(match.kind, match.box) for match in matches if match.error < 10} == set(truth)
