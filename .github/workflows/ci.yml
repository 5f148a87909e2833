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
    timeout-minutes: 45
    strategy:
      matrix:
        script: [scripts/ci, scripts/hosts]
    steps:
      - uses: actions/checkout@v4
      - run: ${{ matrix.script }}
