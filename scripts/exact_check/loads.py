"""The weights of a proof's trees, and the loads that they put on the edges."""

from collections.abc import Iterator

import numpy as np

from .arithmetic import Array, require

# Trees are checked together until they have so many arcs, which bounds the memory.
BATCH = 2**17
# A multiplier and a subtree's weight are cut into limbs of so many bits. Sums over fewer than 2**31 trees fit in 64.
MULTIPLIER_LIMB, WEIGHT_LIMB = 18, 14
NO_TREE = "the arcs of one of its trees make no tree"


def batches(sizes: Array) -> Iterator[tuple[slice, slice]]:
    """Runs of trees, each with the run of its arcs."""
    starts, first = np.concatenate([[0], np.cumsum(sizes)]), 0
    while first < len(sizes):
        last = min(int(np.searchsorted(starts, starts[first] + BATCH)), len(sizes))
        yield slice(first, last), slice(starts[first], starts[last])
        first = last


def parents_of(sizes: Array, tails: Array, heads: Array, n: int) -> Array:
    """For each arc, the number of the arc that leads to its tail, or -1 at the root. Fails unless they are trees."""
    trees = np.repeat(np.arange(len(sizes)), sizes)
    roots = tails[np.cumsum(sizes) - sizes][trees]
    keys, wanted = trees * n + heads, trees * n + tails
    order = np.argsort(keys)
    ascending = keys[order]
    require(np.diff(ascending).all() and (heads != roots).all(), NO_TREE)
    parents = order[np.minimum(np.searchsorted(ascending, wanted), len(keys) - 1)]
    is_reached = (keys[parents] == wanted) & (parents < np.arange(len(keys)))
    require((is_reached | (tails == roots)).all(), NO_TREE)
    return np.where(tails == roots, -1, parents)


def subtree_weights(parents: Array, own: Array) -> Array:
    """The weight below each arc. Each round doubles the depth that has been summed."""
    sums, ancestors, deep = own.copy(), parents.copy(), np.flatnonzero(parents >= 0)
    while len(deep):
        np.add.at(sums, ancestors[deep], sums[deep])
        ancestors[deep] = ancestors[ancestors[deep]]
        deep = deep[ancestors[deep] >= 0]
    return sums


def limbs(x: Array, width: int) -> Iterator[tuple[int, Array]]:
    """The limbs of numbers that are not negative, each after its shift."""
    return ((shift, x >> shift & (1 << width) - 1) for shift in range(0, int(x.max()).bit_length(), width))


def weigh(level: dict[str, Array], edges: Array, weights: Array) -> tuple[Array, Array]:
    """The weight of each tree, and the load of each edge as one of Python's integers."""
    require(level["arcs"].max(initial=-1) < 2 * len(edges), NO_TREE)
    totals = np.zeros(len(level["sizes"]), np.int64)
    sums: dict[tuple[int, int], Array] = {}
    for trees, run in batches(level["sizes"]):
        sizes, arcs = level["sizes"][trees], level["arcs"][run]
        tails, heads, firsts = edges.ravel()[arcs], edges.ravel()[arcs ^ 1], np.cumsum(sizes) - sizes
        subtrees = subtree_weights(parents_of(sizes, tails, heads, len(weights)), weights[heads])
        totals[trees] = weights[tails[firsts]] + np.add.reduceat(weights[heads], firsts)
        for high, y in limbs(np.repeat(level["multipliers"][trees], sizes), MULTIPLIER_LIMB):
            for low, weight in limbs(subtrees, WEIGHT_LIMB):
                if (high, low) not in sums:
                    sums[high, low] = np.zeros(len(edges), np.int64)
                np.add.at(sums[high, low], arcs >> 1, y * weight)
    return totals, sum(
        (part.astype(object) << sum(shifts) for shifts, part in sums.items()), np.zeros(len(edges), object)
    )
