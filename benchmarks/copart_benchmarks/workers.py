"""Images a second with one worker and with two, and where the time goes.

    eval "$(scripts/stack start)"
    python -m copart_benchmarks.workers

It starts the API and the workers itself, so no others may be using these servers.
"""

import argparse
import os
import statistics
import sys
import time
import uuid
from contextlib import ExitStack
from itertools import count, islice

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from copart import Client
from copart_benchmarks.scenes import Scene, drawn_scenes
from copart_benchmarks.services import Service, cpu_seconds, listener_of, run_service

_TO_LEARN = 120
_GAP = 4  # pixels; objects that touch may be pieces of a larger one, which discovery looks into


def stand_apart(scene: Scene) -> bool:
    grown = [ndimage.maximum_filter(whole, _GAP + 1) for whole in scene.wholes]
    return bool(np.sum(grown, axis=0).max() <= 1)


def measure(
    client: Client, api: Service, workers: list[Service], pictures: list[NDArray[np.uint8]]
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
        **{f"{name} cores": (after[name] - before[name]) / (ended - began) for name in after},
        "load": os.getloadavg()[0],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="Time learning with one worker and with two.")
    parser.add_argument("--images", type=int, default=1280, help="in each batch")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--overlapping", action="store_true", help="which makes discovery run")
    arguments = parser.parse_args()
    if "COPART_NEO4J_URL" not in os.environ:
        sys.exit('No servers are set. First run: eval "$(scripts/stack start)"')
    seeds = count(1)

    def draw(number: int) -> list[NDArray[np.uint8]]:
        scenes = drawn_scenes(seed=next(seeds), overlapping=arguments.overlapping)
        chosen = scenes if arguments.overlapping else filter(stand_apart, scenes)
        return [scene.pixels for scene in islice(chosen, number)]

    name = f"benchmark-{uuid.uuid4().hex[:8]}"
    rates: dict[int, list[float]] = {1: [], 2: []}
    with ExitStack() as stack:
        api = stack.enter_context(run_service("Serving", "serve", "--port", "0"))
        client = stack.enter_context(Client(api.events("Serving")[0]["url"], collection=name))
        worker = ("Worker ready", "worker", "--processes", "1")
        first = stack.enter_context(run_service(*worker))
        client.learn(draw(_TO_LEARN)).wait()
        stack.callback(client.delete_collection, name)
        for _ in range(arguments.rounds):
            for size in (2, 1):
                with ExitStack() as extra:
                    second = [extra.enter_context(run_service(*worker)) for _ in range(size - 1)]
                    if second:  # a new worker first loads the engine
                        client.learn(draw(3 * _TO_LEARN)).wait()
                    figures = measure(client, api, [first, *second], draw(arguments.images))
                rates[size].append(figures["images/s"])
                text = ", ".join(f"{label} {value:.2f}" for label, value in figures.items())
                print(f"workers {size}: {text}", flush=True)
    one, two = (statistics.median(rates[size]) for size in (1, 2))
    print(
        f"Medians: {one:.1f} and {two:.1f} images/s. Two workers are {two / one:.2f} times as fast."
    )


if __name__ == "__main__":
    main()
