name: Release

# A tag makes a draft release. Started by hand, it only builds and tries the files.
on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

jobs:
  build:
    name: ${{ matrix.name }}
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: linux-x86_64, runner: ubuntu-latest, command: build }
          - { name: linux-aarch64, runner: ubuntu-24.04-arm, command: build }
          - { name: macos-x86_64, runner: macos-15-intel, command: build }
          - { name: macos-arm64, runner: macos-latest, command: build }
          - { name: windows-x86_64, runner: windows-latest, command: build }
          - { name: source, runner: ubuntu-latest, command: sdist }
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.10"
      - uses: PyO3/maturin-action@v1
        with:
          command: ${{ matrix.command }}
          args: ${{ matrix.command == 'build' && '--release --locked' || '' }} --out dist
          manylinux: "2014" # glibc 2.17
      - name: Install it, and run the demo outside the checkout
        run: |
          python -m pip install dist/*
          cd "$RUNNER_TEMP"
          protmiss demo
          test -s demo-results/report.html
      - name: Check that the tag is the version
        if: github.ref_type == 'tag'
        run: test "$(protmiss --version | tr -d '\r')" = "protmiss ${GITHUB_REF_NAME#v}"
      - uses: actions/upload-artifact@v6
        with:
          name: ${{ matrix.name }}
          path: dist/*

  release:
    needs: build
    if: github.ref_type == 'tag'
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v7
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" dist/* --draft --generate-notes --repo "$GITHUB_REPOSITORY"
        env:
          GH_TOKEN: ${{ github.token }}
