"""What the engine asks of its two models. Threads may share them, and every array is NumPy's."""

from typing import Any, NamedTuple, Protocol

from copart_engine.records import Floats, Integers, Pixels

CANVAS = 1024  # pixels a side that the segmenter was trained on, and the most that it takes
TOKEN = 16  # pixels a side that the segmenter sees as one
STRIDE = 4  # pixels a side of one of its logits
OUTSIDE, POINT, BOX_START, BOX_END = 0, 1, 2, 3  # what a prompt's place stands for


class Encoder(Protocol):
    """Describes pictures."""

    @property
    def model(self) -> str:
        """The name that a collection records."""

    @property
    def weights(self) -> str:
        """A checksum of the model, which is the same for each copy of it."""

    @property
    def patch(self) -> int:
        """Pixels a side that it sees as one."""

    def encode(self, pictures: Pixels) -> tuple[Floats, Floats]:
        """For (n, height, width, 3) pictures: (n, D) of each, and (n, rows, columns, D) patches."""


class Masks(NamedTuple):
    """The segmenter's m guesses, in the order of their prompts."""

    prompts: Integers  # (m,) the number of each one's
    logits: Floats  # (m, rows, columns) over its window
    ious: Floats  # (m,) that the model expects
    stabilities: Floats  # (m,) 0 to 1: how little its area depends on the threshold


def quality_of(ious: Any, stabilities: Any) -> Any:
    """0 to 1, for arrays and tensors alike."""
    return ious**0.5 * stabilities**2


class EmbeddedPicture(Protocol):
    def masks(
        self, prompts: Floats, corners: Integers, window: tuple[int, int], least: float = -1
    ) -> Masks:
        """Three guesses for each prompt, within a window of its own, which is cheaper than all.

        Prompts are (n, places, 3): x, y, and what the place stands for. `corners` are (n, 2) the
        windows' x and y, and `window` their width and height, in tokens. Guesses of no more than
        the `least` quality never leave the device.
        """


class Segmenter(Protocol):
    """Outlines what is pointed at."""

    def embed(self, pixels: Pixels) -> EmbeddedPicture:
        """The costly pass. Each side must be an even number of tokens, and at most 64."""
