"""Leaving some of an image's instances out of a result."""

from collections.abc import Container, Sequence
from typing import TypeVar

from copart import models

Found = TypeVar("Found", bound=models.Instance)


def without_depths(instances: Sequence[Found], gone: Container[int]) -> list[Found]:
    """Those that are left keep their depths, and no longer occlude those that go."""
    return [
        i.model_copy(update={"occludes": [depth for depth in i.occludes if depth not in gone]})
        for i in instances
        if i.depth not in gone
    ]
