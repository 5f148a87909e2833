# Shared by the scripts in this folder, which run from the project's root.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# Installs these Debian packages, saying so.
install_packages() {
  if ! command -v apt-get >/dev/null; then
    echo "Please install the equivalents of these Debian packages: $*" >&2
    exit 1
  fi
  echo "Installing with apt-get: $*" >&2
  local apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq)
  [ "$(id -u)" = 0 ] || apt=(sudo "${apt[@]}")
  "${apt[@]}" update
  "${apt[@]}" install -y "$@" >/dev/null
}

need_openblas() {
  pkg-config --exists openblas 2>/dev/null || install_packages libopenblas-dev pkg-config
}

# Puts the Python tools, and what the tests and the benchmarks need, on the PATH.
need_python() {
  local venv=target/venv
  if ! cmp -s python/requirements.txt $venv/requirements.txt; then
    python3 -c 'import ensurepip' 2>/dev/null || install_packages python3 python3-venv
    echo "Installing python/requirements.txt into $venv" >&2
    python3 -m venv --clear $venv
    $venv/bin/pip install -q -r python/requirements.txt
    cp python/requirements.txt $venv/
  fi
  PATH="$PWD/$venv/bin:$PATH"
}

# Builds the Python package as users do, and installs it beside those. The arguments go to `maturin build`.
need_package() {
  need_python
  MATURIN_PEP517_ARGS="$*" pip install -q --disable-pip-version-check --force-reinstall --no-deps .
}
