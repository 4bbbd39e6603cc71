# Every target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
SOURCES := pyproject.toml CMakeLists.txt $(shell find cpp python -type f -not -name '*.pyc')
CPP := $(shell find cpp -name '*.[ch]pp')
BENCHMARKS := exact approximate models exageostatr cluster files

.PHONY: demo test lint format benchmarks clean

demo: .venv/installed
	$(BIN)/python examples/topography.py demo.png

test: lint
	$(BIN)/python -m pytest

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CPP)

format: .venv/tools
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CPP)

benchmarks: .venv/installed
	$(BIN)/python -m pip install --quiet ".[benchmarks]"
	set -e; for name in $(BENCHMARKS); do $(BIN)/python benchmarks/$$name.py; done

clean:
	rm -rf .venv build demo.png

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: $(SOURCES) | $(BIN)/python
	$(BIN)/python -m pip install --quiet ".[plot]"
	touch $@

.venv/tools: $(SOURCES) | $(BIN)/python
	$(BIN)/python -m pip install --quiet ".[dev]"
	touch $@ .venv/installed
