PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
AS_ROOT := $(if $(filter 0,$(shell id -u)),,sudo)

# The tests start radard hundreds of times, and each start would compile it afresh.
unexport PYTHONDONTWRITEBYTECODE
# Many tests mostly wait for a daemon, so there is one worker more than there are cores.
PYTEST = $(BIN)/pytest -q -n $$(($$(nproc) + 1)) --maxprocesses 4 --dist worksteal

# $(call need,TEST,PACKAGES,WHY): install the Debian packages unless the test succeeds.
need = @$(1) >/dev/null 2>&1 || { echo "Installing $(2) with apt: $(3)."; \
	$(AS_ROOT) apt-get update -qq && $(AS_ROOT) apt-get install -y -qq --no-install-recommends $(2); }

.PHONY: run site test quick compiler lint test-aarch64 clean

run: $(VENV)/.radard
	@echo "For the live page, run '$(BIN)/radard view' in another terminal and open http://127.0.0.1:8080"
	@$(BIN)/radard run --config examples/radard.toml

site: $(VENV)/.radard
	@$(BIN)/radard simulate

test: compiler $(VENV)/.test
	$(call need,$(BIN)/python -c "import iio",libiio0,the tests drive an emulated Pluto through it)
	$(call need,which systemd-analyze,systemd,its systemd-analyze checks the service's unit file)
	$(call need,which chromium,chromium,the live page is tested in a real browser)
	$(call need,PATH="$$PATH:/usr/sbin" which mosquitto,mosquitto,the MQTT tests start a broker of their own)
	$(call need,PATH="$$PATH:/usr/sbin" which dropbear,dropbear-bin,the tap is tested through the ssh server that a Pluto has)
	$(call need,which qemu-arm,qemu-user,it runs the tap's ARM program here)
	@ls radard/estimator/kernels/*.so >/dev/null 2>&1 || $(BIN)/pip install -q -e .
	$(PYTEST)

# For use while editing: the fast unit tests, with no browser and no Debian packages.
QUICK := clients config daemon detection estimator/kernels stream tracking
quick: $(VENV)/.test
	$(PYTEST) $(addprefix tests/radard/,$(QUICK))

compiler:
	$(call need,echo "\#include <math.h>" | cc -E -,gcc libc6-dev,they build the C kernels)

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The kernels' tests on 64-bit ARM, with NEON, under qemu-user.
test-aarch64: | $(BIN)/pip
	$(call need,which qemu-aarch64 aarch64-linux-gnu-gcc,qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross,they build the C kernels for ARM and run them here)
	PIP=$(abspath $(BIN)/pip) tests/aarch64.sh

clean:
	rm -rf $(VENV) build dist *.egg-info

$(BIN)/pip:
	$(call need,$(PYTHON) -c "import ensurepip",python3-venv,radard is installed in a virtual environment)
	$(PYTHON) -m venv $(VENV)

$(VENV)/.radard: pyproject.toml setup.py $(wildcard radard/estimator/kernels/c/*) | $(BIN)/pip
	@which cc >/dev/null || echo "No C compiler: radard will run, but slowly. Try: sudo apt install gcc libc6-dev"
	$(BIN)/pip install -q -e .
	@touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: $(VENV)/.radard
	$(BIN)/pip install -q -e ".[$*]"
	@touch $@
