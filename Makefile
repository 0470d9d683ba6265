# Each target first creates the virtual environment, if it is missing.
PYTHON ?= python3
VENV ?= .venv
PYTEST_FLAGS ?= -n auto --maxprocesses 4
BIN := $(VENV)/bin

# The matrices are small, and threads within BLAS only compete with the tests and the chains.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: demo test notebooks lint

demo: $(VENV)/.installed
	mkdir -p demo
	$(BIN)/bayespline fit data/mcycle.csv --x times --y accel --posterior hierarchical --seed 1 \
		--out demo/mcycle.csv --plot demo/mcycle.png \
		--x-label "Time after impact (ms)" --y-label "Head acceleration (g)"
	@echo "The figure is demo/mcycle.png, and the fitted rows are in demo/mcycle.csv."

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest $(PYTEST_FLAGS)

notebooks: $(VENV)/.installed-dev
	$(BIN)/python notebooks/refresh.py

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "bayespline needs Python 3.11 or later; name one, as in: make PYTHON=python3.12" >&2; exit 1; }
	@echo "Setting up $(VENV). The first installation takes a few minutes."
	$(PYTHON) -m venv $(VENV)

# Each set of extras includes the one before.
$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.installed-test: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[test]"
	@touch $@ $(VENV)/.installed

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[dev]"
	@touch $@ $(VENV)/.installed $(VENV)/.installed-test
