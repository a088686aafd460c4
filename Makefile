# Every target first builds .venv from the pinned requirements. It needs python3 (3.11 or later).
# ARGS goes to the target's command: make ARGS="--configfile workflow/studies/smoke.yaml"
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PYTEST := $(BIN)/python -m pytest

.PHONY: study ui test lint bench test-slow test-browser test-slurm test-install

study: $(READY)
	$(BIN)/snakemake $(ARGS)

ui: $(READY)
	$(BIN)/farshape ui $(ARGS)

test: $(READY)
	$(PYTEST) -n 2 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/lint-imports

bench: .venv/.extra-bench
	$(BIN)/python benchmarks/solver.py $(ARGS)
	$(BIN)/python benchmarks/invert.py

test-slow: $(READY)
	$(PYTEST) -m slow -n 2 --dist loadfile $(ARGS)

test-browser: $(READY)
	$(PYTEST) -m browser $(ARGS)

test-slurm: .venv/.extra-slurm
	$(PYTEST) -m slurm $(ARGS)

test-install: $(READY)
	$(PYTEST) -m install $(ARGS)

# A .venv holds its own path, so one that has moved with its folder is built again.
ifneq ($(shell cat $(READY) 2>/dev/null || pwd -P),$(shell pwd -P))
ifneq ($(shell cat $(READY)),)
.PHONY: $(READY)
CLEAR := --clear
endif
endif

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit("farshape needs Python 3.11 or later." if sys.version_info < (3, 11) else 0)'
	$(PYTHON) -m venv $(CLEAR) .venv
	$(INSTALL) --requirement requirements.txt
	$(INSTALL) --no-deps --editable .
	pwd -P > $@

.venv/.extra-%: $(READY)
	$(INSTALL) --constraint requirements.txt --editable ".[$*]"
	touch $@
