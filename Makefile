PYTHON ?= python3
VENV ?= .venv
GPU_VENV ?= .venv-gpu
BIN := $(VENV)/bin
QUICK := tests/chains tests/market tests/core tests/jax_tools tests/test_api.py \
	tests/test_structure.py tests/cli/test_arguments.py tests/cli/arguments \
	tests/cli/commands/test_models.py tests/pricing/test_bad_input.py tests/pricing/test_references.py -k 'not greeks'

.PHONY: demo test test-quick test-all lint api docs notebooks wheel bench check-gpu

demo: $(VENV)/.base
	$(BIN)/dtc-jax demo

test: $(VENV)/.dev
	$(BIN)/pytest -q -n 2 --dist loadfile

test-quick: $(VENV)/.dev
	$(BIN)/pytest -q -n 2 --dist loadfile $(QUICK)

test-all: $(VENV)/.dev
	$(BIN)/pytest -q -n 2 --dist loadfile -m ""

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

api: $(VENV)/.dev
	$(BIN)/python scripts/api_reference.py

docs: $(VENV)/.dev
	$(BIN)/mkdocs build --strict

# Runs each numbered one from top to bottom. SAVE=--inplace keeps the new plots.
notebooks: $(VENV)/.dev
	ls notebooks/[0-9]*.ipynb | PATH="$(abspath $(BIN)):$$PATH" xargs -P 2 -n 1 jupyter execute $(SAVE)

wheel:
	PYTHON=$(PYTHON) .ci/check-install wheel

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks

# Compiles for an A100, which need not be present. It installs 6 GB, so CI leaves it out.
check-gpu:
	$(MAKE) VENV=$(GPU_VENV) $(GPU_VENV)/.cuda
	$(GPU_VENV)/bin/python scripts/check_gpu.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"dtc-jax needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.dev $(VENV)/.bench $(VENV)/.cuda: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[$*]" $(CONSTRAINTS:%=--constraint %)
	@touch $@
