"""Aligning data frames by their labels, by the rule that `read` has for tables."""

from collections.abc import Hashable, Sequence
from typing import Any, TypeAlias

from . import _core
from ._notices import warn

Labels: TypeAlias = Sequence[Hashable] | None


def labels_of(name: str, frame: Any, axis: str) -> Labels:
    """A data frame's index or columns."""
    if not hasattr(frame, "columns") or not hasattr(frame, axis):
        return None
    labels = list(getattr(frame, axis))
    if len(set(labels)) < len(labels):
        raise ValueError(f"a label repeats in the {axis} of {name}")
    return labels


def written(labels: Sequence[Hashable]) -> list[str]:
    """As a file would have them: a CSV file gives its columns as text, where its index has numbers."""
    return [str(int(label) if isinstance(label, float) and label.is_integer() else label).strip() for label in labels]


def is_default(labels: Labels) -> bool:
    """Whether they count from 0, as those of a frame that was given none do."""
    return labels is not None and list(labels) == list(range(len(labels)))


def is_matched(first: Labels, second: Labels) -> bool:
    return first is not None and second is not None and set(written(first)) == set(written(second))


def order_of(name: str, own: Labels, wanted: Labels, owner: str) -> list[int] | slice:
    """Where each of the `owner`'s labels stands among the `own` ones of `name`."""
    in_order = slice(None)
    if own is not None and wanted is None and not is_default(own) and is_matched(own, range(len(own))):
        in_order_notice = f"{name}: the numbers are out of order, but {owner} has no labels to match them with"
        warn([] if written(own) == written(range(len(own))) else [in_order_notice])
    if own is None or wanted is None or len(own) != len(wanted):
        return in_order
    # Unless they are the other side's too, default labels are none.
    if (is_default(own) or is_default(wanted)) and not is_matched(own, wanted):
        if set(written(own)) & set(written(wanted)):
            warn([f"{name}: only some labels match those of {owner}, so they were paired in order"])
        return in_order
    try:
        order, notices = _core.match_labels(written(own), written(wanted), owner)
    except ValueError as error:
        # Python quotes with apostrophes.
        raise ValueError(f"{name}: {error}".replace('"', "'")) from None
    warn(f"{name}: {notice}" for notice in notices)
    return in_order if order is None else order
