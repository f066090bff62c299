# Every target sets up what it needs in .venv.
PYTHON ?= python3
BENCH ?= serial
SEEDS ?= 20
OUT ?= rig.uf2
BIN := .venv/bin

.PHONY: demo test lint system hil firmware pins hard-cases campaign safety-campaign slips-campaign design-check recordings-check scoreboard validation picture bench

demo: .venv/.core
	$(BIN)/detune simulate laboratory --report demo.html
	@echo "Open demo.html for the plots."

test: .venv/.test
	$(BIN)/pytest -n auto -q -ra

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Needs Chromium, gcc, the ARM cross-compiler, user-mode Linux and the package registry.
system: .venv/.dev
	$(BIN)/pytest -m system -q

hil: .venv/.test
	$(BIN)/pytest hil -q --bench '$(BENCH)' $(ARGS)

hard-cases: .venv/.test
	$(BIN)/pytest -n auto -q -m '' tests/controller/test_hard_cases.py --seeds $(SEEDS)

# Both are for the Raspberry Pi Pico: docs/pico.md.
firmware: .venv/.core
	@$(BIN)/python -m tools.pico firmware -- '$(RIG)' '$(OUT)'

pins: .venv/.core
	@$(BIN)/python -m tools.pico pins -- '$(LINK)'

campaign: .venv/.core
	$(BIN)/python -m tools.campaign control $(ARGS)

safety-campaign slips-campaign design-check recordings-check: .venv/.core
	$(BIN)/python -m tools.campaign $(firstword $(subst -, ,$@)) $(ARGS)

scoreboard validation picture bench: .venv/.dev
	$(BIN)/python -m tools.$@ $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

.venv/.test .venv/.dev: .venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$*]'
	@touch $@
