PYTHON ?= python3
CONFIG ?= config.yaml
BIN := .venv/bin
SUITE := $(BIN)/pytest -n 3 --dist worksteal --ignore tests/workflow/test_slurm.py --ignore tests/manual/test_snippets.py

.PHONY: run test test-long test-thorough test-slurm test-gpu docs test-docs lint benchmark schema lock

run: .venv/installed
	$(BIN)/trimoire run "$(CONFIG)"

test: .venv/installed
	$(SUITE) -m "not long and not thorough"

test-long: .venv/installed
	$(SUITE) -m long

test-thorough: .venv/installed
	$(SUITE) -m thorough

# Needs root, and Slurm installed.
test-slurm: .venv/installed
	$(BIN)/pytest -n 3 --dist worksteal tests/workflow/test_slurm.py

# It installs nothing, since a GPU node may have no network. It takes .venv if that has CuPy, and else $(PYTHON).
test-gpu:
	@export PYTHONPATH="$(CURDIR)/src$${PYTHONPATH:+:$$PYTHONPATH}"; python=$(PYTHON); \
	if [ -x $(BIN)/python ] && { $(BIN)/python -c "import cupy" || ! $(PYTHON) -c "import cupy"; } 2>/dev/null; then python=$(BIN)/python; fi; \
	$$python -m trimoire test-gpu $(GPU_OPTIONS)

docs: .venv/installed
	$(BIN)/python -m pip install --quiet -r docs/requirements.txt
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env docs site

# Runs the code that the manual shows, and opens its pages. Needs Chromium, its driver and Selenium.
test-docs: docs
	$(BIN)/pytest -n 2 --dist worksteal tests/manual/test_snippets.py

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/installed
	$(BIN)/python -m pip install --quiet -c requirements.lock -r benchmarks/requirements.txt
	$(BIN)/python benchmarks/peers.py

schema: .venv/installed
	$(BIN)/python -c "import trimoire.observables; from trimoire.config.json_schema import json_schema; print(json_schema())" > workflow/config.schema.json

# Needs uv.
lock:
	uv pip compile --quiet --universal --no-header --no-annotate --python-version 3.11 --extra dev --extra mpich pyproject.toml -o requirements.lock
	printf "sphinx\nmyst-parser\nfuro\n" | uv pip compile --quiet --universal --no-header --no-annotate --python-version 3.11 -c requirements.lock - -o docs/requirements.txt

.venv/installed: requirements.lock pyproject.toml
	@$(PYTHON) -c "import sys; sys.exit('trimoire needs Python 3.11 or later: make PYTHON=python3.12' if sys.version_info < (3, 11) else 0)"
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps -e .
	touch $@
