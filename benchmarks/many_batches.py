"""Planning 10,000 batches, and a dry run of them with the Slurm profile."""

import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from trimoire import bundled

CONFIG = {
    "stack": {"twists": [1.4, 2.8]},
    "truncation": {"W": 0.4324, "L": 73.7463},
    "dos": {"N": 130},
    "compute": {"batches": 10_000},
}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.yaml").write_text(json.dumps(CONFIG))
        profile = str(bundled.ROOT / "slurm")
        for words in (["plan", "config.yaml", "--slurm"], ["run", "config.yaml", "-n", "--profile", profile]):
            start = time.perf_counter()
            done = subprocess.run(
                [sys.executable, "-m", "trimoire", *words], cwd=folder, capture_output=True, text=True
            )
            assert re.search(r"^batch(es:)? +10000", done.stdout + done.stderr, re.MULTILINE), done.stderr[-2000:]
            print(f"trimoire {' '.join(words[:3])}: {time.perf_counter() - start:.0f} s")
