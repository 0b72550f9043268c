PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
LOWEST ?= .venv-lowest

.PHONY: demo test test-lowest lint keywords reproduce coverage bench

demo: $(VENV)/.ready
	@scratch=$$(mktemp -d) && trap 'rm -r "$$scratch"' EXIT && \
	cp sample_data/health.* "$$scratch" && \
	$(BIN)/dpci init "$$scratch/health.csv" --outcome diabetes --unit household >/dev/null && \
	$(BIN)/dpci budget init "$$scratch/health.csv" --rho 0.5 >/dev/null && \
	$(BIN)/dpci interval "$$scratch/health.csv" --by region --rho 0.1 --format table

# Each core already has a worker, so threads for linear algebra would only get in one another's way.
test: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadgroup

# The oldest version that pyproject.toml allows of each dependency. The test tools have no floors, so they come after.
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/pip install -q uv
	$(LOWEST)/bin/uv pip install -q --python $(LOWEST) --resolution lowest-direct -e . -r pyproject.toml --extra all
	$(LOWEST)/bin/uv pip install -q --python $(LOWEST) hypothesis jsonschema pytest pytest-xdist
	$(LOWEST)/bin/pytest -q -n auto --maxprocesses 4 --dist loadgroup $(TESTS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy

keywords: $(VENV)/.dev
	$(BIN)/python -m scripts.keywords

reproduce: $(VENV)/.dev
	$(BIN)/python -m benchmarks.reproduce

# With TABLES="tables.json FOLDER", it also measures the widths of those real tables.
coverage: $(VENV)/.dev
	$(BIN)/python -m benchmarks.sweep
	$(BIN)/python -m benchmarks.tables
	$(BIN)/python -m benchmarks.weighted_coverage
	$(BIN)/python -m benchmarks.weighted_stress
	$(if $(TABLES),$(BIN)/python -m benchmarks.weighted_tables $(TABLES))
	$(BIN)/python -m benchmarks.amount_coverage
	$(BIN)/python -m benchmarks.contrast_coverage
	$(BIN)/python -m benchmarks.agreement
	$(BIN)/python -m benchmarks.forecast_accuracy
	$(BIN)/python -m benchmarks.respondents

# An installed package has its bytecode, so an editable one is timed with it too.
bench: $(VENV)/.bench
	$(BIN)/python -m compileall -q dpci_cli
	$(BIN)/python -m benchmarks.simulation
	$(BIN)/python -m benchmarks.ledger
	$(BIN)/python -m benchmarks.scale
	$(BIN)/python -m benchmarks.weighted
	$(BIN)/python -m benchmarks.many_cells
	$(BIN)/python -m benchmarks.amounts
	$(BIN)/python -m benchmarks.batches
	$(BIN)/python -m benchmarks.exact

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.ready: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	@touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[$*]'
	@touch $@
