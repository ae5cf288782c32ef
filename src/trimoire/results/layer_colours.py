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
_BY_HEIGHT, _FULL_HEIGHT = (LAYER_COLOURS[0], INK, LAYER_COLOURS[1]), 0.7


def layer_colours(weights: np.ndarray) -> np.ndarray:
    """RGBA for (layers, states). The hue says which layers have most weight, and even weights on three are black.

    In a taller stack it says how high the weight lies.
    """
    if len(weights) not in (2, 3):
        height = np.linspace(-1, 1, len(weights)) @ weights if len(weights) > 1 else 0 * weights[0]
        return _between(to_rgba_array(_BY_HEIGHT), 1 + height / _FULL_HEIGHT).clip(0, 1)
    wheel = to_rgba_array([*_WHEEL.values(), LAYER_COLOURS[0]])
    if len(weights) == 2:
        place, vividness = 2 * weights[1] / weights.sum(axis=0), np.ones((weights.shape[1], 1))
    else:
        pointer = np.exp(2j * np.pi * np.arange(3) / 3) @ weights
        place, vividness = np.angle(pointer) % (2 * np.pi) * 3 / np.pi, np.minimum(abs(pointer) / _FULL_HUE, 1)[:, None]
    return (vividness * _between(wheel, place) + (1 - vividness) * to_rgba_array([INK])).clip(0, 1)


def _between(colours: np.ndarray, place: np.ndarray) -> np.ndarray:
    return np.transpose([np.interp(place, range(len(colours)), channel) for channel in colours.T])


def colour_key(layers: int) -> dict[str, str]:
    if layers == 1:
        return {"layer 1": INK}
    if layers > 3:
        return dict(zip(("low, as layer 1", "middle or even", f"high, as layer {layers}"), _BY_HEIGHT, strict=True))
    if layers == 2:
        return dict(list(_WHEEL.items())[:3])
    return dict(sorted(_WHEEL.items(), key=lambda entry: "and" in entry[0])) | {"all three": INK}
