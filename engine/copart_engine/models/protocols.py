"""What the engine asks of its two models. Threads may share them, and every array is NumPy's."""

from typing import Protocol

from copart_engine.records import Floats, Integers, Pixels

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


class EmbeddedPicture(Protocol):
    def masks(
        self, prompts: Floats, corners: Integers, window: tuple[int, int]
    ) -> tuple[Floats, Floats]:
        """Three guesses for each prompt, within a window of its own, which is cheaper than all.

        Prompts are (n, places, 3): x, y, and what the place stands for. `corners` are (n, 2) the
        windows' x and y, and `window` their width and height, in tokens. Gives (n, 3, rows,
        columns) logits, and (n, 3) the IoU that the model expects of each.
        """


class Segmenter(Protocol):
    """Outlines what is pointed at."""

    def embed(self, pixels: Pixels) -> EmbeddedPicture:
        """The costly pass. Each side must be an even number of tokens, and at most 64."""
