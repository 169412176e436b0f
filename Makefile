# Each target makes the environment that it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo install test test-offline test-servers quick lint kafka chaos soak bench schemas

demo: install
	$(BIN)/tiie demo $(ARGS)

install: .venv/.installed

# Tests that start a broker or a browser mostly wait, but have timeouts. So the others run beside
# them, and give way.
NO_SERVERS := tests/engine tests/service tests/files tests/test_docs.py
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest
test: .venv/.dev
ifdef ARGS
	$(PYTEST) $(ARGS)
else
	$(MAKE) --jobs 2 --keep-going --no-print-directory test-offline test-servers
endif

test-offline: .venv/.dev
	nice -n 19 env $(PYTEST) --numprocesses auto --dist worksteal $(NO_SERVERS)

# They start hundreds of processes, each of which would compile the source if Python is set to
# write no bytecode.
test-servers: .venv/.dev
	$(BIN)/python -m compileall -q engine service
	$(PYTEST) --numprocesses 3 --dist worksteal $(addprefix --ignore ,$(NO_SERVERS))

quick: .venv/.dev
	$(PYTEST) --numprocesses auto --dist worksteal --exitfirst --failed-first \
		tests/engine tests/files $(addprefix tests/service/test_,$(addsuffix .py,pnl limits stored_formats))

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
