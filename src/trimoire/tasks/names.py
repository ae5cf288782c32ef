"""Names that follow from content alone."""

import hashlib
import json
import re
from functools import lru_cache
from typing import Any

from trimoire.sampling.problem import Problem


def digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True).encode()).hexdigest()[:16]


def is_digest(text: str) -> bool:
    return bool(re.fullmatch("[0-9a-f]{16}", text))


@lru_cache(maxsize=65536)
def problem_key(problem: Problem) -> str:
    return digest(problem.to_dict())


def interval_key(problem: Problem) -> str:
    data = problem.to_dict()
    return digest(
        [data["model"], data["stack"], data["interval"], *([data["relaxation"]] if problem.relaxation else [])]
    )
