"""The manual's figures that come straight from an example. Name the examples to run, or none for all."""

import sys

from drawing import publish, results_of
from PIL import Image

_COLUMN_PIXELS = 1100  # a report's figure that is narrower than this has one column

# For each example, its figures and their names in the manual.
FIGURES = {
    "berry-helical": {"berry": "berry-helical"},
    "displacement-field": {"field-map": "field-map"},
    "filling": {"density": "filling"},
    "gates-mirror-map": {"gate-map": "gates-mirror-map"},
    "gates-quasicrystal-map": {"gate-map": "gates-quasicrystal-map"},
    "gates-wse2-map": {"gate-map": "gates-wse2-map"},
    "hbn-gap": {"sweep-dos": "hbn-gap"},
    "helical-domain": {"bands": "helical-domain"},
    "irrational-dos": {"dos": "irrational-dos"},
    "irrational-L-study": {"convergence-L": "irrational-L"},
    "irrational-W-study": {"convergence-W": "irrational-W"},
    "irrational-line-cut-thin": {"sweep-ldos": "irrational-line-cut"},
    "magic-L-study": {"convergence-L": "magic-L"},
    "magic-W-study": {"convergence-W": "magic-W"},
    "magic-line-cut": {"sweep-ldos": "magic-line-cut"},
    "magic-angle-map": {"angle-map": "angle-map"},
    "magic-dos": {"dos": "magic-dos"},
    "mirror-bands": {"bands": "mirror-bands"},
    "mirror-field": {"bands": "mirror-field"},
    "momentum-map": {"ldos": "momentum-map"},
    "mote2-bilayer": {"bands": "mote2-bilayer"},
    "mote2-trilayer": {"sweep-dos": "mote2-trilayer"},
    "relaxed-beta": {"sweep-dos": "relaxed-beta"},
    "relaxed-magic": {"sweep-dos": "relaxed-magic"},
    "relaxed-mirror": {"sweep-bands": "relaxed-mirror-bands", "sweep-dos": "relaxed-mirror-dos"},
    "relaxed-quasicrystal": {"sweep-dos": "relaxed-quasicrystal", "relaxation=on/figures/relaxation": "relaxation"},
    "stm-domains": {"stm-map-1": "stm-domains"},
    "width-against-angle": {"sweep-band-widths": "width-against-angle"},
}


def renew(example: str) -> None:
    for figure, name in FIGURES[example].items():
        path = results_of(example) / f"{figure}.png" if "/" in figure else results_of(example) / f"figures/{figure}.png"
        publish(path, name, 700 if Image.open(path).width < _COLUMN_PIXELS else 1200)


if __name__ == "__main__":
    for example in sys.argv[1:] or FIGURES:
        renew(example)
