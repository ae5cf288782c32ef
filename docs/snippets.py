"""Runs the code that the manual shows, in the current folder. As a script, it also renews the figures of that code."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

from drawing import DOCS, publish

_TUTORIAL_FIGURES = {
    "tutorial-dos": "results/first/figures/dos.png",
    "tutorial-filling": "filling.png",
    "tutorial-relaxed": "results/real/figures/sweep-dos.png",
    "tutorial-gated": "results/gated/figures/dos.png",
}
_GALLERY = """
import matplotlib, trimoire
from trimoire import style
matplotlib.rcParams.update(style.FOR_PRINT)
figure = style.new_figure(3.7, 2.9)
{call}.plot(ax=figure.subplots(), {options})
figure.savefig("gallery-{name}.png", dpi=200)
"""


def blocks(page: Path, language: str = r"\w+") -> list[tuple[str, str]]:
    return re.findall(rf"^```({language})\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def run_page(page: Path) -> str:
    """Saves each config under the name in its first line, runs the rest, and returns all that was printed."""
    printed = []
    for language, text in blocks(page, "yaml|python|sh"):
        if language == "yaml":
            Path(text.split()[1]).write_text(text, "utf-8")
        elif language == "python":
            printed.append(_run([sys.executable, "-c", text]))
        else:
            printed += [_run(shlex.split(line, comments=True)) for line in text.splitlines()]
    return "".join(printed)


def run_gallery() -> list[Path]:
    """The README's calls. Returns their pictures."""
    calls = re.findall(r"`(trimoire\.(\w+)\(.*?\))\.plot\((.*?)\)`", (DOCS.parent / "README.md").read_text("utf-8"))
    for call, name, options in calls:
        _run([sys.executable, "-c", _GALLERY.format(call=call, name=name, options=options)])
    return [Path(f"gallery-{name}.png") for _, name, _ in calls]


def _run(words: list[str]) -> str:
    done = subprocess.run(words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8")
    if done.returncode:
        raise RuntimeError(f"{shlex.join(words)} failed:\n{done.stdout}")
    return done.stdout


if __name__ == "__main__":
    print(run_page(DOCS / "tutorial.md"))
    for name, source in (_TUTORIAL_FIGURES | {path.stem: path for path in run_gallery()}).items():
        publish(Path(source), name, 1200 if name == "tutorial-filling" else 740)
