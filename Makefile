# Each target installs what it needs into a virtual environment of its own folder.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo test test-oldest lint docs check-wheel

demo: $(VENV)/.has-package
	$(BIN)/mne-sta demo --auditory --out demo-report --overwrite

# Two workers that each start a thread for every core only get in each other's way.
test: export OMP_NUM_THREADS = 1
test: export OPENBLAS_NUM_THREADS = 1
test: $(VENV)/.has-test
	$(BIN)/python -m pytest --quiet --numprocesses 2 --dist loadgroup

# Every lower bound of pyproject.toml. Releases that old have no wheels past Python 3.12.
test-oldest:
	pins=$$($(PYTHON) .ci/lower_bounds.py) && $(MAKE) test VENV=.venv-oldest PINS="$$(echo $$pins)"

lint: $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.has-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning docs build/html
	@echo "Manual: $(CURDIR)/build/html/index.html"

check-wheel: $(VENV)/.has-lint
	.ci/check-wheel $(BIN)/python

$(VENV)/.has-package: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("mne-sta needs Python 3.11 or later. Name one, as in: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)
	@echo "Installing mne-sta into $(VENV), which takes a minute or two"
	$(INSTALL) --editable . $(PINS)
	@touch $@

$(VENV)/.has-%: $(VENV)/.has-package
	$(INSTALL) --editable '.[$*]' $(PINS)
	@touch $@
