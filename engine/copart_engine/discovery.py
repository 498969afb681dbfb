"""Learning: explain the images from memory, and look for what recurs in the rest."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from copart_engine.background import update_backgrounds
from copart_engine.candidates import find_candidates
from copart_engine.co_parts import tabulate_parts
from copart_engine.grouping import group_views
from copart_engine.memory import update_memory
from copart_engine.observation import observe
from copart_engine.records import Memory, Pixels, View
from copart_engine.refinement import refinements
from copart_engine.selection import Selection
from copart_engine.settings import DEFAULTS, Settings
from copart_engine.templates import Template


def is_settled(memory: Memory, leftovers: Iterable[bytes]) -> bool:
    """Whether memory explains some images so fully that they have nothing to teach."""
    return bool(memory.views) and not any(leftovers)


def discover(
    images: Sequence[Pixels],
    memory: Memory,
    elsewhere: Mapping[int, int] | None = None,
    progress: Callable[[float], None] | None = None,
    settings: Settings = DEFAULTS,
) -> Memory:
    """Memory after learning these (height, width, 3) RGB images; the same object if unchanged.

    `elsewhere` counts, by view id, the instances in images that are not among these. `progress`
    is told the share done. The same images in the same order give the same memory.
    """
    if not images:
        return memory
    report = progress or (lambda share: None)
    memory = update_backgrounds(images, memory, settings)
    observations = [observe(image, memory.backgrounds, settings) for image in images]
    report(0.1)
    views = sorted(memory.views, key=lambda view: view.id)
    origins = {Template(view.rgba, view.noise, view.support): view for view in views}
    first = Selection(observations, list(origins), settings)
    last = _search(first, origins, elsewhere or {}, report, settings)
    known = {template: view.object_id for template, view in origins.items()}
    objects = group_views(last.sightings(), known, len(images), settings)
    report(1.0)
    return update_memory(memory, objects, origins, _heirs(first, last, origins), settings)


def _search(
    selection: Selection,
    origins: dict[Template, View],
    elsewhere: Mapping[int, int],
    report: Callable[[float], None],
    settings: Settings,
) -> Selection:
    """Propose, refine and prune until nothing changes. Refined templates join `origins`."""
    observations = selection.observations
    parts, rng = tabulate_parts(observations, settings), np.random.default_rng(0)
    tried: set[object] = {template.fingerprint for template in origins}
    for round_number in range(settings.rounds):
        report(1 - 0.7 ** (round_number + 1))
        before, arrangements = selection.survivors, selection.arrangements
        templates = _refined(selection, origins, tried, settings)
        templates += find_candidates(observations, arrangements, parts, tried, rng, settings)
        if templates == before:
            break
        selection = Selection(observations, templates, settings)
        selection.prune({t: elsewhere.get(view.id, 0) for t, view in origins.items()})
        if selection.survivors == before:
            break
    return selection


def _refined(
    selection: Selection, origins: dict[Template, View], tried: set[object], settings: Settings
) -> list[Template]:
    """The survivors, each replaced by its better estimate unless that has been tried before."""
    templates = []
    for template, better in refinements(selection, settings):
        if better.fingerprint in tried:
            better = template
        if template in origins:
            origins[better] = origins[template]
        tried.add(better.fingerprint)
        templates.append(better)
    return templates


def _heirs(
    first: Selection, last: Selection, origins: Mapping[Template, View]
) -> dict[int, Template]:
    """For each object id that memory began with, the template that now has most of its pixels."""
    shared: Counter[tuple[int, int]] = Counter()
    for before, after in zip(first.arrangements, last.arrangements, strict=True):
        both = before.matched & after.matched
        old, new = (a.placements[a.depths[both], 0].tolist() for a in (before, after))
        shared.update(zip(old, new, strict=True))
    return {
        origins[first.templates[old]].object_id: last.templates[new]
        for (old, new), _ in reversed(shared.most_common())
    }
