# Each target sets up what it needs in .venv, at the tested versions.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable

# Modules are compiled when first imported, and each new process would otherwise do it again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint benchmarks clean

demo: .venv/.runtime
	$(BIN)/market compare feeder33-wind --report prices.html

test: .venv/.test
	$(BIN)/python -m pytest --quiet --numprocesses auto --dist worksteal

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: .venv/.benchmarks
	$(BIN)/python benchmarks/against_other_tools.py
	$(BIN)/python benchmarks/snapshots.py
	$(BIN)/python benchmarks/reliability.py
	$(BIN)/python benchmarks/scaling.py

clean:
	rm -rf .venv prices.html

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

.venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@
