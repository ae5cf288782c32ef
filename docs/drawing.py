"""What the scripts that draw the manual's figures share."""

import io
import subprocess
import sys
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import trimoire

DOCS = Path(__file__).resolve().parent
_MOST_PIXELS_ACROSS, _COLOURS = 1200, 256


def results_of(example: str) -> Path:
    """The output folder of an example, which is run first unless it is there."""
    folder = Path("results", example)
    if not (folder / "report.html").exists():
        (config,) = DOCS.parent.glob(f"examples/*/{example}.yaml")
        subprocess.run([sys.executable, "-m", "trimoire", "run", config], check=True)
    return folder


def points(example: str, observable: str, key: str) -> list[tuple]:
    """The value of a swept key, with the result, at each point of an example."""
    folder = results_of(example)
    settings = trimoire.load(folder).settings
    return [(values[key], trimoire.load(folder / name / f"{observable}.h5")) for name, values in settings.items()]


def publish(picture: Figure | Path, name: str, across: int = _MOST_PIXELS_ACROSS) -> None:
    """Puts a picture into the manual, with a palette, which takes a third of the space."""
    source: Path | io.BytesIO = picture if isinstance(picture, Path) else io.BytesIO()
    if isinstance(picture, Figure):
        picture.savefig(source, dpi=160)
    image = Image.open(source).convert("RGB")
    image.thumbnail((across, _MOST_PIXELS_ACROSS), Image.Resampling.LANCZOS)
    small = image.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1, dither=Image.Dither.NONE)
    small.save(DOCS / "figures" / f"{name}.png", optimize=True)
