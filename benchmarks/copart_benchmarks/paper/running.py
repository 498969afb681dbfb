"""Training each method, and testing it on each benchmark."""

import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from copart import Client
from copart_benchmarks.paper import product
from copart_benchmarks.paper.catalogue import BASELINES, BENCHMARKS, METHOD_TITLES, Benchmark
from copart_benchmarks.paper.methods import METHODS, NEEDS_TORCH
from copart_benchmarks.paper.plan import TEST_IMAGES, TUNING_IMAGES, Plan, Split, take_split
from copart_benchmarks.paper.properties import predict_properties
from copart_benchmarks.paper.records import Found, Trained, Training
from copart_benchmarks.paper.scoring import Figure, Tally
from copart_benchmarks.scenes import Scene
from copart_engine.models.catalogue import INSTALL_PHOTOS, has_torch

Progress = Callable[[str, float], None]  # is told the stage, and the share of it that is done

EXAMPLES = 3
# Unless numbers are given, the compared methods that pass each image through a model get only so
# many to learn from and to be tested on. Else they would take most of an hour.
_MODELS_TRAIN_IMAGES, _MODELS_TEST_IMAGES = 40, 32
_AT_ONCE = 16  # images
_FEWEST_FOR_PROPERTIES = 8  # test images


@dataclass(frozen=True, eq=False)
class Result:
    benchmark: str
    method: str
    figures: dict[str, Figure]
    properties: dict[str, float]  # R²
    settings: str
    model: str | None
    train_images: int
    test_images: int
    train_seconds: float  # the same for all benchmarks that share what was learned
    test_seconds: float
    examples: list[Found]  # in the first test scenes


@dataclass(frozen=True)
class LeftOut:
    method: str
    reason: str
    is_fault: bool  # and not just an extra that is not installed


def load(plan: Plan, show: Progress) -> dict[str, Split]:
    """All scenes come first, so that a wrong path or a damaged file costs no wait."""
    tested = [benchmark.name for benchmark in plan.benchmarks]
    taught = [benchmark.trained_on for benchmark in plan.benchmarks]
    opened = {name: plan.open(name) for name in BENCHMARKS if name in tested + taught}
    splits = {}
    for number, (name, data) in enumerate(opened.items()):
        show(f"Preparing {BENCHMARKS[name].title}", number / len(opened))
        train = plan.train_images or BENCHMARKS[name].train_images
        splits[name] = take_split(
            data,
            train if name in taught else min(train, TUNING_IMAGES),
            (plan.test_images or TEST_IMAGES) if name in tested else 0,
        )
    return splits


def run(
    plan: Plan, splits: dict[str, Split], scratch: Path, show: Progress
) -> Generator[Result | LeftOut, None, None]:
    """Each outcome as it comes. Copart's data folders go in `scratch`."""
    for method in plan.methods:
        if method in NEEDS_TORCH and not has_torch():
            yield LeftOut(method, f"It needs torch. {INSTALL_PHOTOS}", is_fault=False)
            continue
        most_train, most_test = plan.train_images, plan.test_images
        if method in NEEDS_TORCH:
            most_train = most_train or _MODELS_TRAIN_IMAGES
            most_test = most_test or _MODELS_TEST_IMAGES
        groups: dict[str, list[Benchmark]] = {}
        for benchmark in plan.benchmarks:
            teacher = benchmark.name if method in BASELINES else benchmark.trained_on
            groups.setdefault(teacher, []).append(benchmark)
        for teacher, benchmarks in groups.items():
            training = _training(BENCHMARKS[teacher], splits[teacher], most_train, plan.seed)
            stage = f"{METHOD_TITLES[method]}: {BENCHMARKS[teacher].title}, training"
            started = time.perf_counter()
            try:
                with _trained(method, training, scratch / teacher, partial(show, stage)) as trained:
                    seconds = time.perf_counter() - started
                    for benchmark in benchmarks:
                        scenes = splits[benchmark.name].test[:most_test]
                        yield _test(method, trained, seconds, benchmark, scenes, show)
            except Exception as error:  # in whichever library; the other methods are still wanted
                reason = f"On {BENCHMARKS[teacher].title}: {type(error).__name__}: {error}"
                yield LeftOut(method, reason, is_fault=True)


@contextmanager
def _trained(
    method: str, training: Training, folder: Path, show: Callable[[float], None]
) -> Iterator[Trained]:
    show(0)
    if method == "copart":
        with Client(path=folder) as client:
            yield product.learn(client, training.images, show)
    else:
        yield METHODS[method](training)


def _training(benchmark: Benchmark, split: Split, most_images: int | None, seed: int) -> Training:
    def score(answer: Sequence[Found]) -> float:
        tally = Tally()
        for scene, found in zip(split.tuning, answer, strict=True):
            tally.add(scene, found)
        return tally.figures()[benchmark.headline].mean

    tuning = [scene.pixels for scene in split.tuning]
    return Training(split.train[:most_images], tuning, score, benchmark.most_objects, seed)


def _test(
    method: str,
    trained: Trained,
    train_seconds: float,
    benchmark: Benchmark,
    scenes: Sequence[Scene],
    show: Progress,
) -> Result:
    predicts = method == "copart" and benchmark.properties and len(scenes) >= _FEWEST_FOR_PROPERTIES
    tally, seconds = Tally(), 0.0
    kept: list[Found] = []
    for start in range(0, len(scenes), _AT_ONCE):
        show(f"{METHOD_TITLES[method]}: {benchmark.title}, testing", start / len(scenes))
        some, started = scenes[start : start + _AT_ONCE], time.perf_counter()
        answer = trained.segment([scene.pixels for scene in some])
        seconds += time.perf_counter() - started
        for scene, found in zip(some, answer, strict=True):
            tally.add(scene, found)
            if predicts or len(kept) < EXAMPLES:
                kept.append(found)
    return Result(
        benchmark.name,
        method,
        {n: f for n, f in tally.figures().items() if n in benchmark.in_paper + benchmark.beside},
        predict_properties(scenes, kept, benchmark.properties) if predicts else {},
        trained.settings,
        trained.model,
        trained.images,
        len(scenes),
        train_seconds,
        seconds,
        kept[:EXAMPLES],
    )
