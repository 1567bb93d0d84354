VENV ?= .venv
ifeq ($(OS),Windows_NT)
PYTHON ?= py -3
BIN := $(VENV)/Scripts
else
PYTHON ?= python3
BIN := $(VENV)/bin
endif
touch = $(BIN)/python -c "open('$@', 'w').close()"

.PHONY: demo test lint lowest at-lowest benchmark

demo: $(VENV)/.geoest
	$(BIN)/python -c "import os; os.makedirs('demo', exist_ok=True)"
	$(BIN)/geoest interpolate data/meuse/meuse.shp zinc -o demo/zinc.tif --mask data/meuse/floodplain.shp

test: $(VENV)/.test
	$(BIN)/python -m pytest -q -n auto

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The main job, with the oldest version of each dependency that pyproject.toml allows.
lowest:
	$(MAKE) VENV=$(VENV)/lowest at-lowest

at-lowest: $(VENV)/.lowest
	$(BIN)/python -m pytest -q -n auto tests/cli/test_interpolate.py tests/workflow/test_run.py tests/io tests/spatial

benchmark: $(VENV)/.benchmark
	$(BIN)/python -m tests.benchmarks.speed
	$(BIN)/python -m tests.benchmarks.cokriging speed
	$(BIN)/python -m tests.benchmarks.series
	$(BIN)/python -m tests.benchmarks.engine
	$(BIN)/python -m tests.benchmarks.scale

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.geoest: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable .
	$(touch)

$(VENV)/.test $(VENV)/.benchmark: $(VENV)/.%: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	$(touch)

$(VENV)/.lowest: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python .ci/lowest.py > $(VENV)/lowest.txt
	$(BIN)/python -m pip install --quiet --constraint $(VENV)/lowest.txt --editable ".[dask]" hypothesis pytest pytest-xdist xlwt
	$(touch)
