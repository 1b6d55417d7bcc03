PYTHON ?= python3
BIN := .venv/bin

.PHONY: run ui test test-slow lint bench

run: .venv/.with-base
	$(BIN)/motetune run wifi

ui: .venv/.with-base
	$(BIN)/motetune ui

test: .venv/.with-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 4 --dist worksteal

test-slow: .venv/.with-test
	$(BIN)/python -m pytest -q -n auto --maxprocesses 2 -m slow

lint: .venv/.with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32
	$(BIN)/mypy --platform darwin
	$(BIN)/lint-imports

# The peers pin older libraries, so they get an environment of their own.
bench: .venv-bench/.ready
	.venv-bench/bin/python -m benchmarks $(PARTS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.with-base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@

.venv-bench/.ready: pyproject.toml benchmarks/requirements.txt
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python -m pip install -q -e ".[cluster]" -r benchmarks/requirements.txt
	touch $@
