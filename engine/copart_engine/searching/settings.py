"""All that is set by hand in the search for views, each with its reason."""

from typing import NamedTuple


class Settings(NamedTuple):
    """A named tuple, so that compiled kernels can take it whole. Colours are in levels of 255."""

    # Sizes, in the pixels of a pyramid's level, as the side of a square with the view's box's area
    scanned_side: float = 13.0  # an outline still shows, and a place is tried in a few dozen sums
    thorough_side: float = 20.0  # where only one size is tried; faint outlines need it
    weighed_side: float = 32.0  # a word on a button can still be read
    least_side: float = 5.0  # in the image itself; any speck is like a smaller view

    # Edges
    half_strength: float = 14.0  # levels a pixel at which an edge counts half; noise has less
    outline_step: float = 90.0  # levels across a view's outline, whose ground is not known

    # Scanning
    scanned_points: int = 40  # of a view's edges
    boost: float = 2.5  # of faint edges
    least_scanned: float = 0.42  # of them that a place must show; half may be hidden
    places: int = 80  # of one view in one image
    as_good: float = 0.8  # of the best score, for a place to be tried beyond those
    rivals: int = 5  # views that are aligned in one place
    most_aligned: int = 5000  # in one image, which bounds the work where all is alike

    # Weighing
    inner_slack: float = 0.08  # of a view's edges, so that a plain inside may have some grain
    least_ends: float = 0.5  # of the edges in either direction that must show, beside all of them
    most_gain: float = 2.2  # by which the light may differ, as at dusk
    gain_cost: float = 0.12  # of the match, for the square of that's logarithm
    cast: float = 0.5  # of a shift of all colours that counts as an error
    most_contrast: float = 60.0  # with the ground; any dark disc would explain most of more
    noise: float = 12.0  # levels that compression and resampling leave anyway
    colour_weight: float = 0.6  # of the match, for colours that explain nothing
    inverted_cost: float = 0.04  # for a dark theme, so that a view of that look comes first
    mirrored_cost: float = 0.02  # likewise
    least_visible: float = 0.4  # of a view
    hidden_cost: float = 0.2  # of the match, for the share that is hidden
    luck: float = 0.5  # of the match, over the root of the number of points: specks match by chance
    least_match: float = 0.55  # another frame of an animation has about this
    favour: float = 0.06  # of the match, between views that compete for a place
    size_favour: float = 0.12  # likewise, for the logarithm of their sides
    doubt: float = 0.1  # of the match, which changes the odds by a factor of e
    good_match: float = 0.77  # more than chance gives, at whatever size
    sure_match: float = 0.68  # with less, it may be a look-alike


SETTINGS = Settings()
