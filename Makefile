PYTHON ?= python3
BIN := .venv/bin

# Few kernels are compiled for these, and between them they use every library.
QUICK_TESTS := tests/files tests/bounds/test_exact.py tests/estimators/test_kcenter.py \
	tests/cli/test_ordinary_files.py tests/cli/test_warnings.py tests/plot/test_pictures.py \
	tests/inputs/test_frames.py

.PHONY: demo test lowest properties lint reference bench grid paper

demo: .venv/has-plot
	$(BIN)/python examples/demo.py

# In their own order, or the one long test of `kzcenter compile` would start last, and run alone.
test: .venv/has-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

lowest: .venv/has-lowest
	.venv/lowest/bin/pytest -q -n auto --maxprocesses 4 --dist loadfile $(QUICK_TESTS)

properties: .venv/has-dev
	KZCENTER_EXAMPLES=$(or $(EXAMPLES),1000) $(BIN)/pytest -q -n auto tests/properties

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

reference: .venv/has-docs
	$(BIN)/sphinx-build -q --fresh-env --fail-on-warning docs/reference build/reference

bench: .venv/has-bench
	$(BIN)/python -m benchmarks $(ARGS)

grid: .venv/has-bench
	$(BIN)/python -m benchmarks.grid $(ARGS)

paper: .venv/has-bench
	$(BIN)/python -m benchmarks.paper $(ARGS)

.venv/has-lowest: pyproject.toml
	test -x .venv/lowest/bin/python || $(PYTHON) -m venv .venv/lowest
	$(PYTHON) .ci/lowest_versions.py >.venv/lowest/constraints.txt
	.venv/lowest/bin/python -m pip install -q -c .venv/lowest/constraints.txt -e ".[test]"
	touch $@

.venv/has-%: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
