"""The λ₂ at which each edge fuses. Blocks only ever merge, so these numbers are the whole path."""

import numpy as np

from .._types import Floats, Ints
from .compiling import inlined, kernel


@inlined
def _meeting(
    means: Floats,
    sizes: Floats,
    signs: Floats,
    left: int,
    right: int,
    after: int,
    now: float,
    tie: float,
) -> float:
    """Return when two neighbouring blocks meet; by Lemma 2.1 each moves at a constant speed."""
    sign = signs[right]
    speed = (1 - sign * signs[left]) / sizes[left] + (1 - sign * signs[after]) / sizes[right]
    distance = sign * (means[right] - means[left])
    if distance - now * speed <= tie:
        return now
    return float(distance / speed)


@inlined
def _set_time(times: Floats, winners: Ints, leaves: int, leaf: int, time: float) -> None:
    """Change one entry of a tournament tree, whose root holds the earliest."""
    node, winner = leaves + leaf, leaf
    times[node], winners[node] = time, leaf
    while node > 1:
        rival = np.uint64(node ^ 1)
        winner = winners[rival] if times[rival] < time else winner
        time = min(time, times[rival])
        node >>= 1
        times[np.uint64(node)], winners[np.uint64(node)] = time, winner


@kernel
def merge_times(
    means: Floats,
    sizes: Floats,
    signs: Floats,
    stops: Ints,
    start: int,
    low: float,
    high: float,
    tie: float,
    fuse_at: Floats,
) -> None:
    """Time the merges that turn the blocks at λ₂ = `low` into those at `high`.

    ``signs[j]`` is the direction of the jump into block j, and `stops` ends the groups of blocks
    that are one at `high`. Groups do not interact before then, so each is merged alone, earliest
    meeting first, in O(k log k) for k blocks. ``fuse_at[j]`` receives the time of the edge into j.
    Each group's first entry of `means` and `sizes` ends up describing the whole group. Levels
    within `tie` of each other count as having met.
    """
    largest = max(stops[0] - start, np.diff(stops).max() if stops.size > 1 else 0)
    times, winners = np.empty(2 * largest), np.empty(2 * largest, np.int64)
    before, after = np.empty(largest + 1, np.int64), np.empty(largest + 1, np.int64)
    for stop in stops:
        _merge_group(
            means,
            sizes,
            signs,
            start,
            stop - start,
            low,
            high,
            tie,
            fuse_at,
            times,
            winners,
            before,
            after,
        )
        start = stop


@inlined
def _merge_group(
    means: Floats,
    sizes: Floats,
    signs: Floats,
    start: int,
    count: int,
    now: float,
    high: float,
    tie: float,
    fuse_at: Floats,
    times: Floats,
    winners: Ints,
    before: Ints,
    after: Ints,
) -> None:
    edges = count - 1  # Leaf e of the tree is the edge into the group's block e + 1.
    for e in range(edges):
        left = start + e
        times[edges + e] = min(
            high, _meeting(means, sizes, signs, left, left + 1, left + 2, now, tie)
        )
        winners[edges + e] = e
        before[e + 1], after[e + 1] = e, e + 2
    for node in range(edges - 1, 0, -1):
        child = 2 * node + (times[2 * node + 1] < times[2 * node])
        times[node], winners[node] = times[child], winners[child]
    for _ in range(edges):
        now, gone = max(now, times[1]), winners[1] + 1
        kept, following = before[gone], after[gone]
        left, right = start + kept, start + gone
        fuse_at[right] = now
        sizes[left] += sizes[right]
        means[left] += (means[right] - means[left]) * (sizes[right] / sizes[left])
        after[kept], before[following] = following, kept
        _set_time(times, winners, edges, gone - 1, np.inf)
        for block in (kept, following):
            if 0 < block < count:
                left, right, beyond = start + before[block], start + block, start + after[block]
                time = min(high, _meeting(means, sizes, signs, left, right, beyond, now, tie))
                _set_time(times, winners, edges, block - 1, time)
