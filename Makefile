# Each target installs what it needs in .venv, at the pinned versions, with Python 3.11 or later.
# ARGS goes to the target's command: make ARGS="--configfile workflow/studies/smoke.yaml"
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint requirements.txt
PYTEST := $(BIN)/python -m pytest

.PHONY: study ui test lint bench test-slow test-browser test-slurm test-install

study: $(READY)
	PATH="$$PWD/$(BIN):$$PATH" $(BIN)/snakemake --logger=farshape $(ARGS)

ui: $(READY)
	$(BIN)/farshape ui $(ARGS)

test: .venv/.extra-test
	$(PYTEST) -n 2 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/.extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/lint-imports
	$(BIN)/deptry src

bench: .venv/.extra-bench
	$(BIN)/python benchmarks/solver.py $(ARGS)
	$(BIN)/python benchmarks/methods.py
	$(BIN)/python benchmarks/invert.py
	$(BIN)/python benchmarks/search.py
	$(BIN)/python benchmarks/sizing.py

test-slow: .venv/.extra-test
	$(PYTEST) -m slow -n 2 --dist worksteal $(ARGS)

test-browser: .venv/.extra-test
	$(PYTEST) -m browser $(ARGS)

test-slurm: .venv/.extra-test .venv/.extra-slurm
	$(PYTEST) -m slurm $(ARGS)

test-install: .venv/.extra-test
	$(PYTEST) -m install $(ARGS)

# A .venv holds its own path, so one that has moved with its folder is built again.
ifneq ($(shell cat $(READY) 2>/dev/null || pwd -P),$(shell pwd -P))
ifneq ($(shell cat $(READY)),)
.PHONY: $(READY)
CLEAR := --clear
endif
endif

# pip compiles no editable package. Under PYTHONDONTWRITEBYTECODE each job would then do it again.
$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("farshape needs Python 3.11 or later." if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(CLEAR) .venv
	$(INSTALL) --editable .
	$(BIN)/python -m compileall -q src
	pwd -P > $@

.venv/.extra-%: $(READY)
	$(INSTALL) --editable ".[$*]"
	touch $@
