# Each target makes the environment that it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo install test lint kafka chaos soak bench schemas

demo: install
	$(BIN)/tiie demo $(ARGS)

install: .venv/.installed

# Tests that start a broker or a browser have timeouts, so they get the machine to themselves.
NO_SERVERS := tests/engine tests/service tests/files
test: .venv/.dev
ifdef ARGS
	$(BIN)/pytest $(ARGS)
else
	$(BIN)/pytest --numprocesses auto --dist worksteal $(NO_SERVERS)
	$(BIN)/pytest $(addprefix --ignore ,$(NO_SERVERS))
endif

lint: .venv/.dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

kafka: install
	$(BIN)/python -m deploy.kafka.broker $(ARGS)

chaos: .venv/.dev
	$(BIN)/python -m tests.chaos.run $(ARGS)

soak: .venv/.dev
	$(BIN)/python -m benchmarks.soak $(ARGS)

bench: .venv/.dev
	$(BIN)/python -m benchmarks.run $(ARGS)

schemas: install
	$(BIN)/python -m tiie_service.events.spec docs/schemas

.venv/.installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	@touch $@

.venv/.dev: .venv/.installed
	$(INSTALL) --editable '.[dev]'
	@touch $@
