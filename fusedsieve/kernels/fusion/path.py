"""The λ₂ at which each edge fuses. Blocks only merge, so that is the whole path (Hoefling, 2010).

By Lemma 2.1 a block's level is mean + λ₂·(sign of the jump out − sign of the jump in)/size, so two
neighbours close the distance between them at a constant speed.
"""

from typing import NamedTuple

import numpy as np

from ...base.types import EPS, Floats, Ints
from ..runtime.compiling import inlined, kernel
from .blocks import pooled_mean

# Levels that differ by less than this share of their means and their movement have met.
MET = 8 * EPS


class Moving(NamedTuple):
    """Blocks on the move. ``signs[j]`` is the direction of the jump into block j."""

    means: Floats
    sizes: Floats
    signs: Floats


class Tournament(NamedTuple):
    """A tree whose root holds the earliest meeting, and the links between surviving blocks."""

    times: Floats
    winners: Ints
    before: Ints
    after: Ints


@inlined
def _meeting(blocks: Moving, left: int, right: int, after: int, now: float) -> float:
    """Return when two neighbouring blocks meet."""
    means, sizes, signs = blocks
    sign = signs[right]
    speed = (1 - sign * signs[left]) / sizes[left] + (1 - sign * signs[after]) / sizes[right]
    distance = sign * (means[right] - means[left])
    if distance - now * speed <= MET * (abs(means[left]) + abs(means[right])):
        return now
    return float(distance / speed)


@inlined
def _set_time(tree: Tournament, leaves: int, leaf: int, time: float) -> None:
    """Change one leaf, and replay its matches up to the root."""
    times, winners, node, winner = tree.times, tree.winners, leaves + leaf, leaf
    times[node], winners[node] = time, leaf
    while node > 1:
        rival = np.uint64(node ^ 1)
        winner = winners[rival] if times[rival] < time else winner
        time = min(time, times[rival])
        node >>= 1
        times[np.uint64(node)], winners[np.uint64(node)] = time, winner


@inlined
def _merge_group(
    blocks: Moving,
    tree: Tournament,
    start: int,
    count: int,
    now: float,
    high: float,
    fuse_at: Floats,
) -> None:
    (means, sizes, _), (times, winners, before, after) = blocks, tree
    edges = count - 1  # Leaf e of the tree is the edge into the group's block e + 1.
    for e in range(edges):
        left = start + e
        times[edges + e] = min(high, _meeting(blocks, left, left + 1, left + 2, now))
        winners[edges + e] = e
        before[e + 1], after[e + 1] = e, e + 2
    for node in range(edges - 1, 0, -1):
        child = 2 * node + (times[2 * node + 1] < times[2 * node])
        times[node], winners[node] = times[child], winners[child]
    for _ in range(edges):
        now = max(now, times[1])
        gone = winners[1] + 1
        kept, following = before[gone], after[gone]
        left, right = start + kept, start + gone
        fuse_at[right] = now
        means[left] = pooled_mean(means[left], sizes[left], means[right], sizes[right])
        sizes[left] += sizes[right]
        after[kept], before[following] = following, kept
        _set_time(tree, edges, gone - 1, np.inf)
        for block in (kept, following):
            if 0 < block < count:
                left, right, beyond = start + before[block], start + block, start + after[block]
                time = min(high, _meeting(blocks, left, right, beyond, now))
                _set_time(tree, edges, block - 1, time)


@kernel
def merge_times(
    blocks: Moving, stops: Ints, start: int, low: float, high: float, fuse_at: Floats
) -> None:
    """Time the merges that turn the blocks at λ₂ = `low` into those at `high`.

    `stops` ends the groups of blocks that are one at `high`. Groups do not interact before then, so
    each is merged alone, earliest meeting first, in O(k log k) for k blocks. ``fuse_at[j]``
    receives the time of the edge into j. A group's first mean and size end up describing all of it.
    """
    largest = stops[0] - start
    for group in range(1, stops.size):
        largest = max(largest, stops[group] - stops[group - 1])
    before, after = np.empty(largest + 1, np.int64), np.empty(largest + 1, np.int64)
    tree = Tournament(np.empty(2 * largest), np.empty(2 * largest, np.int64), before, after)
    for stop in stops:
        _merge_group(blocks, tree, start, stop - start, low, high, fuse_at)
        start = stop
