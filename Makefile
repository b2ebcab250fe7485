# Every target needs only make and Python 3.11 to 3.14; .venv is made on first use.
#   DATA=folder   your copies of the two trials' data files
#   ARGS="..."    further overrides, such as seed=2 or fresh=true

SUPPORTED := import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 14))
PYTHON ?= $(shell for p in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$p -c '$(SUPPORTED)' 2>/dev/null && echo $$p && break; done)
BIN := .venv/bin
UV := $(BIN)/uv
LOWEST := .venv/lowest
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e
REPRODUCE = $(BIN)/simstudy reproduce $(if $(DATA),"data=$(DATA)")

.PHONY: reproduce quick test test-quick test-lowest lint benchmark mutations docs site lock

reproduce: .venv/installed
	$(REPRODUCE) $(ARGS)

quick: .venv/installed
	$(REPRODUCE) quick=true $(ARGS)

test: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

test-quick: .venv/installed-dev
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow" $(ARGS)

# Installs the oldest version that pyproject.toml allows of each dependency; the tools that test it are current.
test-lowest: .venv/installed-dev
	$(UV) venv --quiet --clear --seed --python $(BIN)/python $(LOWEST)
	$(UV) pip compile --quiet pyproject.toml --extra data --extra dask --extra parquet --python $(LOWEST) \
		--resolution lowest-direct --no-deps -o $(LOWEST)/lowest.txt
	$(UV) pip install --quiet --python $(LOWEST) -c $(LOWEST)/lowest.txt -e ".[dev]"
	$(LOWEST)/bin/pytest -n 2 --dist worksteal $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

benchmark: .venv/installed-dev
	$(BIN)/python scripts/benchmark.py $(ARGS)

mutations: reproduce
	$(BIN)/python scripts/mutate_results.py $(if $(DATA),"data=$(DATA)") $(ARGS)

# Rewrites the parts of the manual that come from results, examples, docstrings and the bibliography.
docs: reproduce .venv/installed-dev
	$(BIN)/python scripts/write_reproduction.py
	$(BIN)/python scripts/write_bibliography.py
	$(BIN)/python scripts/write_api.py
	$(BIN)/python scripts/write_examples.py

site: .venv/installed-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict
	@echo "Open build/site/index.html"

lock: .venv/installed-dev
	$(UV) pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet -o constraints.txt

.venv/installed: pyproject.toml constraints.txt
	@test -n "$(PYTHON)" || { echo "No Python 3.11 to 3.14 was found: install one, or pass PYTHON=path."; exit 1; }
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(INSTALL) ".[data]"
	@touch $@

.venv/installed-dev .venv/installed-docs: .venv/installed-%: .venv/installed
	$(INSTALL) ".[$*]"
	@touch $@
