PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
AS_ROOT := $(if $(filter 0,$(shell id -u)),,sudo)

# $(call need,TEST,PACKAGES): install the Debian packages unless the test succeeds.
need = @$(1) >/dev/null 2>&1 || { echo "Installing $(2) with apt, since it is missing."; \
	$(AS_ROOT) apt-get update -qq && $(AS_ROOT) apt-get install -y -qq $(2); }

.PHONY: run test lint clean

run: $(VENV)/.radard
	@$(BIN)/radard run

test: $(VENV)/.test
	$(call need,$(BIN)/python -c "import iio",libiio0)
	$(BIN)/pytest -q -n auto --maxprocesses 4

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

clean:
	rm -rf $(VENV) build dist *.egg-info

$(BIN)/pip:
	$(call need,$(PYTHON) -c "import ensurepip",python3-venv)
	$(PYTHON) -m venv $(VENV)

$(VENV)/.radard: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	@touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: $(VENV)/.radard
	$(BIN)/pip install -q -e ".[$*]"
	@touch $@
