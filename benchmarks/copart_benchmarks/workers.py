"""Images a second with one worker and with two, and where the time goes.

    eval "$(scripts/stack start)"
    python -m copart_benchmarks.workers [--photos FOLDER]

It starts the API and the workers itself, so no others may be using these servers.
"""

import argparse
import os
import statistics
import sys
import time
import uuid
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import count, islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from copart import Client
from copart_benchmarks.scenes import Scene, drawn_scenes
from copart_benchmarks.services import Service, cpu_seconds, listener_of, run_service

_TO_LEARN, _TO_WARM_UP = 120, 4
_WORKER = ("Worker ready", "worker", "--processes", "1")
_GAP = 4  # pixels; objects that touch may be pieces of a larger one, which discovery looks into

Round = dict[int, dict[str, float]]  # the figures, by the number of workers


def stand_apart(scene: Scene) -> bool:
    grown = [ndimage.maximum_filter(whole, _GAP + 1) for whole in scene.wholes]
    return bool(np.sum(grown, axis=0).max() <= 1)


def measure(
    client: Client,
    api: Service,
    workers: list[Service],
    pictures: Sequence[NDArray[np.uint8] | Path],
) -> dict[str, float]:
    """Time one job, from its start to its success. The upload is not counted."""
    groups = {
        "workers": [worker.process for worker in workers],
        "neo4j": listener_of(os.environ["COPART_NEO4J_URL"]),
        "api": [api.process],
    }
    batch = client.learn(pictures)
    before, began = cpu_seconds(groups), time.time()
    [job] = batch.wait().jobs
    after, ended = cpu_seconds(groups), time.time()
    assert job.started is not None

    def logged(event: str, field: str) -> float:
        since = job.created.strftime("%Y-%m-%dT%H:%M:%S.%f")
        events = (e for worker in workers for e in worker.events(event))
        return float(sum(e[field] for e in events if e["timestamp"] > since))

    seconds = (job.updated - job.started).total_seconds()
    graph = logged("Chunk", "graph_seconds")
    return {
        "images/s": job.total / seconds,
        "neo4j share": graph / (graph + logged("Chunk", "explain_seconds")),
        "discovery s": logged("Discovery", "seconds"),
        "photos analysed": logged("Photos analysed", "images"),
        **{f"{name} cores": (after[name] - before[name]) / (ended - began) for name in after},
        "load": os.getloadavg()[0],
    }


@contextmanager
def new_collection(api: Service) -> Iterator[Client]:
    name = f"benchmark-{uuid.uuid4().hex[:8]}"
    with Client(api.events("Serving")[0]["url"], collection=name) as client:
        try:
            yield client
        finally:
            client.delete_collection(name)


def scene_rounds(api: Service, images: int, overlapping: bool) -> Generator[Round, None, None]:
    """Batches of new scenes, for a memory that knows their objects."""
    seeds = count(1)

    def draw(number: int) -> list[NDArray[np.uint8]]:
        scenes = drawn_scenes(seed=next(seeds), overlapping=overlapping)
        chosen = scenes if overlapping else filter(stand_apart, scenes)
        return [scene.pixels for scene in islice(chosen, number)]

    with run_service(*_WORKER) as first, new_collection(api) as client:
        client.learn(draw(_TO_LEARN)).wait()
        while True:
            with run_service(*_WORKER) as second:
                client.learn(draw(3 * _TO_LEARN)).wait()  # a new worker first loads the engine
                two = measure(client, api, [first, second], draw(images))
            yield {2: two, 1: measure(client, api, [first], draw(images))}


def photo_rounds(api: Service, photos: Sequence[Path]) -> Generator[Round, None, None]:
    """The same photos each time, as the first batch of a collection."""
    os.environ["COPART_THREADS"] = "1"

    def learn(*workers: Service) -> dict[str, float]:
        with new_collection(api) as client:
            figures = measure(client, api, list(workers), photos)
            if (descriptor := client.summary().descriptor) != "photo":
                sys.exit(f"These images were learned as '{descriptor}'. Give photos, or more.")
            return figures

    with run_service(*_WORKER) as first:
        while True:
            with run_service(*_WORKER) as second:
                # Each leads a job of its own, and so loads all that either part takes.
                with new_collection(api) as one, new_collection(api) as other:
                    for batch in [client.learn(photos[:_TO_WARM_UP]) for client in (one, other)]:
                        batch.wait()
                    if one.summary().descriptor != "photo":  # so few did not pass for photos
                        for client in (one, other):
                            client.configure(descriptor="photo")
                        for batch in [client.learn(photos[:1]) for client in (one, other)]:
                            batch.wait()
                two = learn(first, second)
            yield {2: two, 1: learn(first)}


def main() -> None:
    parser = argparse.ArgumentParser(description="Time learning with one worker and with two.")
    parser.add_argument("--photos", type=Path, help="a folder of them, instead of drawn scenes")
    parser.add_argument("--images", type=int, help="in each batch: 1,280 scenes or 36 photos")
    parser.add_argument("--rounds", type=int, help="3 of scenes, or 1 of photos")
    parser.add_argument("--overlapping", action="store_true", help="which makes discovery run")
    arguments = parser.parse_args()
    if "COPART_NEO4J_URL" not in os.environ:
        sys.exit('No servers are set. First run: eval "$(scripts/stack start)"')
    files = sorted(arguments.photos.rglob("*")) if arguments.photos else []
    photos = [file for file in files if file.suffix.lower() in (".jpg", ".jpeg", ".png", ".webp")]
    if arguments.photos and not photos:
        sys.exit(f"{arguments.photos} holds no JPEG, PNG or WebP files.")
    rates: dict[int, list[float]] = {1: [], 2: []}
    with run_service("Serving", "serve", "--port", "0") as api:
        rounds = (
            photo_rounds(api, photos[: arguments.images or 36])
            if photos
            else scene_rounds(api, arguments.images or 1280, arguments.overlapping)
        )
        with closing(rounds):
            for both in islice(rounds, arguments.rounds or (1 if photos else 3)):
                for size, figures in both.items():
                    rates[size].append(figures["images/s"])
                    text = ", ".join(f"{label} {value:.2f}" for label, value in figures.items())
                    print(f"workers {size}: {text}", flush=True)
    one, two = (statistics.median(rates[size]) for size in (1, 2))
    print(
        f"Medians: {one:.2f} and {two:.2f} images/s. Two workers are {two / one:.2f} times as fast."
    )


if __name__ == "__main__":
    main()
