"""The integer metrics that a proof names: parts, places on a line, or a table."""

import numpy as np

from .archive import Archive
from .arithmetic import Array, require

FARTHEST = 2**24


def load_metric(file: Archive, k: int, n: int) -> dict[str, Array]:
    """The table of level k as "metric", beside the "parts" or the "places" that it was made from."""
    if file.has(f"parts_{k}"):
        parts = file.whole(f"parts_{k}", 0, FARTHEST, n)
        return {"parts": parts, "metric": (parts[:, None] != parts).astype(np.int64)}
    if file.has(f"places_{k}"):
        places = file.whole(f"places_{k}", 0, FARTHEST, n)
        return {"places": places, "metric": abs(places[:, None] - places)}
    m = file.whole(f"distances_{k}", 0, FARTHEST, n, n)
    is_metric = (m == m.T).all() and not m.diagonal().any() and all((m <= row[:, None] + row).all() for row in m)
    require(is_metric, "a table of its distances is no metric")
    return {"metric": m}
