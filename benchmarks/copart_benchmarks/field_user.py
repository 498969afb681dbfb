"""A user, played through the SDK from true labels, and the score of what they get."""

import sys
from collections import Counter, defaultdict

from copart import Client, InputError, RequestError, StoredInstance
from copart_benchmarks.field_split import Sample


def name_objects(client: Client, train: Sample) -> int:
    """Name or hide the first undecided object, again and again. Returns the number of decisions."""
    patience = 2 * len(train.kinds) + 10
    truths = {image.id: train.truths[image.names[0]] for image in client.images()}
    for decisions in range(patience):
        _settle(client)
        undecided = [o for o in client.objects() if not o.named and o.count]
        if not undecided:
            return decisions
        first = max(undecided, key=lambda o: o.priority)
        by_image: dict[str, list[StoredInstance]] = defaultdict(list)
        for instance in client.object_instances(first.id):
            by_image[instance.image_id].append(instance)
        kinds = [kind for id, own in by_image.items() for _, kind in truths[id].judge(own)]
        wanted = Counter(kind for kind in kinds if kind)
        if wanted and 2 * wanted.total() >= len(kinds):
            client.rename(first.id, wanted.most_common(1)[0][0])
        else:
            client.hide([first.id])
    return patience


def teach_kinds(client: Client, train: Sample) -> None:
    """Teach each kind by the box of its thing of median area."""
    things = [(name, thing) for name, truth in train.truths.items() for thing in truth.things]
    things.sort(key=lambda pair: pair[1].area)
    for kind in train.kinds:
        own = [(name, thing) for name, thing in things if thing.kind == kind]
        name, thing = own[len(own) // 2]
        try:
            client.teach(train.folder / name, kind, box=[round(side) for side in thing.box])
        except (InputError, RequestError) as error:
            print(f"'{kind}' was not taught, and counts as missed. {error}", file=sys.stderr)


def score(client: Client, test: Sample) -> float:
    """The F1 of named instances, in per cent. A hit has the right outline and name."""
    _settle(client)
    named = {o.id for o in client.objects() if o.named}
    right, total = 0, sum(len(truth.things) for truth in test.truths.values())
    for image in client.segment(test.folder):
        judged = test.truths[image.name].judge([i for i in image.instances if i.object_id in named])
        right += sum(instance.name == kind for instance, kind in judged)
        total += len(judged)
    return round(200 * right / total, 1)


def _settle(client: Client) -> None:
    while jobs := [job for job in client.jobs() if not job.finished]:
        client.wait(jobs[-1].id)
