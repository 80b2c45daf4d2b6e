PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test properties lint bench paper

demo: .venv/has-plot
	$(BIN)/python examples/demo.py

# In their own order, or the one long test of `kzcenter compile` would start last, and run alone.
test: .venv/has-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

properties: .venv/has-dev
	KZCENTER_EXAMPLES=$(or $(EXAMPLES),1000) $(BIN)/pytest -q -n auto tests/properties

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/has-bench
	$(BIN)/python -m benchmarks $(ARGS)

paper: .venv/has-bench
	$(BIN)/python -m benchmarks.paper $(ARGS)

.venv/has-%: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
