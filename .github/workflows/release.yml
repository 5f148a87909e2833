# A tag gets a draft release with the command and the Python wheel for each system.
name: Release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  build:
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    strategy:
      matrix:
        include:
          - { os: ubuntu-24.04, name: linux-x86_64 }
          - { os: ubuntu-24.04-arm, name: linux-aarch64 }
          - { os: macos-latest, name: macos-arm64 }
          - { os: windows-latest, name: windows-x86_64, suffix: .exe }
    env:
      BUILD_COMMAND: cargo build --release --locked --no-default-features --features cli --target-dir target/command
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - name: Build the wheel, and on Linux the command
        uses: PyO3/maturin-action@v1
        with:
          args: --release --locked --out dist --target-dir target/wheel
          manylinux: auto
          # A Linux binary needs the glibc that it was linked with, or a newer one. So the command is built in the
          # wheel's manylinux container, whose glibc is much older than the runner's.
          before-script-linux: ${{ env.BUILD_COMMAND }}
      - name: Build the command on macOS and Windows
        if: runner.os != 'Linux'
        run: ${{ env.BUILD_COMMAND }}
      - name: Try the command, and pack it
        run: |
          target/command/release/qapbound solve examples/data/hospital.dat --format json | grep '"optimal"'
          tar -czf dist/qapbound-${{ matrix.name }}.tar.gz LICENSE-* -C target/command/release qapbound${{ matrix.suffix }}
      - name: Try the wheel
        run: |
          python -m pip install dist/*.whl
          python -c "import qapbound; assert qapbound.solve(qapbound.read('examples/data/hospital.dat')).status == 'optimal'"
      - uses: actions/upload-artifact@v7
        with:
          name: ${{ matrix.name }}
          path: dist

  draft:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v8
        with:
          path: dist
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --draft --generate-notes dist/*
        env:
          GH_TOKEN: ${{ github.token }}
