"""Warnings about how the input was interpreted."""

import sys
import warnings
from collections.abc import Iterable
from types import FrameType


class InputWarning(UserWarning):
    """Something in a file or a frame was skipped, filled in, reordered or otherwise interpreted."""


def warn(notices: Iterable[str]) -> None:
    """Issues each notice as an `InputWarning`, attributed to the line that called this package."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").startswith(f"{__package__}._"):
        frame = frame.f_back
        level += 1
    for notice in notices:
        warnings.warn(notice, InputWarning, stacklevel=level)
