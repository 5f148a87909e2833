"""The command that the benchmarks measure: the one in QAPBOUND_COMMAND, or else a release build of the working tree."""

import json
import os
import subprocess
from typing import Any

from pages import ROOT

PROGRAM = os.environ.get("QAPBOUND_COMMAND", ROOT / "target/release/qapbound")


def build() -> None:
    if "QAPBOUND_COMMAND" not in os.environ:
        features = ["--no-default-features", "--features", "cli"]
        subprocess.check_call(["cargo", "build", "-q", "--release", *features], cwd=ROOT)


def run(*arguments: object) -> Any:
    """Runs the command, and returns its single JSON result."""
    return json.loads(subprocess.check_output([PROGRAM, *map(str, arguments), "--format", "json"]))
