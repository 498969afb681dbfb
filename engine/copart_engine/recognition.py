"""Explaining an image from memory: named instances, then whatever else stands out."""

from copart_engine.methods import method_of
from copart_engine.models.catalogue import Models
from copart_engine.records import Memory, Recogniser


def recogniser_of(memory: Memory, models: Models | None = None) -> Recogniser:
    return method_of(memory).recogniser(memory, models or Models())
