"""Messages on a terminal or in a log whose encoding lacks the symbols of physics."""

import codecs
import io
import sys
import unicodedata

_SPELLED = {"°": " deg", "Å": "A", "σ": "sigma", "θ": "theta", "π": "pi", "Ω": "Omega", "Γ": "Gamma", "±": "+/-"}
_SPELLED |= {"−": "-", "–": "-", "·": "*", "×": "x", "′": "'", "⁻": "^-", "ε": "eps", "μ": "mu"}


def spell_out_symbols() -> None:
    """From now on, standard output and standard error write in ASCII what their encoding lacks."""
    codecs.register_error("spelled", _spelled)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper) and stream.encoding.lower() != "utf-8":
            stream.reconfigure(errors="spelled")


def _spelled(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = "".join(_SPELLED.get(letter, letter) for letter in error.object[error.start : error.end])
    return unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode() or "?", error.end
