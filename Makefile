# Every target makes the environment that it needs, in .venv. PYTHON chooses its interpreter.
PYTHON ?= python3
VENV ?= .venv
PEERS ?= .venv-peers
LOWEST ?= .venv-lowest
BIN := $(VENV)/bin
VERSION := $(shell $(PYTHON) -c 'import sys; print("%d.%d" % sys.version_info[:2])')
PINS := $(addprefix -c ,$(wildcard constraints/python$(VERSION).txt))
PYTEST := ECOPLUG_CACHE=$(abspath $(VENV))/cache $(BIN)/python -m pytest -n 2 --dist loadfile

.PHONY: demo test test-slow test-lowest lint docs recovery recovery-results bench honesty

demo: $(VENV)/.installed
	$(BIN)/ecoplug demo --out ecoplug-demo --force

test: $(VENV)/.installed-dev
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.installed-dev
	$(PYTEST) -m slow

# Holds the lower bounds of pyproject.toml true, on tests that between them use every library.
LOWEST_TESTS := tests/schemas/test_formats.py tests/schemas/test_records.py tests/datasets \
	tests/core/test_caches.py tests/execution tests/release/test_release_surface.py \
	$(foreach run,catalogue gompertz sampling,\
		'tests/release/test_release_outputs.py::test_no_file_column_or_key_is_gone[$(run)]')
test-lowest:
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -m pip install --quiet uv
	$(LOWEST)/bin/uv pip install --quiet --native-tls --python $(LOWEST) \
		--resolution lowest-direct -e '.[cluster,testing]'
	ECOPLUG_CACHE=$(abspath $(LOWEST))/cache $(LOWEST)/bin/python -m pytest $(LOWEST_TESTS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

recovery: $(VENV)/.installed-dev
	$(PYTEST) tests/recovery/test_plugins_recover.py --recovery-examples 50

recovery-results: $(VENV)/.installed
	$(BIN)/python benchmarks/recovery_results.py

# Each script also runs alone, or in parts. The peers of Stan and JAGS come from the system.
BENCHMARKS := gompertz textbook peers/statsmodels_fit ecostate age_structured distance_sampling \
	seasonal_web recovery comparison scaling peers/stan peers/jags
bench: $(VENV)/.installed $(PEERS)/.installed
	for name in $(BENCHMARKS); do \
		PEER_PYTHON=$(abspath $(PEERS))/bin/python $(BIN)/python benchmarks/$$name.py || exit; \
	done

# How often intervals cover, and how often each check catches a fault or raises a false alarm.
honesty: $(VENV)/.installed $(PEERS)/.installed
	for script in benchmarks/honesty/*.py; do \
		PEER_PYTHON=$(abspath $(PEERS))/bin/python $(BIN)/python $$script || exit; \
	done

docs: $(VENV)/.installed-dev
	$(BIN)/mkdocs build --strict

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ecoplug needs Python 3.11 or newer: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

# Apart from the product, which must not depend on them.
$(PEERS)/.installed:
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install --quiet statsmodels pyEDM
	touch $@

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PINS) -e .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet $(PINS) -e '.[dev]'
	touch $@ $(VENV)/.installed
