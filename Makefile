# Every target sets up what it needs, in .venv. Only Python 3.11 or later must be there.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-more test-long lint paper bench bench-surrogates bench-blend bench-reliability bench-calibration bench-scale wheel-check lowest-check

demo: .venv/installed
	rm -rf results/demo.zarr
	$(BIN)/mcdist sweep workflows/demo.toml --out results/demo.zarr --workers 2

# A file's tests stay in one process, where they share its fixtures and its workers.
test: .venv/installed
	$(BIN)/pytest -n 2 --dist loadfile

# Three processes on two cores, since the cluster tests mostly wait.
test-more: .venv/installed
	$(BIN)/pytest -n 3 --dist loadgroup -m 'costly and not slow'

test-long: .venv/installed
	$(BIN)/pytest -m slow

lint: .venv/installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

paper: .venv/installed
	$(BIN)/python workflows/paper/reproduce.py results/paper

bench: .venv/peers
	$(BIN)/python workflows/benchmarks/speed.py
	$(BIN)/python workflows/benchmarks/lattices.py
	$(BIN)/python workflows/benchmarks/spline.py
	$(BIN)/python workflows/benchmarks/printed.py
	$(BIN)/python workflows/benchmarks/tables.py
	$(BIN)/python workflows/benchmarks/exports.py

bench-surrogates: .venv/peers
	$(BIN)/python workflows/benchmarks/surrogates.py

bench-blend: .venv/peers
	$(BIN)/python workflows/benchmarks/blend.py
	$(BIN)/python workflows/benchmarks/awkward.py
	for part in open aside sizes; do $(BIN)/python workflows/benchmarks/curves.py $$part; done

bench-reliability: .venv/peers
	$(BIN)/python workflows/benchmarks/reliability.py

bench-calibration: .venv/peers
	$(BIN)/python workflows/benchmarks/calibration.py

bench-scale: .venv/installed
	$(BIN)/python workflows/benchmarks/scale.py
	$(BIN)/python workflows/benchmarks/forecast.py

wheel-check: .venv/installed
	PYTHON=$(PYTHON) .ci/wheel

lowest-check:
	PYTHON=$(PYTHON) .ci/lowest

# Tests start hundreds of processes, which are slow where Python may not write its bytecode.
.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[test,lint]'
	$(BIN)/python -m compileall -q mcdist
	touch $@

# Tasmanian writes its folder into the wheel that it builds, so that wheel must not be cached.
.venv/peers: .venv/installed
	$(BIN)/pip install --quiet --no-cache-dir --editable '.[peers]'
	touch $@
