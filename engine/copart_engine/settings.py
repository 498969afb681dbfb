"""Every threshold of the method, with its unit and its reason. None needs tuning.

Colours are in levels of 255, evidence is in nats, and shares run from 0 to 1.
"""

from typing import NamedTuple


class Settings(NamedTuple):
    """A named tuple, so that compiled kernels can take it whole."""

    # Colour
    least_tolerance: float = 2.0  # levels; rounding moves even lossless pixels this far
    noise_tolerance: float = 3.0  # levels allowed per level of noise
    plainly_different: int = 16  # levels; a step that a person sees as an edge

    # Background
    background_images: int = 256  # more no longer change the estimate
    background_share: float = 0.25  # of an image that must show it; objects may cover the rest
    background_gain: float = 0.1  # of an image that a further background must add
    scenery_span: float = 0.67  # of a side; one colour that runs this far is scenery
    scenery_frequency: float = 0.03  # of images in which a pixel's second colour must show
    changed_share: float = 0.15  # of a standing thing that must be seen missing to make it a thing
    most_surprise: float = 6.0  # nats a pixel; neighbouring pixels are not independent
    changed_surprise: float = 4.5  # nats at least, for a pixel that differs from the background
    salient: float = 1.0  # nats; a commoner colour says nothing about objects

    # Part graph
    boundary_vectors: int = 64  # the paper's K
    part_scale: float = 30.0  # Felzenszwalb's; the paper's 10 leaves mostly single pixels
    gap: int = 2  # pixels of background that may lie between neighbouring parts
    parts_per_instance: int = 16  # stored; raw parts would swamp the database
    parts_of_the_rest: int = 32
    parts_per_image: int = 256
    sliver: int = 4  # pixels; smaller parts are merged before storing
    stored_graph_pixels: int = 250_000  # Felzenszwalb takes 1.7 s a megapixel, so shrink beyond

    # Co-part discovery
    discovery_pixels: int = 8_000_000  # in one call, which bounds its memory
    most_parts: int = 100_000  # of one image, the largest; a photograph has millions
    rounds: int = 8  # objects found in one round uncover others in the next
    probes: int = 6000  # parts looked up in a round
    like_parts: int = 32  # fetched from the index for each probe
    shape_similarity: float = 0.95  # the paper's 0.99 fails when one rim pixel changes
    area_ratio: float = 1.5  # between like parts
    colour_distance: float = 10.0  # levels between the mean colours of like parts
    edge_distance: float = 1.5  # pixels between the offsets of like edges
    seeds_per_round: int = 600  # bounds the work where much nearly recurs

    # Consensus
    least_occurrences: int = 3  # two places agree by chance too often
    stack: int = 24  # occurrences; more no longer change the estimate
    agreement: float = 0.55  # of occurrences that must agree on a pixel

    # Memory
    view_cost: float = 30.0  # nats that a view must save, plus the next for each of its pixels
    view_pixel_cost: float = 1.0
    clean_score: float = 0.97  # of an instance that leaves nothing to learn
    frame_size_ratio: float = 1.5  # between the sides of animation frames

    # Recognition
    anchors: int = 64  # pixels of a view that vote
    least_visible: float = 0.1  # of a view; less could be anything
    instance_cost: float = 8.0  # nats; about what it takes to say which view lies where
    missing_cost: float = 1.5  # nats for a view's pixel that shows background: things erode
    foreign_cost: float = 3.0  # nats for a view's pixel that shows something else
    hidden_cost: float = 0.1  # nats for a hidden pixel, so that nothing is supposed needlessly
    leak_weight: float = 0.5  # of a pixel's evidence, lost where its colour runs on outside
    most_leak: float = 0.45  # of an outline; with more, this is a patch of something larger
    most_outgrowth: float = 0.5  # of an instance; a larger patch beside it is another thing
    least_unknown: float = 20.0  # nats of evidence for a thing that memory cannot name

    def tolerance(self, noise: float) -> int:
        """How far a channel may stray and still be the same colour."""
        return round(self.least_tolerance + self.noise_tolerance * noise)


DEFAULTS = Settings()
