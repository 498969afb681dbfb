"""Explaining a photo: judge its regions, choose among them, and lay views on those chosen."""

from collections.abc import Sequence

import numpy as np

from copart_engine.aligning.aligner import Aligner
from copart_engine.masks import box_to_window, mask_to_box
from copart_engine.models.catalogue import Models
from copart_engine.records import Explanation, Floats, Memory, Pixels, Shelf
from copart_engine.regions.analyser import Analyser
from copart_engine.regions.analysis import Analysis
from copart_engine.regions.calibrating import own_evidence
from copart_engine.regions.choosing import choose, parts_of
from copart_engine.regions.describing import EMBEDDING
from copart_engine.regions.instances import Sighting, to_instances
from copart_engine.regions.judge import Judge
from copart_engine.regions.laying import lay_views
from copart_engine.regions.sizes import to_working_size


class PhotoRecogniser:
    def __init__(self, memory: Memory, models: Models) -> None:
        self._analyser = Analyser(memory, models)
        views = sorted(self._analyser.with_features(memory).views, key=lambda view: view.id)
        self._judge = Judge(views, memory.calibration, rotation=memory.rotation)
        self._aligner = Aligner([view.rgba for view in views], rotation=memory.rotation)

    def explain(self, pixels: Pixels, shelf: Shelf | None = None) -> Explanation:
        small = to_working_size(pixels)
        analysis = self._analyser.stored(shelf) or self._analyser.analyse(small, shelf)
        sightings = self._sightings(analysis, small) if len(analysis.boxes) else []
        instances = to_instances(sightings, small.shape, pixels.shape)
        unnamed = any(instance.object_id is None for instance in instances)
        return Explanation(tuple(instances), b"\1" * unnamed, None)

    def features_of(self, rgba: Pixels) -> Floats:
        tight = rgba[box_to_window(mask_to_box(rgba[..., 3] >= 128))].copy()
        return self._analyser.features_of([tight])[0, EMBEDDING].astype(np.float32)

    def _sightings(self, analysis: Analysis, pixels: Pixels) -> Sequence[Sighting]:
        judge = self._judge
        chances, flatness = judge.weigh(analysis.features, own_evidence(analysis))
        chosen = choose(analysis, chances, judge.floor)
        verdicts = judge.name(analysis.features[chosen], flatness[chosen])
        sightings = [
            Sighting(
                shape=analysis.shapes[region],
                parts=parts_of(analysis, region),
                features=analysis.features[region],
                is_thing=float(chances[region]),
                view=judge.views[view] if view >= 0 else None,
                is_object=float(sure),
            )
            for region, view, sure in zip(chosen, verdicts.views, verdicts.chances, strict=True)
        ]
        return lay_views(sightings, verdicts.distances, judge.views, self._aligner, pixels)
