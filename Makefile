PYTHON ?= python3
PORT ?= 8080
CLIENTS ?= $(HOME)/.cache/sunstead-clients
IMAGES ?= $(HOME)/.cache/sunstead-boot
CLIENTS_PYTHON ?= $(PYTHON)

BIN := .venv/bin
PINS := deploy/requirements/constraints.txt
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check --constraint $(PINS) --editable
AS_ROOT = $(if $(filter 0,$(shell id -u)),,sudo)
BOOT_TOOLS := debian-archive-keyring dosfstools e2fsprogs mmdebstrap mtools qemu-system-x86
POWER_CUT_TOOLS := e2fsprogs eatmydata exfat-fuse exfatprogs fuse3

.PHONY: help demo test lint setup client-test boot-test power-cut-test

help:
	@echo "make demo    set up, then run a simulated site (PORT=$(PORT))"
	@echo "make test    set up, then run the tests"
	@echo "make lint    set up, then check style, types and imports"
	@echo "make setup   only install Sunstead and its development tools into .venv"
	@echo "make client-test   try the real Home Assistant and EMHASS against the demo"
	@echo "make boot-test     boot Debian 12 and 13 from a prepared card, under QEMU (uses root)"
	@echo "make power-cut-test   cut the power to a simulated card and stick (uses root)"

demo: .venv/installed-train
	$(BIN)/sunstead demo --port $(PORT)

# A third worker fills the time in which others wait for daemons and browsers.
test: setup
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n 3 --dist loadfile

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy deploy/installer/*.py
	$(BIN)/lint-imports

client-test: setup
	$(CLIENTS_PYTHON) -m tests.clients.install "$(CLIENTS)"
	unshare --map-root-user --net $(BIN)/python -m tests.clients.trial "$(CLIENTS)"

boot-test: setup
	$(AS_ROOT) apt-get update
	$(AS_ROOT) apt-get install --yes --no-install-recommends $(BOOT_TOOLS)
	$(AS_ROOT) $(BIN)/python -B -m tests.boot.trial "$(IMAGES)" $(BOOT_OPTIONS)

power-cut-test: setup
	$(AS_ROOT) apt-get update
	$(AS_ROOT) apt-get install --yes --no-install-recommends $(POWER_CUT_TOOLS)
	$(AS_ROOT) unshare --mount $(BIN)/python -B -m tests.power_cuts.trial $(POWER_CUT_OPTIONS)

setup: .venv/installed-dev

# pip is the last thing that venv makes, so an interrupted set-up starts again.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null || { \
		echo "Sunstead needs Python 3.11 or newer, and '$(PYTHON)' is older or absent;" \
			"install one and name it, as in: make demo PYTHON=python3.12" >&2; exit 1; }
	@$(PYTHON) -c 'import ensurepip, venv' 2>/dev/null || { \
		echo "'$(PYTHON)' cannot make a virtual environment;" \
			"on Debian or Ubuntu run: sudo apt-get install python3-venv" >&2; exit 1; }
	$(PYTHON) -m venv .venv

.venv/installed-train: pyproject.toml $(PINS) | $(BIN)/pip
	$(INSTALL) '.[train]'
	@touch $@

.venv/installed-dev: pyproject.toml $(PINS) | $(BIN)/pip
	$(INSTALL) '.[lab,dev]'
	@touch .venv/installed-train $@
