PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal
# A run installs the optional packages only if its settings call for one.
NEEDS_EXTRA := $(strip $(foreach word,dask submitit optuna .omx privatize,$(findstring $(word),$(ARGS))))
# make would take `make run movers=residents` for a variable of its own, and run without it.
STRAY := $(strip $(foreach name,$(filter-out %_proxy,$(.VARIABLES)),\
  $(if $(filter command line,$(origin $(name))),$(shell echo '$(name)' | grep '[a-z]'))))
$(if $(STRAY),$(error Settings go into ARGS, as in: make run ARGS="$(firstword $(STRAY))=..."))

# Installing compiles no bytecode, so Python must be free to keep what it compiles.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run ui setup test quick test-lowest check docs bench lock hold-release
.PRECIOUS: $(VENV)/.has-%

run: $(VENV)/.has-$(if $(NEEDS_EXTRA),full,run)
	$(BIN)/python run.py $(if $(filter privatize evaluate --config-dir,$(ARGS)),,overlay=corridors modules.G.inward=morning_peak) $(ARGS)

ui: $(VENV)/.has-full
	$(BIN)/python run.py ui $(ARGS)

setup: $(VENV)/.has-dev

test: setup
	$(PYTEST) $(ARGS)

quick: setup
	$(PYTEST) -m "not slow" $(ARGS)

test-lowest: VENV := .venv-lowest
test-lowest:
	$(MAKE) VENV=$(VENV) $(VENV)/.has-lowest
	$(VENV)/bin/pytest --numprocesses auto --maxprocesses 4 --dist worksteal $(ARGS)

check: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: setup
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict $(ARGS)

bench: setup
	$(BIN)/python -m experiments.bench $(ARGS)

lock: $(VENV)/.has-run
	$(BIN)/python -m scripts.lock $(ARGS)

hold-release: setup
	$(BIN)/python -m tests.releases.record $(or $(COMMIT),HEAD) $(VERSION)

$(VENV)/.has-%: requirements/%.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	@$(PYTHON) scripts/install.py $(VENV) $<
	@touch $@
