# Needs only Python 3.11 or later. Without uv on the PATH, a copy is installed into .tools.
PYTHON ?= python3
UV := $(if $(shell command -v uv),uv,.tools/bin/uv)
OWN_UV = $(filter .tools/%,$(UV))
SYNC = $(UV) sync --quiet --frozen
BIN := .venv/bin
TRYTON := .tools/tryton
# Each test process has one core, on which further BLAS threads would only spin.
PYTEST = OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadgroup

.PHONY: demo test test-slow test-tryton lint install

demo: $(OWN_UV)
	$(SYNC) --no-dev --inexact
	$(BIN)/stocknorm serve --demo $(ARGS)

test: install
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: install
	$(PYTEST) -m slow $(ARGS)

# Tryton is GPL, so it gets an environment of its own, and we only talk HTTP to it.
test-tryton: install
	$(UV) venv --quiet --allow-existing --python $(BIN)/python $(TRYTON)
	$(UV) pip install --quiet --no-compile-bytecode --python $(TRYTON) -r tests/connections/sites/tryton-requirements.txt
	STOCKNORM_TEST_TRYTON=$(TRYTON) $(BIN)/pytest tests/connections -k tryton $(ARGS)

lint: install
	$(UV) lock --check
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

install: $(OWN_UV)
	$(SYNC)
	@$(BIN)/python -m compileall -q services api pages worker cli migrations

.tools/bin/uv:
	($(PYTHON) -m venv .tools && .tools/bin/pip install --quiet uv) || $(PYTHON) -m pip install --quiet --upgrade --target .tools uv
