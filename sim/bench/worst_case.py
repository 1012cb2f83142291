"""The signs of the inputs that take a cascade's sums to their extremes."""

import math
from itertools import chain, zip_longest

import numpy as np
from numpy.typing import NDArray

from sigmabeam.sim.bench.linear_chain import LinearChain

# Of a step's channels, parts and phases, at most this many are compared. More would only take time,
# as their gains differ little.
_MOST_CANDIDATES = 64
# With a mixer, a sum's gain turns with the carrier. The best of so many moments is near its peak.
_MIXER_MOMENTS = 8


def extreme_signs(
    linear: LinearChain, shape: tuple[int, int], count: int, rng: np.random.Generator
) -> NDArray:
    """Signs [sample, channel, part] for a run from reset, of about `count` samples or more.

    The largest sum of every step is taken to both extremes, the whole chain's first. Lesser sums
    follow while there is room. Each window is worked out where it lies, as mixers keep turning.
    """

    def window(start: int, depth: int, channel: int, part: int, phase: int) -> NDArray:
        rate = linear.rate(depth)
        length = linear.memory(depth) + rate.denominator - 1
        last = math.floor((start + length - 1) * rate) + phase
        weights, newest = linear.weights(depth, channel, part, last)
        parts = np.stack([weights.real.T, -weights.imag.T][: shape[1]], axis=-1)
        block = np.zeros((length, *shape))
        block[newest - start :: -1][: len(parts)] = parts
        return block

    def gain(start: int, word: tuple[int, ...]) -> float:
        return float(np.abs(window(start, *word)).sum())

    def largest_first(depth: int) -> list[tuple[int, ...]]:
        step = linear.steps[depth - 1]
        words = (len(step.taps), step.parts, linear.rate(depth).numerator)
        chosen = rng.permutation(math.prod(words))[:_MOST_CANDIDATES]
        sums = [(depth, *map(int, np.unravel_index(index, words))) for index in chosen]
        return sorted(sums, key=lambda word: -gain(0, word))

    moments = _MIXER_MOMENTS if any(step.mixers for step in linear.steps) else 1
    depths = range(len(linear.steps), 0, -1)
    blocks: list[NDArray] = []
    start = 0
    for word in filter(None, chain(*zip_longest(*map(largest_first, depths)))):
        if len(blocks) >= 2 * len(depths) and start >= count:
            break
        for sign in (1, -1):
            waits = np.arange(moments) * linear.rate(word[0]).denominator
            wait = max(waits.tolist(), key=lambda wait: gain(start + wait, word))
            signs = sign * np.sign(window(start + wait, *word))
            blocks.append(np.pad(signs, [(wait, 0), (0, 0), (0, 0)]))
            start += len(blocks[-1])
    return np.concatenate(blocks)
