"""Killing a part of a deployment while it learns, and checking that nothing was lost.

`scripts/faults` runs this many times, and the tests a few.
"""

import argparse
import random
import signal
import statistics
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, closing
from itertools import count, cycle, islice
from pathlib import Path

import httpx
from deployments import KEY, Embedded, Production, until
from servers import Stack

from copart import CopartError
from copart_benchmarks.art import cutouts
from copart_benchmarks.scenes import composed_scenes
from copart_graph.encoding import pixels_to_png

VICTIMS = ("embedded", "api", "worker", "redis", "neo4j")
_BATCH = 36  # two are more than a chunk, so that helpers take part
_RUNS_TO_A_COLLECTION = 4
_MOST_SECONDS = 60


class Ordeal:
    """A collection that is shown new kinds in each run, and what it should hold by now."""

    def __init__(self, deployment, name):
        self._deployment, self._name = deployment, name
        self._files, self._kinds = {}, {}  # each image's name by its bytes, and kinds by its name
        self._objects = {}  # each one's name and true kind, by its id
        self._runs, self._batches = 0, count()

    def run(self, victim, seed, latest=4):
        """Returns the seconds from the restart's end until every accepted batch was learned."""
        rng, self._runs = random.Random(seed), self._runs + 1
        scenes = composed_scenes(
            cutouts()[: 2 * self._runs + 1], seed, size=(56, 56), objects=(1, 2)
        )
        accepted, unanswered, killed = [], [], threading.Event()
        sender = threading.Thread(target=self._send, args=(scenes, accepted, unanswered, killed))
        sender.start()
        time.sleep(rng.uniform(0, latest))
        killed.set()
        self._deployment.kill(victim, rng)
        if victim in ("redis", "neo4j"):
            ready = httpx.get(f"{self._deployment.urls[0]}/ready", timeout=60, trust_env=False)
            assert ready.status_code == 503
        time.sleep(rng.uniform(0, 1))
        self._deployment.revive(victim)
        restarted = time.monotonic()
        sender.join()
        self._await(accepted)  # before anything is sent again, which would wake the jobs
        seconds = time.monotonic() - restarted
        self._await([until(lambda batch=batch: self._post(*batch)) for batch in unanswered])
        self._verify(rng)
        return seconds

    def _send(self, scenes, accepted, unanswered, killed):
        """Keep work waiting, so that the kill finds some whenever it comes."""
        while not (killed.is_set() and (accepted or unanswered)):
            if len(accepted) > 1 and self._statuses(accepted[-2:-1]) != ["succeeded"]:
                time.sleep(0.2)
                continue
            batch = next(self._batches), self._draw(scenes)
            if not (job := self._post(*batch)):
                unanswered.append(batch)
                return
            accepted.append(job)

    def _draw(self, scenes):
        files = {}
        while len(files) < _BATCH:
            scene = next(scenes)
            if (png := pixels_to_png(scene.pixels)) not in self._files:
                name = f"{len(self._files)}.png"
                files[name], self._kinds[name] = png, scene.kinds
                self._files[png] = name
        return files

    def _post(self, number, files):
        """The job's id, or None if the batch got no 202."""
        try:
            answer = httpx.post(
                f"{self._deployment.urls[-1]}/v1/collections/{self._name}/batches",
                files=[("files", file) for file in files.items()],
                headers={"Authorization": f"Bearer {KEY}", "Idempotency-Key": str(number)},
                timeout=120,
                trust_env=False,
            )
        except httpx.TransportError:
            return None
        return answer.json()["id"] if answer.status_code == 202 else None

    def _statuses(self, jobs):
        """By Cypher, since asking for a job nudges it. None while a server is away."""
        try:
            with self._client(retries=0) as client:
                statement = "UNWIND $ids AS id MATCH (j:Job {key: id}) RETURN j.status"
                found = client.query(statement, {"ids": jobs})
        except CopartError:
            return None
        return [status for (status,) in found.rows]

    def _await(self, jobs):
        if not jobs:
            return

        def ended():
            statuses = self._statuses(jobs)
            return statuses is not None and not {"queued", "running"} & set(statuses)

        until(ended, longest_pause=0.5)
        assert self._statuses(jobs) == ["succeeded"] * len(jobs)

    def _verify(self, rng):
        with self._client() as client:
            images, objects = list(client.images()), client.objects()
            assert sorted(name for image in images for name in image.names) == sorted(self._kinds)
            assert all(image.learned for image in images)
            assert not any(job.rejected for job in client.jobs())
            stored = client.query(
                "MATCH (i:Image {collection: $collection})-[:SHOWS]->(n:Instance) "
                "OPTIONAL MATCH (n)-[:INSTANCE_OF]->(o:Object) RETURN i.name, o.id, n.mask"
            ).rows
            # What memory finds now, rather than the truth, since learning itself may err.
            afresh = zip(self._kinds, client.segment(list(self._files)), strict=True)
            assert Counter(map(tuple, stored)) == Counter(
                (name, i.object_id, i.mask.counts) for name, seen in afresh for i in seen.instances
            )
            counts = Counter(object_id for _, object_id, _ in stored if object_id)
            assert {item.id: item.count for item in objects} == counts
            assert counts.total() > 0.9 * sum(map(len, self._kinds.values()))
            assert not client.check().faults
            kinds = defaultdict(Counter)
            for name, object_id, _ in stored:
                kinds[object_id].update(self._kinds[name])
            now = {item.id: (item.name, kinds[item.id].most_common(1)[0][0]) for item in objects}
            assert self._objects.items() <= now.items()
            named = client.rename(rng.choice(objects).id, f"named in run {self._runs}")
            self._objects = now | {named.id: (named.name, now[named.id][1])}

    def _client(self, **options):
        return self._deployment.client(self._name, api=-1, **options)


def main():
    parser = argparse.ArgumentParser(description="Kill things while batches are being learned.")
    parser.add_argument("victims", nargs="*", help=f"by default {', '.join(VICTIMS)}, in turn")
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    victims = arguments.victims or VICTIMS
    if others := set(victims) - set(VICTIMS):
        parser.error(f"cannot kill {', '.join(others)}; choose from {', '.join(VICTIMS)}")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the servers are stopped
    folder = Path(tempfile.mkdtemp(prefix="copart-faults-"))
    print(f"Data and logs are in {folder}.", flush=True)
    seconds, runs, ordeals = defaultdict(list), Counter(), {}
    with ExitStack() as stack:
        deployments = {}
        if "embedded" in victims:
            deployments["embedded"] = stack.enter_context(closing(Embedded(folder)))
        if served := set(victims) - {"embedded"}:
            servers = Stack(folder / "stack")
            stack.callback(servers.stop, "neo4j", "redis", kill=True)
            servers.start("neo4j", "redis")
            production = stack.enter_context(closing(Production(servers, folder, lease_seconds=20)))
            deployments |= dict.fromkeys(served, production)
        for deployment in set(deployments.values()):
            deployment.start()
        for seed, victim in islice(enumerate(cycle(victims), arguments.seed), arguments.runs):
            deployment = deployments[victim]
            # Now and then a run more, so that each victim meets young and old collections.
            if runs[deployment] >= _RUNS_TO_A_COLLECTION - seed % 2 or not runs[deployment]:
                ordeals[deployment], runs[deployment] = Ordeal(deployment, f"faults-{seed}"), 0
            runs[deployment] += 1
            seconds[victim].append(ordeals[deployment].run(victim, seed))
            print(f"Seed {seed}, {victim}: whole after {seconds[victim][-1]:.1f} s", flush=True)
    for victim, times in seconds.items():
        middle = statistics.median(times)
        print(f"{victim}: {len(times)} runs, median {middle:.1f} s, longest {max(times):.1f} s")
    if max(map(max, seconds.values())) > _MOST_SECONDS:
        sys.exit(f"Nothing was lost, but recovery took more than {_MOST_SECONDS} s.")


if __name__ == "__main__":
    main()
