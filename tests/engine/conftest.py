from itertools import islice

import pytest

from copart_benchmarks.scenes import drawn_scenes
from copart_engine.discovery import discover
from copart_engine.records import Memory


@pytest.fixture(scope="session")
def scenes():
    return list(islice(drawn_scenes(seed=1), 40))


@pytest.fixture(scope="session")
def memory(scenes):
    return discover([scene.pixels for scene in scenes], Memory())
