"""Names that follow from content alone."""

import hashlib
import json
import re
from functools import lru_cache
from typing import Any

from trimoire.matrices.problem import Problem


def digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:16]


def is_digest(text: str) -> bool:
    return bool(re.fullmatch("[0-9a-f]{16}", text))


@lru_cache(maxsize=65536)
def problem_key(problem: Problem) -> str:
    return digest(problem.to_dict())


@lru_cache(maxsize=4096)
def interval_key(problem: Problem) -> str:
    """A name for the Hamiltonian with its interval, whatever the cut-offs."""
    data = problem.to_dict()
    return digest([data[key] for key in ("model", "stack", "interval", "relaxation", "hartree") if key in data])
