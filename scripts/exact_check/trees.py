"""The trees form: a packing of trees into the flows, for each metric of B."""

import itertools
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .archive import Archive, between
from .arithmetic import Array, fraction_bits, integers, require
from .instance import Sparse
from .loads import weigh
from .metrics import load_metric
from .shapes import Shape, Term

MOST_LEVELS = 32
LARGEST_INDEX, LARGEST_MULTIPLIER = 2**31 - 1, 2**53
# The largest flow has so many bits in whole units.
FLOW_BITS = 48


class Flows(NamedTuple):
    """The non-zeros of A, as Python's integers in units of 2**-power."""

    rows: Array
    columns: Array
    amounts: Array
    power: int


class Decomposition(NamedTuple):
    """The metrics of B, and the least and the greatest of what they leave: between two facilities, and for one."""

    terms: list[Term]
    rest: tuple[Fraction, ...] = (Fraction(0), Fraction(0))
    diagonal: tuple[Fraction, ...] = (Fraction(0), Fraction(0))


def load(file: Archive, facilities: int, locations: int, has_metrics: bool) -> dict[str, Array]:
    levels = []
    for k in itertools.takewhile(lambda k: file.has(f"sizes_{k}"), range(MOST_LEVELS)):
        sizes = file.whole(f"sizes_{k}", 1, facilities - 1, between(0, LARGEST_INDEX))
        level = {
            "sizes": sizes,
            "multipliers": file.whole(f"multipliers_{k}", 0, LARGEST_MULTIPLIER, len(sizes)),
            "arcs": file.whole(f"arcs_{k}", 0, LARGEST_INDEX, int(sizes.sum())),
        }
        if has_metrics:
            level |= load_metric(file, k, locations) | {"coefficient": file.numbers(f"coefficient_{k}")}
        levels.append(level)
    return {"levels": levels}


def two_lightest(weights: Array) -> int:
    return int(np.sort(weights)[:2].sum())


def decompose(rest: Array, power: int, levels: list[dict[str, Array]], may_share: bool) -> Decomposition:
    """For a table of Python's integers in units of 2**-power, in which the coefficients are whole too."""
    terms, apart = [], ~np.eye(len(rest), dtype=bool)
    for level in levels:
        metric, coefficient = level["metric"], Fraction(float(level["coefficient"]))
        terms.append(Term(coefficient, np.sort(metric).min(0), int(metric.max())))
        rest = rest - int(coefficient * 2**power) * metric.astype(object)
    between_two = rest if may_share or len(rest) == 1 else rest[apart]
    ranges = [tuple(Fraction(end, 2**power) for end in (x.min(), x.max())) for x in (between_two, np.diag(rest))]
    return Decomposition(terms, *ranges)


def level_bound(level: dict[str, Array], term: Term, edges: Array, units: Array, weights: Array, room: Array) -> int:
    """A lower bound on Σ units·M over the edges. `room` has the sum of the t largest capacities for each t from 0."""
    totals, loads = weigh(level, edges, weights)
    filled = np.concatenate([[0], np.cumsum(term.nearest * np.diff(room))])
    last = np.searchsorted(room[1:], totals)
    least = filled[last] + term.nearest[last] * (totals - room[last])
    closest = int(term.nearest[np.searchsorted(room[1:], two_lightest(weights))])
    left = units.astype(object) - loads
    bound = (level["multipliers"].astype(object) * least.astype(object)).sum()
    bound += closest * left[left > 0].sum() + term.diameter * left[left < 0].sum()
    step = int(np.gcd.reduce(units)) or 1
    return int(-(-bound // step) * step)


def bound(levels: Array, flows: Flows, parts: Decomposition, weights: Array, capacities: Array) -> Fraction:
    require(len(levels) == len(parts.terms), f"it must have {len(parts.terms)} levels of trees")
    n, apart, total = len(weights), flows.rows != flows.columns, Fraction(0)
    for chosen, (least, greatest) in (apart, parts.rest), (~apart, parts.diagonal):
        amounts = flows.amounts[chosen]
        total += least * amounts[amounts > 0].sum() + greatest * amounts[amounts < 0].sum()

    rows, columns, amounts = flows.rows[apart], flows.columns[apart], flows.amounts[apart]
    keys, edge_of = np.unique(np.minimum(rows, columns) * n + np.maximum(rows, columns), return_inverse=True)
    edges, shift = np.column_stack(np.divmod(keys, n)), int(abs(amounts).max(initial=0)).bit_length() - FLOW_BITS
    room = np.minimum(np.concatenate([[0], np.cumsum(np.sort(capacities)[::-1])]), weights.sum())
    for level, term in zip(levels, parts.terms, strict=True):
        signed, units = -amounts if term.coefficient < 0 else amounts, np.zeros(len(edges), np.int64)
        np.add.at(units, edge_of, (signed >> shift if shift > 0 else signed << -shift).astype(np.int64))
        total += abs(term.coefficient) * Fraction(2) ** shift * level_bound(level, term, edges, units, weights, room)
    return total / Fraction(2) ** flows.power


def linearize(proof: Array, a: Array, b: Array, power: int) -> tuple[Array, int]:
    rows, columns = np.nonzero(a)
    flows, ones = Flows(rows, columns, a[rows, columns], power), np.ones(len(a), np.int64)
    if len(a) == 0:
        require(not any(len(level["sizes"]) for level in proof["levels"]), "it has trees, but no free facility")
        return a, 0
    lower = bound(proof["levels"], flows, decompose(b, power, proof["levels"], False), ones, ones)
    return np.zeros(a.shape, object), math.floor(lower * 4**power)


def check_sparse(instance: Sparse, proof: Array) -> Fraction:
    """The bound that is proven for every placement."""
    levels, weights, capacities = proof["levels"], instance.weights, instance.capacities
    flow_bits, distance_bits = fraction_bits(instance.flows), fraction_bits(instance.given_distances())
    if isinstance(instance.locations, Shape):
        parts = Decomposition(instance.locations.terms())
    else:
        power = max(distance_bits, fraction_bits([level["coefficient"] for level in levels]))
        may_share = two_lightest(weights) <= capacities.max()
        parts = decompose(integers(instance.locations, power), power, levels, may_share)
    flows = Flows(instance.rows, instance.columns, integers(instance.flows, flow_bits), flow_bits)
    lower = bound(levels, flows, parts, weights, capacities)
    return Fraction(math.ceil(lower)) if flow_bits == distance_bits == 0 else lower
