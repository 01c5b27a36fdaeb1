"""The colours of heights, in pictures and web tiles alike."""

import numpy as np

from tinstar.core.arrays import Floats

# From the lowest ground to the highest, evenly spaced
_TINTS = np.array(
    [
        (112, 158, 120),
        (160, 190, 134),
        (218, 218, 160),
        (226, 196, 140),
        (204, 160, 120),
        (244, 236, 226),
    ]
)


def tint(fractions: Floats, colours: Floats = _TINTS) -> Floats:
    stops = np.linspace(0, 1, len(colours))
    return np.stack([np.interp(fractions, stops, channel) for channel in colours.T], axis=-1)
