"""The arrays of a proof's file, which are unpacked only once their shapes and types are known to fit."""

import io
import zipfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from .arithmetic import Array, require

LONGEST_TEXT = 1024
# What the entries of an array must be: in words, and as a test.
Rule = tuple[str, Callable[[Array], Array]]
FLAG: Rule = "0 or 1", lambda x: np.isin(x, (0, 1))


class Archive:
    """The arrays of a proof. Each is taken once, and only if its shape is the one expected."""

    def __init__(self, path: str) -> None:
        contents = Path(path).read_bytes()
        require(zipfile.is_zipfile(io.BytesIO(contents)), "it is no .npz file")
        self.zip = zipfile.ZipFile(io.BytesIO(contents))
        self.unread = self.zip.namelist()
        unpacked = sum(part.file_size for part in self.zip.infolist())
        require(unpacked <= max(64 << 20, 400 * len(contents)), f"it is too large: it would unpack to {unpacked} bytes")

    def has(self, name: str) -> bool:
        return f"{name}.npy" in self.unread

    def take(self, name: str, kinds: str, shape: tuple[int | range, ...]) -> Array:
        require(self.has(name), f"it has no array {name}")
        self.unread.remove(f"{name}.npy")
        with self.zip.open(f"{name}.npy") as file:
            is_first_version = np.lib.format.read_magic(file) == (1, 0)
            header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
            found, _, dtype = header(file)
            fits = [
                k in wanted if isinstance(wanted, range) else k == wanted
                for k, wanted in zip(found, shape, strict=False)
            ]
            require(len(found) == len(shape) and all(fits), f"its array {name} has the wrong shape, {found}")
            widest = LONGEST_TEXT if kinds == "S" else 8
            require(dtype.kind in kinds and dtype.itemsize <= widest, f"its array {name} has the wrong type, {dtype}")
            file.seek(0)
            return np.lib.format.read_array(file, allow_pickle=False)

    def finish(self) -> None:
        require(not self.unread, f"it holds {', '.join(self.unread)}, which has no place in it")

    def text(self, name: str) -> bytes:
        return bytes(self.take(name, "S", ()).item())

    def numbers(self, name: str, *shape: int | range, rule: Rule | None = None) -> Array:
        written = self.take(name, "biuf", shape)
        x = written.astype(float)
        require(np.isfinite(x).all(), f"an entry of {name} is not a finite number")
        require(is_exact(written), f"an entry of {name} is an integer that a float would round")
        if rule:
            require(np.all(rule[1](x)), f"an entry of {name} is not {rule[0]}")
        return x

    def whole(self, name: str, least: int, most: int, *shape: int | range) -> Array:
        """Whole numbers within limits of at most 2**53. They take no detour through floats, as there may be many."""
        x = self.take(name, "biuf", shape)
        require(are_whole(x, least, most), f"an entry of {name} is not a whole number from {least} to {most}")
        return x.astype(np.int64, copy=False)


def between(least: int, most: int) -> range:
    return range(least, most + 1)


def is_exact(x: Array) -> bool:
    """Whether float64 holds every entry."""
    if x.dtype.kind == "f":
        return bool(x.dtype.itemsize <= 8)
    return all(float(entry) == entry for entry in x[abs(x.astype(float)) >= 2**53].tolist())


def are_whole(x: Array, least: int, most: int) -> bool:
    if x.dtype.kind == "f" and not (np.isfinite(x).all() and (x == np.floor(x)).all()):
        return False
    return x.size == 0 or least <= int(x.min()) <= int(x.max()) <= most
