"""Explaining an image from memory: named instances, then whatever else stands out."""

from copart_engine.methods import method_of
from copart_engine.models.catalogue import Models
from copart_engine.records import Memory, Recogniser
from copart_engine.removals import heeding_removals


def recogniser_of(memory: Memory, models: Models | None = None) -> Recogniser:
    method, own = method_of(memory), models or Models()
    return heeding_removals(memory, lambda known: method.recogniser(known, own))
