# Each target sets up what it needs in $(VENV), at the tested versions. `lowest` and `newest` try
# other versions, in environments of their own.
PYTHON ?= python3
VENV ?= .venv
LOWEST_PYTHON ?= python3.11
NEWEST_PYTHON ?= python3.13
BIN := $(VENV)/bin
LOWEST := $(VENV)-lowest
NEWEST := $(VENV)-newest
PIP := -m pip install --quiet --no-compile
INSTALL := $(BIN)/python $(PIP) --constraint constraints.txt --editable
PYTEST := -m pytest --quiet --numprocesses auto --dist worksteal

# Modules are compiled when first imported, and each new process would otherwise do it again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-all lint lowest newest benchmarks clean

demo: $(VENV)/.runtime
	$(BIN)/market compare feeder33-wind --report prices.html

test: $(VENV)/.test
	$(BIN)/python $(PYTEST) -m "not slow"

test-all: $(VENV)/.test
	$(BIN)/python $(PYTEST)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python scripts/run_examples.py

# pandapower is left out, as it holds pandas at version 2.
newest:
	$(NEWEST_PYTHON) -m venv $(NEWEST)
	$(NEWEST)/bin/python $(PIP) --upgrade --upgrade-strategy eager --editable ".[test-base]" "pandas>=3"
	$(NEWEST)/bin/python $(PYTEST)

benchmarks: $(VENV)/.benchmarks
	$(BIN)/python benchmarks/against_other_tools.py
	$(BIN)/python -m benchmarks.dc
	$(BIN)/python -m benchmarks.three_phase
	$(BIN)/python -m benchmarks.commitment
	$(BIN)/python -m benchmarks.ac_commitment
	$(BIN)/python -m benchmarks.waiting
	$(BIN)/python benchmarks/snapshots.py
	$(BIN)/python benchmarks/reliability.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/profit_share.py
	$(BIN)/python benchmarks/year_of_bills.py

clean:
	rm -rf $(VENV) $(LOWEST) $(NEWEST) prices.html

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.runtime: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@

$(LOWEST)/.installed: pyproject.toml scripts/lower_bounds.py
	$(LOWEST_PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python scripts/lower_bounds.py > $(LOWEST)/bounds.txt
	$(LOWEST)/bin/python $(PIP) --constraint $(LOWEST)/bounds.txt --editable ".[pglib,dask,weather,pounce,opendss]"
	touch $@
