name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  check:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-latest, ubuntu-24.04-arm]
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: bash .ci/run
      - run: bash .ci/package
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: quick-figures-${{ matrix.runner }}
          path: |
            results/quick/figures
            results/quick/validation.csv
            results/quick/report.html

  full-size:
    if: github.event_name == 'workflow_dispatch'
    runs-on: ubuntu-latest
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make figures
      - run: .venv/bin/snakemake validate --cores all
      - run: .venv/bin/snakemake --report results/report.html
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: figures
          path: |
            results/figures
            results/validation.csv
            results/report.html
