# Every target sets up what it needs in .venv. `make run DATA=path` serves your own data.
PYTHON ?= python3
BIN := .venv/bin
# One thread a process, and bytecode kept: tests and benchmarks start many processes.
MEASURED := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE=
# `run` installs only what the product needs; the other targets add the extras and the tools.
RUNS := .venv/.runs
READY := .venv/.ready
PYTEST := pytest -n 2 --dist loadgroup --no-loadscope-reorder
GET_UV := install --quiet --disable-pip-version-check --constraint requirements.lock uv
INSTALL := $(BIN)/uv pip install --quiet --python $(BIN)/python --editable .

.PHONY: run test test-all lint bench lock oldest

run: $(RUNS)
	PYTHONDONTWRITEBYTECODE= $(BIN)/sifi serve $(if $(DATA),"$(DATA)") $(if $(PORT),--port $(PORT))

test: $(READY)
	$(MEASURED) $(BIN)/$(PYTEST) -m "not slow"

test-all: $(READY)
	$(MEASURED) $(BIN)/$(PYTEST)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(READY)
	$(MEASURED) $(BIN)/python -m benchmarks $(ROWS)

# The tests again, with the oldest release of each dependency that pyproject.toml allows.
oldest: $(READY)
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/oldest
	$(BIN)/uv pip install --quiet --python .venv/oldest --resolution lowest-direct --editable '.[cluster,parquet,yahoo]'
	$(BIN)/uv pip install --quiet --python .venv/oldest --group dev
	$(MEASURED) .venv/oldest/bin/$(PYTEST)

lock: $(READY)
	$(BIN)/uv pip compile --universal --no-header --no-annotate --python-version 3.11 \
		--all-extras --group dev pyproject.toml --quiet -o requirements.lock

$(RUNS): pyproject.toml requirements.lock
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed; try make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv --without-pip .venv
	@# Python's own pip, where it has one, is seconds quicker than setting up another.
	$(PYTHON) -m pip --python $(BIN)/python $(GET_UV) 2>/dev/null \
		|| { $(BIN)/python -m ensurepip >/dev/null && $(BIN)/python -m pip $(GET_UV); }
	$(INSTALL) --constraint requirements.lock
	touch $@

$(READY): $(RUNS)
	$(INSTALL) --requirement requirements.lock
	touch $@
