PYTHON ?= python3
BIN := .venv/bin
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -rs --maxprocesses=4 --dist worksteal

# Compiling every installed module takes longer than installing it. Python compiles those that are
# used, and must be allowed to keep them.
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --editable
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test quick kernels lint types

demo: .venv/.runtime
	$(BIN)/windmesh launch nyc

# The live tests spend much of their time waiting, so there is one worker more than there are cores.
WORKERS ?= $(shell expr $$(getconf _NPROCESSORS_ONLN) + 1)

test: .venv/.dev
	$(MAKE) --jobs=2 kernels lint types
	$(PYTEST) -n $(WORKERS)

quick: kernels
	$(PYTEST) -n auto -m "not slow"

kernels: .venv/.dev
	$(BIN)/python tests/compile_kernels.py

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .

types: .venv/.dev
	$(BIN)/mypy --strict

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.runtime: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	@touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(INSTALL) '.[dev]'
	@touch $@ .venv/.runtime
