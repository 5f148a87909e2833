name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          # scripts/ci runs clippy. Its toolchain is pinned, so that a new lint cannot fail the job.
          - { script: scripts/ci, rust: "1.95.0" }
          - { script: scripts/hosts, rust: stable }
          # The newest cargo-semver-checks needs a recent toolchain.
          - { script: scripts/compatible, rust: stable }
    env:
      RUSTUP_TOOLCHAIN: ${{ matrix.rust }}
    steps:
      - uses: actions/checkout@v6
        with:
          # scripts/compatible reads the released commits.
          fetch-depth: 0
      - uses: actions/setup-python@v6
        with:
          # python/requirements.txt installs SciPy 1.18 on Python 3.12 and later.
          python-version: "3.13"
      - run: rustup toolchain install ${{ matrix.rust }} --profile minimal --component clippy,rustfmt --no-self-update
      - run: ${{ matrix.script }}

  test:
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, rust: "1.89" }
          - { os: ubuntu-24.04-arm, rust: stable }
          - { os: macos-latest, rust: stable }
          - { os: windows-latest, rust: stable }
    steps:
      - uses: actions/checkout@v6
      - run: rustup toolchain install ${{ matrix.rust }} --profile minimal --no-self-update
      - run: cargo +${{ matrix.rust }} test --locked --features cli,serde,nalgebra
