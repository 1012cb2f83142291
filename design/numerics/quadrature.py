"""Gauss-Legendre quadrature for band-limited functions."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.special import roots_legendre

# Wider spans are cut into panels, because finding the nodes of one large rule is slow.
_PANEL_PHASE = 600.0
_PANEL_NODES = 256


@lru_cache(maxsize=256)
def _legendre(count: int) -> tuple[NDArray, NDArray]:
    nodes, weights = roots_legendre(count)
    return (nodes + 1) / 2, weights / 2


def gauss_nodes(phase: float, least: int = 1) -> tuple[NDArray, NDArray]:
    """Nodes on 0 to 1, and weights that sum to 1, for the mean of a band-limited function.

    `phase` is the most that any of its components turns from end to end, in radians. The rule
    needs `phase`/4 nodes, and a margin that brings the error down to rounding. It has at least
    `least` nodes.
    """
    panels = max(1, math.ceil(phase / _PANEL_PHASE), math.ceil(least / _PANEL_NODES))
    phase /= panels
    count = max(math.ceil(phase / 4 + 3 * phase ** (1 / 3)) + 4, math.ceil(least / panels))
    # Large rules are rounded up, so that few different ones are ever worked out.
    nodes, weights = _legendre(count if count < 48 else count + -count % 16)
    return (np.arange(panels)[:, None] + nodes).ravel() / panels, np.tile(weights / panels, panels)


def piecewise_nodes(
    phase: float, least: int, edges: NDArray, own_phases: NDArray
) -> tuple[NDArray, NDArray]:
    """`gauss_nodes` for a function that is smooth only between `edges`, which rise from 0 to 1.

    Each piece turns by its share of `phase`, and by its entry of `own_phases` [piece].
    """
    nodes = []
    weights = []
    for (start, stop), own in zip(pairwise(edges), own_phases, strict=True):
        width = stop - start
        along, shares = gauss_nodes(phase * width + own, math.ceil(least * width))
        nodes.append(start + width * along)
        weights.append(width * shares)
    return np.concatenate(nodes), np.concatenate(weights)
