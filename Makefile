# Each target sets up what it needs. PYTHON picks the interpreter, and VENV where it is installed.
# TESTS limits the slow tests to some folders.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-slow test-least notebook lint study-dict benchmarks

demo: $(VENV)/installed
	$(BIN)/howsafe run column-loss

test: $(VENV)/installed
	$(BIN)/pytest -q -n auto -m "not slow"

test-slow: $(VENV)/installed
	$(BIN)/pytest -q -n auto -m slow $(TESTS)

# The quick tests with each dependency at the least version that pyproject.toml declares.
test-least:
	$(PYTHON) -m venv .venv-least
	sed -n -E 's/^(    |cluster = \[)"([a-z0-9]+)>=([0-9.]+)[",].*/\2==\3/p' pyproject.toml >.venv-least/least.txt
	.venv-least/bin/python -m pip install --quiet --constraint .venv-least/least.txt --editable ".[test]"
	.venv-least/bin/pytest -q -n auto -m "not slow"

# It needs Graphviz's dot. The copy with outputs is written to build/.
notebook: $(VENV)/installed
	mkdir -p build
	$(BIN)/python tools/run_notebook.py notebooks/head-counts-to-beta.ipynb build/head-counts-to-beta.ipynb

lint: $(VENV)/installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

# Writes the types of a study's dict from the schema. Run it after any change to a study's keys.
study-dict: $(VENV)/installed
	$(BIN)/python tools/write_study_dict.py
	$(BIN)/ruff format --quiet src/howsafe/interface/study_dict.py

benchmarks: $(VENV)/installed
	$(BIN)/python benchmarks/auto.py
	$(BIN)/python benchmarks/trust.py
	$(BIN)/python benchmarks/array_path.py
	$(BIN)/python benchmarks/surrogate.py
	$(BIN)/python benchmarks/over_a_life.py
	$(BIN)/python benchmarks/members.py

$(VENV)/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "howsafe needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@
