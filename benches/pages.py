"""Writing measured tables and charts into the docs."""

import re
from pathlib import Path

import matplotlib.pyplot as plt

ROOT = Path(__file__).resolve().parent.parent
MARKERS = "osD^v<>P*X"
Curves = dict[str, list[tuple[float, float]]]


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] + ["--:"] * (len(header) - 1), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def rewrite(page: str, tables: dict[str, str]) -> None:
    """Replaces what stands between `<!-- name -->` and `<!-- end -->`."""
    path = ROOT / "docs" / page
    text = path.read_text()
    for name, body in tables.items():
        text, count = re.subn(rf"(?s)(<!-- {name} -->).*?(<!-- end -->)", rf"\1\n\n{body}\n\n\2", text)
        assert count == 1, f"{page} has no place for {name}"
    path.write_text(text)


def rows_of(page: str, name: str) -> dict[str, list[str]]:
    """The rows of the table `name` in a page, keyed by their first cells."""
    body = (ROOT / "docs" / page).read_text().split(f"<!-- {name} -->")[1].split("<!-- end -->")[0]
    rows = [line.strip("| ").split(" | ") for line in body.strip().splitlines()[2:]]
    return {row[0]: row for row in rows}


def chart(name: str, panels: dict[str, Curves], x_label: str, y_label: str, log_y: bool) -> None:
    """Panels side by side in rows of three, with a logarithmic x axis."""
    plt.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": name})
    cols = min(3, len(panels))
    rows = -(-len(panels) // cols)
    figure, axes = plt.subplots(
        rows, cols, figsize=(4 + 2.5 * cols, 1.5 + 2.7 * rows), squeeze=False, layout="constrained"
    )
    for panel, (title, curves) in zip(axes.flat, panels.items(), strict=True):
        for (label, points), marker in zip(curves.items(), MARKERS[: len(curves)], strict=True):
            panel.plot(*zip(*points, strict=True), marker=marker, label=label)
        panel.set(title=title, xscale="log", yscale="log" if log_y else "linear")
        panel.grid(alpha=0.3)
    figure.supxlabel(x_label)
    figure.supylabel(y_label)
    figure.legend(*axes.flat[0].get_legend_handles_labels(), loc="outside right center")
    figure.savefig(ROOT / "docs" / name, metadata={"Date": None, "Creator": None})
