"""Nested dissection: cutting every subdomain in two, again and again, down to its cells."""

import numpy as np

from ddbiot.arrays import Array, coordinate_ranks, offsets

_SMALLEST_SHARE = 0.3


def dissect(centres: Array, subdomain: Array, pairs: Array) -> list[Array]:
    """For each depth, the patch that holds each cell, or -1 once the cell has been cut off alone.

    The patches at depth 0 are the subdomains, numbered from 0. `pairs` has the two cells of each
    facet inside a subdomain. All patches of one depth are cut at once.
    """
    count = len(centres)
    orders = [np.lexsort((ranks, subdomain)) for ranks in coordinate_ranks(centres)]
    patch = subdomain
    depths = []
    while len(orders[0]):
        depths.append(patch)
        halves = np.full(count, -1)
        halves[orders[0]] = 2 * patch[orders[0]] + _upper_half(orders, patch, pairs)
        divisible = np.append(np.bincount(halves[orders[0]]) > 1, False)
        patch = np.where(divisible, np.cumsum(divisible) - 1, -1)[halves]
        orders = [order[patch[order] >= 0] for order in orders]
        orders = [order[np.argsort(patch[order], kind="stable")] for order in orders]
        pairs = pairs[:, halves[pairs[0]] == halves[pairs[1]]]
    return depths


def _upper_half(orders: list[Array], patch: Array, pairs: Array) -> Array:
    """Try every cut across every axis; keep the one with the fewest facets for its balance."""
    label = patch[orders[0]]
    count = len(label)
    sizes = np.bincount(label)
    starts = offsets(sizes)[:-1]
    share = (np.arange(count) - starts[label]) / sizes[label]
    balance = share * (1 - share)
    penalty = np.where(
        balance >= _SMALLEST_SHARE * (1 - _SMALLEST_SHARE), 1 / np.maximum(balance, 0.1), np.inf
    )
    best = np.full(len(sizes), np.inf)
    upper = np.zeros(count, dtype=bool)
    place = np.empty(len(patch), dtype=np.int64)
    for order in orders:
        place[order] = np.arange(count)
        ends = place[pairs]
        opened, closed = (
            np.bincount(end + 1, minlength=count + 1) for end in (ends.min(axis=0), ends.max(axis=0))
        )
        score = (np.cumsum(opened - closed)[:count] + 0.5) * penalty
        lowest = np.minimum.reduceat(score, starts)
        cut = np.maximum.reduceat(np.where(score == lowest[label], np.arange(count), 0), starts)
        upper = np.where((lowest < best)[label], place[orders[0]] >= cut[label], upper)
        best = np.minimum(best, lowest)
    return upper
