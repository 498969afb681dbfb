"""Processes that die while they learn. `scripts/faults` makes many more such kills."""

import os
from contextlib import closing

import numpy as np
import pytest
from deployments import Embedded, until
from ordeals import VICTIMS, Ordeal

from copart import CopartError

POISON = np.arange(13 * 13 * 3, dtype=np.uint8).reshape(13, 13, 3)
# As the kernel does when memory runs out. Python runs this module in every process that finds it.
DEADLY = f"""
import os, signal
from copart_engine import observation

def observe(pixels, *others, sound=observation.observe):
    if pixels.shape == {POISON.shape}:
        os.kill(os.getpid(), signal.SIGKILL)
    return sound(pixels, *others)

observation.observe = observe
"""


@pytest.fixture
def deadly(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(DEADLY)
    return {"PYTHONPATH": os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])}


@pytest.mark.usefixtures("learned")  # which compiles the engine
def test_a_killed_server_loses_nothing(tmp_path):
    with closing(Embedded(tmp_path)) as server:
        server.start()
        ordeal = Ordeal(server, "ordeal")
        for seed in range(3):
            ordeal.run("embedded", seed)


@pytest.mark.parametrize("victim", VICTIMS[1:])
def test_production_loses_nothing_to_a_kill(production, victim):
    ordeal = Ordeal(production, f"ordeal-{victim}")
    for seed in (1, 3):
        ordeal.run(victim, seed)


def check_rejection(batch, done):
    [rejection] = batch.rejected
    assert (batch.status, batch.done, rejection.name) == ("succeeded", done, "image-0.png")
    assert "died 3 times" in rejection.reason


def test_an_image_that_kills_the_server_is_rejected(deadly, scenes, tmp_path, contents):
    """Here it dies in discovery."""

    def ended():
        try:
            with server.client(retries=0) as client:
                return next(client.jobs("succeeded"), None)
        except CopartError:
            server.services[-1].process.wait()
            server.start()

    with closing(Embedded(tmp_path, **deadly)) as server:
        server.start()
        with server.client() as client:
            client.learn([POISON, *(scene.pixels for scene in scenes[:20])])
        check_rejection(until(ended), 20)
        assert len(server.services) == 6
        with server.client() as client:
            objects, _ = contents(client)
    assert sum(item.count for item in objects) == sum(len(scene.kinds) for scene in scenes[:20])


def test_an_image_that_kills_its_worker_is_rejected(production, deadly, scenes, contents):
    """Here it dies while a chunk is explained, and Celery replaces the process."""
    with production.client("poisoned") as client:
        client.learn([scene.pixels for scene in scenes[:20]]).wait()
        for worker in production.workers:
            worker.kill()
        poisoned = production.run("worker", **deadly, COPART_LEASE_SECONDS="2")
        try:
            batch = client.learn([POISON, *(scene.pixels for scene in scenes[20:26])])
            check_rejection(batch.wait(timeout=300), 6)
        finally:
            poisoned.kill()
            production.restore_workers()
        objects, _ = contents(client)
    assert sum(item.count for item in objects) == sum(len(scene.kinds) for scene in scenes[:26])
