PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

# Many small matrices: threads in the linear algebra only get in each other's way.
export OMP_NUM_THREADS ?= 1
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: demo test test-long test-wheel lint services accuracy chaos bench

demo: .venv/product
	@$(BIN)/rotortrim demo

# The tests start many processes, which would each compile the source where bytecode is not kept.
test: .venv/dev
	$(BIN)/python -m compileall -q $(dir $(wildcard */py.typed)) benchmarks services
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder -m "not long"

test-long: .venv/dev
	$(BIN)/pytest -n 2 -m long

test-wheel:
	PYTHON=$(PYTHON) .ci/wheel

lint: .venv/dev .venv/lint/rotortrim
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --project pyproject.toml

services: .venv/dev
	$(BIN)/python -m services

accuracy: .venv/dev
	$(BIN)/python -m benchmarks.accuracy

chaos: .venv/dev
	$(BIN)/python -m benchmarks.chaos

bench: .venv/dev
	@$(BIN)/python -m benchmarks.speed

# Pyright cannot follow an editable install, so this link shows it the folders as `rotortrim`.
.venv/lint/rotortrim: | $(BIN)/python
	mkdir -p $(@D) && ln -s ../.. $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[all]'
	@touch $@

.venv/dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[dev]'
	@touch $@
