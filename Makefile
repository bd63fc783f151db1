# Needs Python 3.10 or later and Rust. Everything else is installed into $(VENV).
# docs/development/contributing.md says what each target is for.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
RUST := Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)
ACTIVE := VIRTUAL_ENV=$(abspath $(VENV)) PATH="$(abspath $(BIN)):$$PATH"
PYTEST_FLAGS := -q --numprocesses 2 --dist loadfile

# For test-oldest and test-newest: a version, which uv finds or downloads, or a Python's path.
OLDEST_PYTHON ?= 3.10
# h5py, which the tests of AnnData need, has no wheel for a later one.
NEWEST_PYTHON ?= 3.14
TESTS ?= tests

# Zig links against glibc 2.17 whatever this machine has, so the wheel installs on old clusters.
ifeq ($(shell uname -s),Linux)
PORTABLE := --zig --compatibility manylinux_2_17
endif

.PHONY: demo test lint lint-workflows docs native bench wheel test-oldest test-newest

demo: $(VENV)/.built
	$(BIN)/protmiss demo --out demo-results

test: lint
	cargo test --locked -p protmiss-core
	$(BIN)/pytest $(PYTEST_FLAGS) $(TESTS)

lint: $(VENV)/.dev $(VENV)/.built
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	cargo fmt --check
	$(ACTIVE) cargo clippy --locked --all-targets -- -D warnings

lint-workflows:
	command -v actionlint >/dev/null || test -x .venv-actionlint/bin/actionlint || \
		micromamba create --yes --quiet --prefix $(CURDIR)/.venv-actionlint --channel conda-forge actionlint
	PATH="$$PATH:$(CURDIR)/.venv-actionlint/bin" actionlint

# Built afresh each time, since Sphinx warns only about the pages that it reads.
docs: $(VENV)/.dev $(VENV)/.built
	rm -rf docs/_build
	$(BIN)/sphinx-build --quiet --fail-on-warning --keep-going docs docs/_build/html
	@echo "The manual is at docs/_build/html/index.html"

# An incremental build of the extension, for use while editing Rust.
native: $(VENV)/.built
	$(ACTIVE) maturin develop --skip-install --profile quick

bench: $(VENV)/.dev $(VENV)/.built
	$(BIN)/python benches/speed.py

wheel: $(VENV)/.packaging
	rm -f dist/protmiss-*
	$(ACTIVE) maturin build --release --locked $(PORTABLE) --out dist
	$(ACTIVE) maturin sdist --out dist

test-oldest: wheel
	$(call test_wheel,$(OLDEST_PYTHON),lowest-direct)

test-newest: wheel
	$(call test_wheel,$(NEWEST_PYTHON),highest)

# Tests the wheel, not the checkout, with a given Python and a given end of the declared versions.
define test_wheel
	$(BIN)/uv venv --quiet --clear --python $(1) .venv-$@
	$(BIN)/uv pip install --quiet --python .venv-$@ --resolution $(2) -r pyproject.toml --extra test
	$(BIN)/uv pip install --quiet --python .venv-$@ --no-deps dist/protmiss-*.whl
	.venv-$@/bin/pytest $(PYTEST_FLAGS) $(TESTS)
endef

$(VENV)/.tools:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --upgrade pip 'maturin>=1.9.4,<2'
	touch $@

$(VENV)/.packaging: $(VENV)/.tools
	$(BIN)/pip install --quiet 'maturin[zig]>=1.9.4,<2' 'uv>=0.8'
	touch $@

$(VENV)/.built: $(VENV)/.tools pyproject.toml $(RUST)
	$(ACTIVE) pip install --quiet --no-build-isolation --editable .
	touch $@

$(VENV)/.dev: $(VENV)/.tools pyproject.toml
	$(ACTIVE) pip install --quiet --no-build-isolation --editable '.[dev]'
	touch $@ $(VENV)/.built
