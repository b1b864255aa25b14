# Needs only Python 3.11 or later. Without uv on the PATH, a copy is installed into .tools.
PYTHON ?= python3
UV := $(or $(shell command -v uv),.tools/bin/uv)
BIN := .venv/bin

.PHONY: demo test lint install

demo: $(UV)
	$(UV) sync --quiet --frozen --no-dev --inexact
	$(BIN)/stocknorm serve --demo $(ARGS)

test: install
	$(BIN)/pytest -n 2 $(ARGS)

lint: install
	$(UV) lock --check
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

install: $(UV)
	$(UV) sync --quiet --frozen

.tools/bin/uv:
	($(PYTHON) -m venv .tools && .tools/bin/pip install --quiet uv) || $(PYTHON) -m pip install --quiet --upgrade --target .tools uv
