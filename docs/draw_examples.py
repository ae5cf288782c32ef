"""The manual's figures that come straight from an example. Name the examples to run, or none for all."""

import subprocess
import sys
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent
PIXELS_ACROSS = 1400

# For each example, its figures and their names in the manual.
FIGURES = {
    "berry-helical": {"berry": "berry-helical"},
    "displacement-field": {"field-map": "field-map"},
    "filling": {"density": "filling"},
    "gates-mirror-map": {"gate-map": "gates-mirror-map"},
    "gates-quasicrystal-map": {"gate-map": "gates-quasicrystal-map"},
    "hbn-gap": {"sweep-dos": "hbn-gap"},
    "helical-domain": {"bands": "helical-domain"},
    "irrational-dos": {"dos": "irrational-dos"},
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
    "relaxed-quasicrystal": {"sweep-dos": "relaxed-quasicrystal"},
    "stm-domains": {"stm-map-1": "stm-domains"},
    "width-against-angle": {"sweep-band-widths": "width-against-angle"},
}


def renew(example: str) -> None:
    config = DOCS.parent / "examples" / f"{example}.yaml"
    subprocess.run([Path(sys.executable).with_name("trimoire"), "run", config], check=True)
    for figure, name in FIGURES[example].items():
        image = Image.open(f"results/{example}/figures/{figure}.png").convert("RGB")
        image.thumbnail((PIXELS_ACROSS, PIXELS_ACROSS), Image.Resampling.LANCZOS)
        image.save(DOCS / "figures" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    for example in sys.argv[1:] or FIGURES:
        renew(example)
