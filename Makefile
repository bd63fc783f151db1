# Needs Python 3.10 or later and Rust. Everything else is installed into $(VENV).
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
RUST := Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)
ACTIVE := VIRTUAL_ENV=$(abspath $(VENV)) PATH="$(abspath $(BIN)):$$PATH"

.PHONY: demo test lint native bench wheel

demo: $(VENV)/.built
	$(BIN)/protmiss demo --out demo-results

test: lint
	cargo test --locked -p protmiss-core
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile

lint: $(VENV)/.dev $(VENV)/.built
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	cargo fmt --check
	$(ACTIVE) cargo clippy --locked --all-targets -- -D warnings

# An incremental build of the extension, for use while editing Rust.
native: $(VENV)/.built
	$(ACTIVE) maturin develop --skip-install --profile quick

bench: $(VENV)/.dev $(VENV)/.built
	$(BIN)/python benches/speed.py

wheel: $(VENV)/.tools
	$(ACTIVE) maturin build --release --locked --sdist --out dist

$(VENV)/.tools:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --upgrade pip 'maturin>=1.9.4,<2'
	touch $@

$(VENV)/.built: $(VENV)/.tools pyproject.toml $(RUST)
	$(ACTIVE) pip install --quiet --no-build-isolation --editable .
	touch $@

$(VENV)/.dev: $(VENV)/.tools pyproject.toml
	$(ACTIVE) pip install --quiet --no-build-isolation --editable '.[dev]'
	touch $@ $(VENV)/.built
