"""Aligning data frames by their labels, by the rule that `read` applies to tables."""

from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

from . import _core
from ._notices import warn

Labels: TypeAlias = Sequence[Hashable] | None


def labels_of(name: str, frame: Any, axis: str) -> Labels:
    """The labels on a data frame's `axis`, "index" or "columns". Anything but a data frame has none."""
    if not hasattr(frame, "columns") or not hasattr(frame, axis):
        return None
    labels = list(getattr(frame, axis))
    if len(set(labels)) < len(labels):
        raise ValueError(f"a label repeats in the {axis} of {name}")
    return labels


def as_text(labels: Sequence[Hashable]) -> list[str]:
    """The labels as text, for comparison: pandas reads the number 1 in a CSV file's header as "1", and below as 1."""
    return [str(int(label) if isinstance(label, float) and label.is_integer() else label).strip() for label in labels]


def is_default_index(labels: Labels) -> bool:
    """Whether the labels are 0, 1, 2..., which pandas gives to a data frame without labels."""
    return labels is not None and list(labels) == list(range(len(labels)))


def have_same_labels(first: Labels, second: Labels) -> bool:
    return first is not None and second is not None and set(as_text(first)) == set(as_text(second))


def alignment(name: str, labels: Labels, wanted: Labels, owner: str) -> list[int] | slice:
    """The index that reorders `labels` to match `wanted`, or a full slice if they are to be paired in order.

    In messages, `name` is the axis that has `labels`, and `owner` is what has the `wanted` labels.
    """
    in_order = slice(None)
    if labels is not None and wanted is None:
        positions = range(len(labels))
        if have_same_labels(labels, positions) and as_text(labels) != as_text(positions):
            warn([f"{name}: the numbers are out of order, but {owner} has no labels to match them with"])
    if labels is None or wanted is None or len(labels) != len(wanted):
        return in_order
    # Default labels count as no labels, unless both sides have the same set of labels.
    if (is_default_index(labels) or is_default_index(wanted)) and not have_same_labels(labels, wanted):
        if set(as_text(labels)) & set(as_text(wanted)):
            warn([f"{name}: only some labels match those of {owner}, so they were paired in order"])
        return in_order
    try:
        order, notices = _core.match_labels(as_text(labels), as_text(wanted), owner)
    except ValueError as error:
        # The compiled code puts labels in double quotes, and Python's messages use single quotes.
        raise ValueError(f"{name}: {error}".replace('"', "'")) from None
    warn(f"{name}: {notice}" for notice in notices)
    return in_order if order is None else order
