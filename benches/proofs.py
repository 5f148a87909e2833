"""Proves the solved QAPLIB instances that are in QAPLIB_DIR, and rewrites the table of proofs in docs/solving.md.

python benches/proofs.py [NAME...]    only these; the others keep their last results

Results stay in target/proof-times.json. A whole run takes hours.
"""

import json
import re
import sys
from typing import Any

from command import build, run
from instances import FOLDER, path_of
from pages import ROOT, rewrite, table

SHORT = 20
LONGEST = 3600
FORECAST = 20
# The names in each family that anyone has solved, and their number.
FAMILIES = {
    "bur": (r"bur\d+.", 8),
    "chr": (r"chr\d+.", 14),
    "els": (r"els\d+", 1),
    "esc": (r"esc\d+.?", 19),
    "had": (r"had(1[2-8]|20)", 5),
    "kra": (r"kra\d+.?", 3),
    "lipa": (r"lipa\d+.", 16),
    "nug": (r"nug\d+.?", 15),
    "rou": (r"rou\d+", 3),
    "scr": (r"scr\d+", 3),
    "sko": (r"sko42", 1),
    "ste": (r"ste\d+.", 3),
    "tai-a": (r"tai([12]\d|30)a", 7),
    "tai-b": (r"tai([123]\d|40)b", 8),
    "tai-c": (r"tai64c", 1),
    "tho": (r"tho30", 1),
}
# These instances run for an hour at most.
LONG = ["kra30a", "kra32", "nug25", "nug27", "nug30", "rou20", "ste36a", "tai20a", "tai30b", "tai40b", "tho30"]
PUBLISHED = {"nug30": "21 min", "tho30": "66 min", "tai30b": "25 min", "tai40b": "84 min"}
RESULTS = ROOT / "target/proof-times.json"


def measure(name: str) -> dict[str, Any]:
    result: dict[str, Any] = run("solve", path_of(name), "--time-limit", LONGEST if name in LONG else SHORT)
    if result["status"] == "optimal" and result["seconds"] > SHORT:
        forecast = run("solve", path_of(name), "--estimate", "--time-limit", FORECAST)
        result["estimate"] = forecast["estimated_seconds"] if forecast["dives"] else None
    print(name, result["status"], f"{result['seconds']:.2f}", flush=True)
    return result


def duration(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.1f} min"


def longer(name: str, result: dict[str, Any]) -> str:
    notes = [f"estimate {duration(result['estimate'])}"] if result["estimate"] else []
    notes += [f"published {PUBLISHED[name]}"] if name in PUBLISHED else []
    return f"{name} **{duration(result['seconds'])}**" + (f" ({'; '.join(notes)})" if notes else "")


def row(family: str, results: dict[str, dict[str, Any]]) -> list[str]:
    pattern, solved = FAMILIES[family]
    own = {name: result for name, result in sorted(results.items()) if re.fullmatch(pattern, name)}
    proven = {name: result for name, result in own.items() if result["status"] == "optimal"}
    long = [longer(name, result) for name, result in proven.items() if "estimate" in result]
    counts = [solved, len(own), len(proven) - len(long)]
    return [family, *map(str, counts), ", ".join(long), ", ".join(name for name in own if name not in proven)]


def main(names: list[str]) -> None:
    results = json.loads(RESULTS.read_text()) if RESULTS.exists() else {}
    solved = "|".join(pattern for pattern, _ in FAMILIES.values())
    for name in names or sorted(path.stem for path in FOLDER.glob("*.dat") if re.fullmatch(solved, path.stem)):
        results[name] = measure(name)
        RESULTS.write_text(json.dumps(results))
    header = ["family", "solved by anyone", "run here", f"proven in {SHORT} s", "longer proofs", "stopped"]
    rewrite("solving.md", {"proofs": table(header, [row(family, results) for family in FAMILIES])})


if __name__ == "__main__":
    build()
    main(sys.argv[1:])
