"""A colour for each state's weights on the layers. Mixing paints would turn most states brown, so hues are used."""

import numpy as np
from matplotlib.colors import to_rgba_array

from trimoire.style import INK, LAYER_COLOURS

_WHEEL = {
    "layer 1": LAYER_COLOURS[0],
    "1 and 2": "#b03fb0",
    "layer 2": LAYER_COLOURS[1],
    "2 and 3": "#d9b800",
    "layer 3": LAYER_COLOURS[2],
    "1 and 3": "#2cc0e0",
}
_FULL_HUE = 0.2  # the weights (¼, ½, ¼) of a mirror stack's flat bands are 0.25 from even


def layer_colours(weights: np.ndarray) -> np.ndarray:
    """RGBA for (layers, states). The hue says which layers have most weight, and even weights on three are black."""
    wheel = to_rgba_array([*_WHEEL.values(), LAYER_COLOURS[0]])
    if len(weights) == 2:
        place, vividness = 2 * weights[1] / weights.sum(axis=0), np.ones((weights.shape[1], 1))
    else:
        pointer = np.exp(2j * np.pi * np.arange(3) / 3) @ weights
        place, vividness = np.angle(pointer) % (2 * np.pi) * 3 / np.pi, np.minimum(abs(pointer) / _FULL_HUE, 1)[:, None]
    hues = np.transpose([np.interp(place, range(len(wheel)), channel) for channel in wheel.T])
    return (vividness * hues + (1 - vividness) * to_rgba_array([INK])).clip(0, 1)


def colour_key(layers: int) -> dict[str, str]:
    if layers == 2:
        return dict(list(_WHEEL.items())[:3])
    return dict(sorted(_WHEEL.items(), key=lambda entry: "and" in entry[0])) | {"all three": INK}
