"""Learning from photos: cut out what memory does not explain, and keep what recurs among that."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from copart_engine.parallel import each
from copart_engine.photo.candidates import Candidate, Survey, survey
from copart_engine.photo.encoder import Encoder
from copart_engine.photo.flat_kinds import flat_kinds
from copart_engine.photo.ground import Ground, learn_ground
from copart_engine.photo.photos import Photo, encode_photos
from copart_engine.photo.models import Encoders
from copart_engine.photo.plain_encoder import encoder_of
from copart_engine.photo.reading import Reader
from copart_engine.photo.solid_kinds import with_solid_kinds
from copart_engine.photo.views import look_to_view, looks_of, with_views
from copart_engine.records import Memory, Pixels, Reach

_ROUNDS = 2  # that add views to lay; what the first finds uncovers more in the second
_BATCH = 8  # photos between reports of progress


def discover_in_photos(
    images: Sequence[Pixels], memory: Memory, encoders: Encoders | None, report: Callable[[float], None]
) -> Memory:
    """Memory after learning these; the same object if unchanged. Views and ids are never lost."""
    encoder = encoder_of(memory, encoders)
    photos: list[Photo] = []
    for start in range(0, len(images), _BATCH):
        photos += encode_photos(images[start : start + _BATCH], encoder)
        report(0.5 * len(photos) / len(images))
    if len(photos) >= 2 * max((known.support for known in memory.backgrounds), default=0):
        memory = learn_ground(photos, memory, encoder)
        memory = replace(memory, descriptor="photo", model=encoder.model)
    ground, first_new = Ground(memory.backgrounds, encoder), memory.next_view_id
    surveys: dict[Photo, Survey] = {}
    for round_number in range(_ROUNDS + 1):
        reader = Reader(memory, ground, encoder)
        unsettled = [photo for photo in photos if photo not in surveys or surveys[photo].candidates]
        for start in range(0, len(unsettled), _BATCH):
            batch = unsettled[start : start + _BATCH]
            surveys |= zip(batch, each(lambda photo: survey(photo, reader, encoder), batch), strict=True)
            report(0.5 + 0.5 * (round_number + start / len(unsettled)) / (_ROUNDS + 1))
        candidates = [candidate for done in surveys.values() for candidate in done.candidates]
        if round_number == _ROUNDS:
            break
        before, memory = memory, _with_flat_kinds(memory, candidates, encoder)
        if memory is before:
            memory = with_solid_kinds(memory, candidates, encoder, bool(ground.scenes))
        if memory is before:
            break
    uses = sum((done.uses for done in surveys.values()), Counter[int]())
    idle = {v.id for v in memory.views if v.reach == Reach.ANY and v.id >= first_new and uses[v.id] < 2}
    if idle:
        memory = replace(memory, views=tuple(view for view in memory.views if view.id not in idle))
    if not reader.lays_views and ground.has_backdrop:
        candidates = [c for s in each(lambda p: survey(p, reader, encoder, False), photos) for c in s.candidates]
    least = max(3, len(photos) / 10) if uses.total() > len(candidates) else 3
    return with_solid_kinds(memory, candidates, encoder, bool(ground.scenes), least)


def _with_flat_kinds(memory: Memory, candidates: Sequence[Candidate], encoder: Encoder) -> Memory:
    known = looks_of([view for view in memory.views if view.reach == Reach.ANY])
    kinds = flat_kinds([c.look for c in candidates if c.is_whole], known, encoder)
    for look, support in sorted(kinds, key=lambda kind: -kind[1]):
        memory = with_views(memory, [look_to_view(look, Reach.ANY, support, 0.0)])
    return memory
